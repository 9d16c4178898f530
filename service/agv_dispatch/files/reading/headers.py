"""Which column of a work list holds which field."""

import difflib
import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property, lru_cache

from agv_dispatch.files.reading.kinds import kind_of
from agv_dispatch.files.reading.names import Names
from agv_dispatch.files.tables.cells import word
from agv_dispatch.files.tables.units import stated_in, without_unit
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.layout import unknown_name
from agv_dispatch.model.validation import quoted

# Names after the bar are vague, and count only where no column has one from before it.
# A name with `?` is a guess: exports use it for other things too.
NAMES = {
    "id": "job, job id, job no, job number, move id, work instruction, work instruction id, wi id",
    "container": "container id, container no, container nr, container nbr, container number, "
    "cntr, cntr no, ctr no, unit nbr, unit no, unit number, unit id | unit, equipment id, box",
    "kind": "move kind, move type, job kind, job type | move, type, operation, activity",
    "quay_crane": "quay crane id, qc, qc id, qc no, sts, sts crane, pow, point of work, "
    "point of work name, crane che name | crane, crane id, crane no, crane name",
    "yard_crane": "yard crane id, yc, asc | block, block id, yard block, stack",
    "yard_position": "yard location, yard slot, yard pos?, yard loc? | position, location",
    "from_position": "from location, from loc?, from pos, current position? | from, origin",
    "to_position": "to location, to loc?, to pos, planned position? | to, destination",
    "sequence": "seq, seq no, seq nr, seq nbr, sequence no, sequence nr, sequence number, "
    "move sequence, move seq, wi sequence, wi seq, work instruction queue sequence "
    "| move order, move no, load order?, loading order?, discharge order?, lift order?, "
    "load sequence?, load seq?, discharge sequence?, discharge seq?",
    "work_queue": "work queue name, work queue id, queue, queue name, wq",
    "work_queue_sequence": "work queue seq, work queue order, queue sequence, queue seq, "
    "queue order, wq seq, wq sequence",
    "quay_handling_s": "quay handling",
    "yard_handling_s": "yard handling",
    "not_before": "earliest, earliest start, earliest pickup, earliest time? "
    "| ready time?, ready at?, ready from?, available at?, available from?",
    "agv": "agv id, pinned agv",
    "vessel": "vessel name, vessel id, vessel code, vessel visit, vessel call, vsl, ship, "
    "ship name, ship id | visit, visit id, carrier visit",
    "length": "length ft, container length, nominal length, len, size, size ft, container size, "
    "cntr size, ctr size, sz | iso, iso code, iso type, type iso, size type, sz tp, feet, ft",
    "twin_of": "twin of id | twin with?, twin?, twins?, twin partner?, twin unit?, twin lift?, "
    "twin container?, twin flag?, is twin?, twin pair?, twinned with?, paired with?, pair?",
    "other_yard_cranes": "other yard crane, alt yard block, alt block, alternative block, "
    "alternate block, alternative yard block, other block, allowed block, candidate block",
    "after": "after job, after move, after discharge, restow of, depends on, predecessor",
    "inbound_carrier": "inbound visit, inbound vessel, ib carrier, ib visit, ib vessel, "
    "ib actual visit, carrier in, vessel in, arrival carrier, discharge vessel, from vessel",
    "outbound_carrier": "outbound visit, outbound vessel, ob carrier, ob visit, ob vessel, "
    "ob actual visit, carrier out, vessel out, departure carrier, load vessel, to vessel",
    "fetch_che": "fetch crane, fetch equipment, from che, pick che",
    "carry_che": "carry equipment | vehicle",
    "put_che": "put crane, put equipment, to che, drop che",
    "fetch_time": "time of fetch, time fetched, fetched, fetched at, t fetch, pickup time "
    "| start, start time, started, started at, time started, move start, "
    "time of discharge, discharge time, discharged at",
    "put_time": "time completed, time of put, t put, completed, completed at, completion time, "
    "complete time, completed time, dropoff time | end, end time, finish, finish time, "
    "finished, finished at, move end, move time, timestamp, time of load, load time, loaded at",
}
# Lists were accepted with these columns unread, so what is wrong in one is only a doubt.
_LATER = [*NAMES][[*NAMES].index("other_yard_cranes") :]
_KNOWN = {
    word(name): (field, vague)
    for field, names in NAMES.items()
    for vague, group in enumerate(f"{field}, {names}".split("|"))
    for name in group.split(",")
}
_GUESSES = {word(name) for name in re.findall(r"[\w ]+\?", ",".join(NAMES.values()))}
# What a known name may have around it, by field: `QC_name`, `Unit Length`, `Alt Block 2`.
_LABEL = "(name|id|no|nr|nbr|number|code)$"
_AFFIXES = {
    **dict.fromkeys(["container", "quay_crane", "agv", "vessel", "twin_of", *_LATER], _LABEL),
    "yard_crane": f"(?<!stack){_LABEL}",
    "length": "^(unit|container|cntr|ctr|box|equipment|eq|basic|nom)|(code|(in)?f(ee)?t)$",
    "other_yard_cranes": r"s?\d*$",
}
_SHIPS = {key for key, (field, _) in _KNOWN.items() if field == "vessel"}
_YARD = ("yard_crane", "yard_position", "from_position", "to_position")
_SIDES = {"from_position", "to_position"}
_DURATIONS = {"quayhandling": "quay_handling_s", "yardhandling": "yard_handling_s"}
# A file without these still reads, so a header that only resembles one must not pass unseen.
_TELLTALES = {
    "work_queue_sequence": "(queue|wq).*(seq|order)",
    "sequence": "seq|^order$|^ordre$|^orden$|folge|volg|secuencia",
    "quay_handling_s": "(quay|qc).*handling",
    "yard_handling_s": "(yard|yc).*handling",
    "not_before": "notbefore|earliest",
    "agv": "^agv",
}


@dataclass(frozen=True)
class Headers:
    mapped: dict[str, str]
    """The user's header for a field, or an empty one if no column holds it."""
    quay_cranes: Names
    kind_is_given: bool
    skipped_by: frozenset[str] = frozenset()
    """The headers by which the user leaves rows out, as words."""
    unread: frozenset[str] = frozenset()
    """Headers that were guessed wrong."""
    guessing: bool = True
    """Without it, only what the headers say for sure counts."""

    @cached_property
    def _mapped_words(self) -> set[str]:
        return {_key(header) for header in self.mapped.values()}

    def likeness(self, cells: list[str], sheet: str | None) -> float:
        claims = self.claims(cells)
        return 1 - len(self.lacking(claims, sheet)) / 4 if claims else 0

    def lacking(self, fields: Collection[str], sheet: str | None) -> list[str]:
        """A move's two places, or the name of its sheet, can tell its kind and its quay crane."""
        has_sides = self.guessing and _SIDES.issubset(fields)
        has_che = "fetch_che" in fields and "put_che" in fields
        name = (sheet or "") if self.guessing else ""
        known = {
            "id": "id" in fields or "container" in fields,
            "kind": has_sides or self.kind_is_given or kind_of(name) in ("load", "discharge"),
            "quay_crane": has_sides or has_che or name in self.quay_cranes,
            "yard_crane": has_che or any(field in fields for field in _YARD),
        }
        return [field for field, is_told in known.items() if not (is_told or field in fields)]

    def is_guess(self, header: str) -> bool:
        key = _key(header)
        return (key in _SHIPS or _may_mislead(header)) and key not in self._mapped_words

    def is_tentative(self, header: str) -> bool:
        """Whether it is read only if what stands under it fits."""
        key = _key(header)
        return _is_recent(key) and key not in self._mapped_words

    def _meaning(self, header: str, key: str) -> tuple[str, int] | None:
        """Its field, and how vague a name it is for that."""
        if header in self.unread or (not self.guessing and _may_mislead(header)):
            return None
        duration = "handling" in key and _DURATIONS.get(without_unit(header))
        return (duration, 0) if duration else _known(key)

    def claims(self, cells: list[str]) -> dict[str, list[int]]:
        """By field, the columns with the clearest name for it."""
        keys = [_key(cell) for cell in cells]
        tiers: list[dict[str, list[int]]] = [{}, {}, {}]
        for column, key in enumerate(keys):
            if key not in self._mapped_words and (meaning := self._meaning(cells[column], key)):
                field, vagueness = meaning
                if field not in self.mapped:
                    tiers[vagueness].setdefault(field, []).append(column)
        clear, vague = tiers[0], tiers[2] | tiers[1]
        for field, name in self.mapped.items():
            exact = [column for column, cell in enumerate(cells) if cell == name]
            alike = [column for column, key in enumerate(keys) if key == _key(name)]
            if name and alike:
                clear[field] = exact or alike
        has_place = clear.keys() & {"yard_crane", "yard_position"}
        if self.guessing and has_place and {"kind", "quay_crane"} <= {*vague, *clear}:
            # Beside a yard position, an origin and a destination are ports.
            vague = {field: columns for field, columns in vague.items() if field not in _SIDES}
        return vague | clear

    def resembled(self, cell: str) -> str:
        key = _key(cell)
        if self._meaning(cell, key) or key in self._mapped_words:
            return ""
        for field, pattern in _TELLTALES.items():
            if re.search(pattern, key) or difflib.get_close_matches(key, [word(field)], 1, 0.85):
                return field
        return ""


@lru_cache(maxsize=1024)
def _known(key: str) -> tuple[str, int] | None:
    if key in _KNOWN:
        return _KNOWN[key]
    for field, affixes in _AFFIXES.items():
        if (found := _KNOWN.get(re.sub(affixes, "", key))) and found[0] == field:
            return found if field in _LATER else (field, 2)
    return None


def _is_recent(key: str) -> bool:
    field, vagueness = _known(key) or ("", 0)
    return field in _LATER or vagueness == 2


def _may_mislead(header: str) -> bool:
    """Whether reading it can be the cause of a fault in another column. A length cannot: twins
    of 40 ft are wrong, whatever their column is called."""
    key = _key(header)
    has_unit = "handling" in key and key not in _KNOWN and stated_in(header).units != {"s"}
    return key in _GUESSES or has_unit or (_is_recent(key) and _known(key) != ("length", 2))


def _key(header: str) -> str:
    return word(header) or header


def parse_mapping(columns: str) -> dict[str, str]:
    """A comma starts a new pair only before `field:`, so a header may hold one."""
    mapped: dict[str, str] = {}
    pairs = re.split(r",(?=\s*\w+\s*:)", columns.strip(", "))
    for pair in filter(None, pairs):
        field, colon, header = (part.strip() for part in pair.partition(":"))
        if not colon:
            example = "quay_crane:POW,sequence:Seq"
            raise Invalid(
                f"--columns takes pairs such as {example}, not {quoted(pair)}", ("columns",)
            )
        if field not in NAMES:
            raise Invalid(f"in --columns, {unknown_name('field', field, NAMES)}", ("columns",))
        if field in mapped:
            raise Invalid(f"--columns names {field} twice", ("columns",))
        mapped[field] = header
    return mapped


def parse_pairs(text: str | None, option: str, example: str) -> list[tuple[str, str]]:
    pairs = [pair.partition(":") for pair in (text or "").split(",") if pair.strip()]
    if not all(left.strip() and right.strip() for left, _, right in pairs):
        cause = f"--{option} takes pairs such as {example}, not {quoted(text)}"
        raise Invalid(cause, (option,))
    return [(left.strip(), right.strip()) for left, _, right in pairs]
