"""Draws the chart of docs/benchmarks.md from the saved figures."""

import json
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.common import RESULTS

IMAGES = Path(__file__).parents[1] / "docs" / "images"
LABELS = {
    "real-terminal": "Every feature at once, and traffic",
    "real-shift": "The same in a whole shift",
    "blocks": "A choice of block",
    "blocks-discharge": "A choice of block, discharge only",
    "pauses": "Pauses",
    "road-trucks": "Road trucks",
    "ships": "Three ships",
    "one-way": "Three ships, one-way lanes",
    "twins": "Three ships, twins",
    "buffers": "Three ships, buffers",
    "quay-rules": "Three ships, rules at the quay",
    "batteries": "Three ships, batteries",
    "ships strict_host": "Three ships, orders to idle AGVs only",
    "late-starts 0.1": "AGVs leave once the box hangs",
    "short-approach 0.1": "One AGV at a time may approach",
    "mixed-fleet 0.1": "Every third AGV is slow",
    "large-mixed own_yard": "The yard serves loads first",
    "large-mixed tos_yard": "The yard follows the TOS",
    "large-mixed": "Discharge and load",
    "large-mixed 0.025": "The same, 25 ms a plan",
    "large-mixed unreliable": "The same, unreliable link",
    "large-discharge": "Discharge only",
    "large-yard-bound": "Too few blocks",
    "large-breakdowns": "Breakdowns",
    "mega 0.5": "30 quay cranes",
    "small": "2 quay cranes",
    "medium": "5 quay cranes",
    "wsc2025": "A public layout, 12 quay cranes",
}


def closed_loop(figures):
    cases = {label: figures[name] for name, label in LABELS.items() if name in figures}
    figure = Figure((8.5, 1.2 + 0.32 * len(cases)), layout="constrained")
    axes, rows = figure.subplots(), range(len(cases))
    most = [100 * (1 - case["vs_best_rule"] / case["vs_limit"]) for case in cases.values()]
    axes.barh(rows, most, color="#dddddd", label="If no quay crane ever waited")
    saved = [100 * (1 - case["vs_best_rule"]) for case in cases.values()]
    axes.barh(rows, saved, color="#5b9bd5", label="agv-dispatch")
    seeds = [(100 * (1 - r), k) for k, case in enumerate(cases.values()) for r in case["by_seed"]]
    axes.plot(*zip(*seeds, strict=True), "k.", label="Each seed")
    axes.set_yticks(rows, list(cases))
    axes.set_xlabel("Simulated ship time saved against the best rule, %")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


if __name__ == "__main__":
    chart = closed_loop(json.loads((RESULTS / "refereed.json").read_text()))
    chart.savefig(IMAGES / "closed-loop.png", dpi=110)
