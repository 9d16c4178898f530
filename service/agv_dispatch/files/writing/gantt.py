"""A Gantt chart of a plan's cranes and AGVs."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from agv_dispatch.files.writing.activities import Activities, Activity, Span
from agv_dispatch.files.writing.charts import check_chart
from agv_dispatch.model.answers import Plan
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.job import Job
from agv_dispatch.model.terminal import Terminal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LANE_INCHES, _MOST_INCHES = 0.3, 60
_NAME_CHARS = 24
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "hatch.linewidth": 0.7,
    "figure.constrained_layout.h_pad": 0.12,
    "figure.constrained_layout.w_pad": 0.15,
}


class _Look(NamedTuple):
    label: str
    height: float
    paint: dict[str, Any]


# Each differs in height, lightness or hatching too, so that the chart reads in grey.
_LOOKS: dict[Activity, _Look] = {
    "pause": _Look("Pause", 1.0, {"facecolor": "#d9d9d9"}),
    "discharge": _Look("Discharge: handling or carrying", 0.66, {"facecolor": "#2a6aa5"}),
    "chosen": _Look("Put away in another block", 0.66, {"facecolor": "#7b4fa3", "hatch": "...."}),
    "load": _Look("Load: handling or carrying", 0.66, {"facecolor": "#a9d8c4"}),
    "handover": _Look("Handover", 0.86, {"facecolor": "#1c1c1c"}),
    "empty": _Look("Driving empty", 0.18, {"facecolor": "#777777"}),
    "waiting": _Look(
        "Waiting", 0.44, {"facecolor": "#fff3ea", "edgecolor": "#c8480b", "hatch": "//////"}
    ),
    "charge": _Look("Charging", 0.66, {"facecolor": "#f2c230", "hatch": "xxxx"}),
}


class _Lane(NamedTuple):
    name: str
    y: float
    spans: list[Span]


def write_gantt(plan: Plan, terminal: Terminal, jobs: list[Job], path: Path, title: str) -> None:
    """The file's ending chooses PNG, SVG or PDF."""
    check_chart(path)
    import matplotlib

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = _draw(plan, terminal, Activities(plan, terminal, jobs), title)
        try:
            figure.savefig(path, dpi=120)
        except OSError as error:
            raise Invalid(f"{path}: cannot be written: {error.strerror}") from None


def _draw(plan: Plan, terminal: Terminal, activities: Activities, title: str) -> Figure:
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    groups = {
        "Quay cranes": [(crane.id, activities.of_crane(crane)) for crane in terminal.quay_cranes],
        "Yard cranes": [(crane.id, activities.of_crane(crane)) for crane in terminal.yard_cranes],
        "AGVs": [(agv.id, activities.of_agv(agv)) for agv in terminal.agvs],
    }
    lanes: list[_Lane] = []
    headings, y = {}, 0.0
    for heading, members in groups.items():
        headings[heading] = y
        lanes += [_Lane(name, y + k, spans) for k, (name, spans) in enumerate(members, 1)]
        y += len(members) + 1.3

    figure = Figure((15, min(1.6 + y * _LANE_INCHES, _MOST_INCHES)), layout="constrained")
    axes = figure.subplots()
    _draw_lanes(axes, lanes)
    for heading, heading_y in headings.items():
        place = axes.get_yaxis_transform()
        axes.text(0, heading_y + 0.25, heading, transform=place, weight="bold", size=10)
    end_s = max(
        (span.end_s for lane in lanes for span in lane.spans if span.activity != "pause"),
        default=60,
    )
    axes.set(xlim=(0, end_s / 60 * 1.005), ylim=(y - 0.6, -0.5))
    axes.set_xlabel(f"Minutes after {plan.now:%Y-%m-%d %H:%M:%S} UTC")
    axes.set_title(title, loc="left", size=13)
    drawn = {s.activity for lane in lanes for s in lane.spans if s.start_s < end_s}
    strokes: dict[str, Any] = {
        "handover": {"linestyle": "", "marker": "|", "markersize": 12, "markeredgewidth": 3},
        "empty": {"linewidth": 3},
    }
    keys = [
        Line2D([], [], label=look.label, color=look.paint["facecolor"], **strokes[activity])
        if activity in strokes
        else Patch(label=look.label, linewidth=0.5, **look.paint)
        for activity, look in _LOOKS.items()
        if activity in drawn or activity == "waiting"
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return figure


def _draw_lanes(axes: Axes, lanes: list[_Lane]) -> None:
    from matplotlib.collections import PolyCollection

    for activity, look in _LOOKS.items():
        boxes = [
            _box(span, lane.y, look.height)
            for lane in lanes
            for span in lane.spans
            if span.activity == activity
        ]
        paint = {"edgecolor": "white", **look.paint}
        axes.add_collection(PolyCollection(boxes, linewidth=0.3, zorder=2, **paint))
    ticks = [lane.y for lane in lanes]
    axes.set_yticks(ticks, [_shortened(lane.name) for lane in lanes])
    axes.grid(axis="x", color="#e2e2e2", zorder=0)
    axes.tick_params(axis="y", length=0)
    axes.spines[["left", "top", "right"]].set_visible(False)
    totals = axes.secondary_yaxis("right")
    totals.set_yticks(ticks, [_waited(lane.spans) for lane in lanes], color="#555555")
    totals.tick_params(length=0)
    totals.spines[:].set_visible(False)


def _box(span: Span, y: float, height: float) -> list[tuple[float, float]]:
    left, right, top, bottom = span.start_s / 60, span.end_s / 60, y - height / 2, y + height / 2
    return [(left, top), (right, top), (right, bottom), (left, bottom)]


def _waited(spans: list[Span]) -> str:
    waited_s = sum(span.end_s - span.start_s for span in spans if span.activity == "waiting")
    works = any(span.activity != "pause" for span in spans)
    return f"waits {waited_s / 60:.1f} min" if works else "no work"


def _shortened(name: str) -> str:
    half = _NAME_CHARS // 2
    return name if len(name) <= _NAME_CHARS else f"{name[:half]}…{name[1 - half :]}"
