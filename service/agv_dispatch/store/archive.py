"""A terminal, whole, out of a store and into a file: gzipped lines of JSON."""

import gzip
import json
import zlib
from collections.abc import Iterator
from itertools import takewhile
from typing import Annotated, BinaryIO, Literal

from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from agv_dispatch.model.errors import Invalid
from agv_dispatch.store import history
from agv_dispatch.store.errors import FORMAT, Unavailable, Unreadable, refuse_newer
from agv_dispatch.store.log import Archive, Entry, Letter, Position, Snapshot, Store, StoredWebhook
from agv_dispatch.store.packing import pack, unpack

_CONTENT = "agv-dispatch terminal"
_TRIES = 3
_Word = Annotated[str, Field(pattern=r"^[A-Za-z0-9_.]{1,40}$")]


class _AtPosition(BaseModel):
    version: int = Field(ge=1, lt=10**15)
    stamp: _Word
    text: str

    @property
    def position(self) -> Position:
        return Position(self.version, self.stamp)

    @property
    def data(self) -> bytes:
        return pack(self.text.encode())


class _Record(_AtPosition):
    line: Literal["record"] = "record"


class _Snapshot(_AtPosition):
    line: Literal["snapshot"] = "snapshot"
    at: float
    log_bytes: int


class _Message(_AtPosition):
    line: Literal["message"] = "message"
    number: int = Field(ge=0, lt=10**6)
    type: _Word
    at: float


class _Webhook(BaseModel):
    line: Literal["webhook"] = "webhook"
    id: _Word
    settings: str
    progress: str


_Line = _Record | _Snapshot | _Message | _Webhook
_LINE: TypeAdapter[_Line] = TypeAdapter(Annotated[_Line, Field(discriminator="line")])


def gather(store: Store, terminal: str) -> Archive | None:
    """As of one moment, though the terminal may be at work."""
    for _ in range(_TRIES):
        # Read before the head, so that no receiver is further on than the log.
        webhooks, snapshots = store.webhooks(terminal), store.snapshots(terminal)
        head, entries = store.head(terminal), store.entries(terminal, 1, 1)
        if head is None or not entries:
            return None
        first, last = entries[0].position.version, head.version
        letters = [x for x in store.letters(terminal, (0, 0)) if x.position.version <= last]
        saved = [
            (snapshot, data)
            for snapshot in snapshots
            if snapshot.position.version >= first
            and (data := store.snapshot_data(terminal, snapshot))
        ]
        try:
            later = history.entries_after(store, terminal, entries[0].position)
            entries += takewhile(lambda entry: entry.position.version <= last, later)  # noqa: B023
        except history.Diverged:
            continue
        if entries[-1].position == head and (first == 1 or saved):
            return Archive(entries, saved, letters, webhooks)
    raise Unavailable(f"the log of {terminal!r} kept changing while it was read")


def write(terminal: str, archive: Archive, file: BinaryIO) -> None:
    header = {"content": _CONTENT, "format": FORMAT, "terminal": terminal}
    with gzip.GzipFile("", "wb", 3, file, mtime=0) as out:
        out.write(json.dumps(header).encode() + b"\n")
        for line in _lines(archive):
            out.write(line.model_dump_json().encode() + b"\n")


def _lines(archive: Archive) -> Iterator[_Line]:
    def text(data: bytes) -> str:
        return unpack(data).decode()

    for position, data in archive.entries:
        yield _Record(**position._asdict(), text=text(data))
    for s, data in archive.snapshots:
        yield _Snapshot(**s.position._asdict(), at=s.at, log_bytes=s.log_bytes, text=text(data))
    for position, number, kind, at, data in archive.letters:
        yield _Message(**position._asdict(), number=number, type=kind, at=at, text=text(data))
    for webhook, settings, progress in archive.webhooks:
        yield _Webhook(id=webhook, settings=text(settings), progress=text(progress))


def read(file: BinaryIO) -> tuple[str, Archive]:
    """Gzip's checksum shows a file that is cut short or damaged."""
    archive = Archive([], [], [], [])
    try:
        with gzip.GzipFile(mode="rb", fileobj=file) as lines:
            terminal = _named_in(lines.readline(10_000))
            for number, text in enumerate(lines, 2):
                try:
                    _add(archive, _LINE.validate_json(text))
                except ValidationError:  # its text could show a secret
                    raise Invalid(f"line {number} of the export is damaged") from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise Invalid(f"this is no export of agv-dispatch, or a damaged one: {error}") from None
    return terminal, archive


def _named_in(first_line: bytes) -> str:
    try:
        match json.loads(first_line):
            case {"content": content, "format": int(found)} as header if content == _CONTENT:
                refuse_newer(found, "the export")
                return str(header["terminal"])
    except Unreadable as error:
        raise Invalid(error.detail) from None
    except (ValueError, KeyError):
        pass
    raise Invalid("this is no export of agv-dispatch")


def _add(archive: Archive, line: _Line) -> None:
    match line:
        case _Record():
            archive.entries.append(Entry(line.position, line.data))
        case _Snapshot(data=data):
            snapshot = Snapshot(line.position, line.at, line.log_bytes, len(data))
            archive.snapshots.append((snapshot, data))
        case _Message():
            letter = Letter(line.position, line.number, line.type, line.at, line.data)
            archive.letters.append(letter)
        case _Webhook():
            settings, progress = pack(line.settings.encode()), pack(line.progress.encode())
            archive.webhooks.append(StoredWebhook(line.id, settings, progress))


def fold(archive: Archive) -> history.Folded:
    """As a service would at its start, so that what it could not use is refused."""
    entries = archive.entries
    first = entries[0].position.version if entries else 1
    if [entry.position.version for entry in entries] != list(range(first, first + len(entries))):
        raise Invalid("the export's log has a gap")
    try:
        if archive.snapshots:
            folded = history.from_stored(*archive.snapshots[-1])
        else:
            folded = history.Folded.first(entries[0], history.record_of(entries[0]))
        done = [entry.position for entry in entries].index(folded.position)
        for entry in entries[done + 1 :]:
            folded.add(entry, history.record_of(entry))
    except Unreadable as error:
        raise Invalid(error.detail) from None
    except (AssertionError, LookupError, ValueError):
        raise Invalid("the export's log does not give a terminal") from None
    return folded
