"""Draws the charts of docs/benchmarks.md from the saved figures."""

import json
import math
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.common import RESULTS

IMAGES = Path(__file__).parents[1] / "docs" / "images"
SERIES = (
    ("vs_nearest", "Nearest vehicle", "#9a9a9a", "s"),
    ("vs_best_rule", "The best rule", "#c8780b", "^"),
    (None, "agv-dispatch", "#1f5fa5", "o"),
)


def closed_loop(cases):
    figure = Figure((8.5, 5.5), layout="constrained")
    axes = figure.subplots()
    for key, label, colour, marker in SERIES:
        over_limit = [
            case["vs_limit"] / (case.get(key, math.nan) if key else 1) for case in cases.values()
        ]
        axes.plot(over_limit, range(len(cases)), marker, color=colour, ms=7, label=label)
    axes.axvline(1, color="black", lw=1, label="No quay crane waits")
    axes.set_yticks(range(len(cases)), [name.replace("_", " ") for name in cases])
    axes.set_xlabel("Simulated makespan over its limit")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def parts(rows):
    figure = Figure((8.5, 4.5), layout="constrained")
    axes = figure.subplots()
    ratios, errors = ([row[key] for row in rows] for key in ("vs best rule", "standard error"))
    axes.errorbar(ratios, range(len(rows)), xerr=errors, fmt="o", color="#1f5fa5")
    axes.axvline(1, color="black", lw=1)
    axes.set_yticks(range(len(rows)), [row["part"] for row in rows])
    axes.set_xlabel("Simulated makespan over the best rule's (mean and standard error)")
    return figure


def save(figure, name):
    [axes] = figure.axes
    axes.invert_yaxis()
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(IMAGES / name, dpi=110)


if __name__ == "__main__":
    save(closed_loop(json.loads((RESULTS / "refereed.json").read_text())), "closed-loop.png")
    save(parts(json.loads((RESULTS / "parts.json").read_text())["rows"]), "parts.png")
