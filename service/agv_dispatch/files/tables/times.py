"""The text of a cell as a time. A `ValueError` names the cause."""

import re
from collections.abc import Iterable
from datetime import datetime
from zoneinfo import ZoneInfo

from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.exports import DateOrder
from agv_dispatch.model.fields import without_leap_second
from agv_dispatch.model.validation import quoted

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_CLOCK = r"(?P<hour>\d\d?)(?P<rest>:\d\d.*)"
_YEAR_FIRST = re.compile(rf"(?P<year>\d{{4}})[-/](?P<month>\d\d)[-/](?P<day>\d\d)[Tt ]+{_CLOCK}")
_DOTTED = re.compile(rf"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{{4}}),? +{_CLOCK}")
_NAMED = re.compile(
    rf"(?P<day>\d\d?)[- ](?P<month>{'|'.join(_MONTHS)})[a-z]*[- ](?P<year>\d{{4}}),? +{_CLOCK}",
    re.IGNORECASE,
)
_EITHER = re.compile(rf"(?P<day>\d\d?)[-/](?P<month>\d\d?)[-/](?P<year>\d{{4}}),? +{_CLOCK}")
_FORMS = (_YEAR_FIRST, _DOTTED, _NAMED, _EITHER)
_HALF_OF_DAY = re.compile(r"([AP])M")


def find_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = "use a name such as UTC or Europe/Amsterdam"
        raise Invalid(f"there is no time zone {quoted(name)}; {hint}") from None


def looks_like_a_time(cell: str) -> re.Match[str] | None:
    return next(filter(None, (form.fullmatch(cell) for form in _FORMS)), None)


class Times:
    """Reads `01/02/2026` only where the user or the other dates tell which part is the day."""

    def __init__(
        self, cells: Iterable[str], zone: ZoneInfo | None, order: DateOrder | None
    ) -> None:
        dates = filter(None, map(_EITHER.fullmatch, cells))
        shown = {found for match in dates if (found := _only_order(match))}
        self._zone, self._order = zone, order or (shown.pop() if len(shown) == 1 else None)
        self._is_mixed = len(shown) > 1

    def read(self, cell: str) -> datetime:
        time = self._written(cell)
        if time is None:
            raise ValueError(f"{quoted(cell)} is not a time such as 2026-01-31T08:00:00+01:00")
        if time.tzinfo:
            return time
        if self._zone is None:
            raise ValueError(f"{quoted(cell)} has no offset; add one, or give --time-zone")
        time = time.replace(tzinfo=self._zone)
        if time.utcoffset() != time.replace(fold=1).utcoffset():
            where = f"falls where the clocks change in {self._zone}"
            raise ValueError(f"{quoted(cell)} {where}; add an offset")
        return time

    def _written(self, cell: str) -> datetime | None:
        if (match := looks_like_a_time(cell)) is None:
            return None
        year, month, day, hour, rest = match.group("year", "month", "day", "hour", "rest")
        if match.re is _NAMED:
            month = str(_MONTHS.index(month.lower()) + 1)
        elif match.re is _EITHER and int(day) != int(month):
            if self._order is None:
                hint = "give --date-order" + (" and --time-zone" if self._zone is None else "")
                why = "the dates disagree on" if self._is_mixed else "nothing tells"
                raise ValueError(f"{why} which part of {quoted(cell)} is the day; {hint}")
            day, month = (day, month) if self._order == "day-first" else (month, day)
        rest = rest.upper().replace(" ", "").replace("UTC", "Z")
        if half := _HALF_OF_DAY.search(rest):
            hour, rest = str(int(hour) % 12 + 12 * (half[1] == "P")), rest.replace(half[0], "")
        try:
            text = f"{year}-{month:0>2}-{day:0>2}T{hour:0>2}{rest}"
            return datetime.fromisoformat(without_leap_second(text) if ":60" in rest else text)
        except ValueError:
            return None


def _only_order(match: re.Match[str]) -> DateOrder | None:
    first, second = int(match["day"]), int(match["month"])
    return "day-first" if first > 12 >= second else "month-first" if second > 12 >= first else None
