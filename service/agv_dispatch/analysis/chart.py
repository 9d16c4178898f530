"""Productivity against fleet size, under the limits of the quay and the yard."""

from pathlib import Path

from agv_dispatch.analysis.answers import Analysis
from agv_dispatch.model.errors import Invalid

_BLUE, _GREY, _RED = "#2a6aa5", "#555555", "#c8480b"
# A limit this far above the curve would flatten it, and is only named in the legend.
_MOST_HEADROOM = 1.6


def write_chart(analysis: Analysis, path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    fleet = analysis.fleet
    if fleet is None or not fleet.curve:
        raise Invalid(f"{path}: no simulation ended, so there is no curve to draw")
    figure = Figure((8, 5), layout="constrained")
    axes = figure.subplots()
    rates = [point.moves_per_hour for point in fleet.curve]
    axes.plot([point.agvs for point in fleet.curve], rates, "o-", color=_BLUE, label="Simulated")
    if present := fleet.present:
        spot = present.agvs, present.moves_per_hour
        axes.plot(*spot, "o", ms=14, fillstyle="none", color=_BLUE, label="The present fleet")
    top = max(rates)
    for circuit in analysis.bottleneck.circuits if analysis.bottleneck else ():
        if circuit.crane and (limit := circuit.moves_per_hour):
            style = "--" if circuit.resource == "quay" else "-."
            label = f"The {circuit.resource} allows {limit:,.0f}"
            axes.axhline(limit, color=_GREY, linestyle=style, linewidth=1, label=label)
            top = max(top, limit) if limit <= _MOST_HEADROOM * max(rates) else top
    if fleet.estimate:
        label = f"Estimate from cycle times: {fleet.estimate:,.1f} AGVs"
        axes.axvline(fleet.estimate, color=_RED, linestyle=":", label=label)
    axes.set(xlabel="AGVs", ylabel="Moves an hour", xlim=(0, None), ylim=(0, 1.08 * top))
    axes.set_title(f"Productivity by fleet size, on {fleet.simulated_jobs:,} jobs", loc="left")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(color="#e8e8e8")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=120)
