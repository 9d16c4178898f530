"""A review as one page that needs no network and runs no script."""

import math
from collections.abc import Iterable, Sequence
from datetime import datetime, tzinfo
from html import escape
from importlib.resources import files
from itertools import groupby
from string import Template

from agv_dispatch.review.answers import Review, Spell
from agv_dispatch.review.wording import duration

_WIDTH, _LEFT, _ROW, _BAR, _TOP = 960, 90, 36, 18, 36
_LABEL_CHARS, _SHIP_CHAR_WIDTH = 12, 6.5
_MOST_TICKS = 13
_DOINGS = {
    "work": "works",
    "pause": "has a pause",
    "vehicles": "waits for a vehicle",
    "yard": "waits for a vehicle that the yard held up",
}


def page(found: Review, name: str, zone: tzinfo) -> str:
    answer, *rest = found.summary
    parts = [*(f"<p>{escape(line)}</p>" for line in rest), _ships(found)]
    if found.as_it_was and found.verdict not in ("poor-fit", "cannot-tell"):
        parts += [_cranes(found), _charts(found, zone)]
    parts += [_list("What was assumed", found.assumptions), _list("What was read", found.notes)]
    frame = Template(files(__package__).joinpath("page.html").read_text("utf-8"))
    return frame.substitute(name=escape(name), answer=escape(answer), body="\n".join(parts))


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A column that is empty is left out."""
    columns = [column for column in zip(header, *rows, strict=True) if any(column[1:])]
    lines = (
        "".join(f"<{'td' if k else 'th'}>{escape(cell)}</{'td' if k else 'th'}>" for cell in row)
        for k, row in enumerate(zip(*columns, strict=True))
    )
    return '<div class="wide"><table>' + "".join(f"<tr>{x}</tr>" for x in lines) + "</table></div>"


def _list(title: str, lines: list[str]) -> str:
    items = "".join(f"<li>{escape(line[:1].upper() + line[1:])}</li>" for line in lines)
    return f"<h2>{title}</h2><ul>{items}</ul>" if lines else ""


def _ships(found: Review) -> str:
    rows = []
    for ship in found.by_ship:
        model_s, ours_s = ship.modelled_ship_time_s, ship.our_ship_time_s
        gain = "" if model_s is None or ours_s is None else f"{round((model_s - ours_s) / 60)} min"
        times = map(duration, (ship.ship_time_s, model_s, ours_s))
        rows.append((ship.ship, f"{ship.moves:,}", *times, gain))
    header = "Ship", "Moves", "As it was", "In the model", "With us", "Gain"
    remark = "From its first lift to its last. One ship's gain is less sure than the mean."
    return f"<h2>Each ship</h2><p>{remark}</p>{_table(header, rows)}"


def _cranes(found: Review) -> str:
    header = "Crane", "Worked", "Paused", "Waited: vehicles", "Waited: the yard", "Waits with us"
    rows = [(crane.crane, *map(duration, [*dict(crane).values()][1:])) for crane in found.by_crane]
    remark = "A history does not show waits, so these are estimates. With us, a crane may wait"
    remark += " longer where that lets another ship leave sooner."
    return f"<h2>Where the quay cranes lost time</h2><p>{remark}</p>{_table(header, rows)}"


def _charts(found: Review, zone: tzinfo) -> str:
    spells, cranes = [*found.as_it_was, *found.with_us], [crane.crane for crane in found.by_crane]
    span = min(spell.start for spell in spells), max(spell.end for spell in spells)
    key = "".join(f'<span><i class="{doing}"></i>{text}</span>' for doing, text in _DOINGS.items())
    charts = {"The shift as it was": found.as_it_was, "As it could have been": found.with_us}
    return "".join(
        f'<h2>{title}</h2><div class="wide">{_chart(title, shown, cranes, span, zone)}</div>'
        f'<p class="key">{key}</p>'
        for title, shown in charts.items()
        if shown
    )


def _chart(
    title: str, spells: list[Spell], cranes: list[str], span: tuple[float, float], zone: tzinfo
) -> str:
    first, last = span
    scale, height = (_WIDTH - _LEFT - 20) / (last - first), _TOP + _ROW * len(cranes)
    step_s = next((s for s in (900, 1800, 3600, 7200) if last - first < _MOST_TICKS * s), 14_400)
    marks = []
    for time in range(math.ceil(first / step_s) * step_s, int(last) + 1, step_s):
        x, clock = _LEFT + (time - first) * scale, datetime.fromtimestamp(time, zone)
        marks.append(f'<path d="M{x:.1f} 18V{height}"/>')
        marks.append(f'<text x="{x:.1f}" y="12" text-anchor="middle">{clock:%H:%M}</text>')
    for k, crane in enumerate(cranes):
        marks.append(f'<text y="{_TOP + _ROW * k + 14}">{escape(crane[:_LABEL_CHARS])}</text>')
    for spell in spells:
        x, y = _LEFT + (spell.start - first) * scale, _TOP + _ROW * cranes.index(spell.crane)
        width = (spell.end - spell.start) * scale + 0.1
        place = f'x="{x:.1f}" y="{y}" width="{width:.1f}" height="{_BAR}"'
        marks.append(f'<rect class="{spell.doing}" {place}/>')
    for (crane, ship), its in groupby(spells, lambda spell: (spell.crane, spell.ship)):
        start, *_, end = (time for spell in its for time in (spell.start, spell.end))
        x, y = _LEFT + (start - first) * scale, _TOP + _ROW * cranes.index(crane) - 3
        if len(ship) * _SHIP_CHAR_WIDTH < (end - start) * scale + _ROW:
            marks.append(f'<text class="ship" x="{x:.1f}" y="{y}">{escape(ship)}</text>')
    box = f'viewBox="0 0 {_WIDTH} {height}" role="img" aria-label="{title}"'
    return f"<svg {box}>{''.join(marks)}</svg>"
