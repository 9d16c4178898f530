"""The sheets of an xlsx workbook.

The XML is streamed here because the quick libraries allocate a sheet's whole rectangle, which two
far cells make gigabytes, and hand over a formula's error as an empty cell.
"""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache, reduce
from xml.parsers import expat

from agv_dispatch.files.tables import formats, sizes
from agv_dispatch.files.tables.cells import Row, StoredMeasure, StoredNumber, Uncomputed, trim
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.layout import unknown_name
from agv_dispatch.model.validation import quoted

Attributes = dict[str, str]

_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, OSError),
    *(LookupError, ValueError, OverflowError, NotImplementedError, RuntimeError),
)
_DATE_FORMATS = {*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59)}
_LITERALS = re.compile(r'"[^"]*"|\\.|[_*].|\[(?![hms]+\])[^\]]*\]')
_ESCAPE = re.compile(r"_x(00[0-9A-Fa-f]{2})_")
_REFERENCE = re.compile(r"([A-Z]{1,3})(\d+)")
_CHUNK_BYTES = 2**18
_CELL_CHARS = 2**16
# A format's text: in quotes, after a backslash, or as a currency. Padding shows nothing.
_SHOWN = re.compile(r'"([^"]*)"|\\(.)|\[\$([^]-]*)[^]]*\]|\[[^]]*\]|[_*].|;.*')
_ROW_WITH_VALUE = re.compile(rb"<(?:\w+:)?row\b[^>]*>(?=.{0,600}?<(?:\w+:)?(?:v|is)>)", re.DOTALL)
_STRAYS_NAMED = 5


@dataclass
class Sheet:
    name: str
    rows: list[Row]  # those that are not empty
    hidden: set[int]
    filtered: bool


def read_sheets(
    data: bytes, wanted: str | None, check_size: sizes.SizeCheck
) -> tuple[list[Sheet], list[str]]:
    """The sheet `wanted`, or else every visible one, with notes on what is left out."""
    try:
        if data.count(b"PK\x01\x02") > sizes.WORKBOOK_PARTS:
            raise Invalid(f"the workbook has more than {sizes.WORKBOOK_PARTS:,} parts")
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            book = _Workbook(archive, check_size)
            return book.sheets(wanted), book.notes
    except _DAMAGE:
        raise Invalid(
            "the file is damaged or is no xlsx workbook; save it as xlsx or CSV"
        ) from None


class _Workbook:
    def __init__(self, archive: zipfile.ZipFile, check_size: sizes.SizeCheck) -> None:
        self._archive, self.check_size = archive, check_size
        # Some programs write the names as Windows does.
        self._parts = {
            e.filename.replace("\\", "/").lstrip("/").lower(): e for e in archive.infolist()
        }
        formats.refuse_other_archives(set(self._parts))
        self.notes: list[str] = []
        self.units: dict[str, str] = {}  # by format
        self._bytes = self._elements = self._cells = 0
        self._unpacked: dict[str, int] = {}
        self.strings: list[str] = []
        self.formats: dict[str, str] = {}
        self.epoch = datetime(1899, 12, 30)

    def sheets(self, wanted: str | None) -> list[Sheet]:
        book = dict(self._links("").values())["officeDocument"]
        links, listed = self._links(book), []
        for tag, attributes in self._outline(book):
            if tag == "sheet":
                listed.append(attributes)
            elif tag == "workbookPr" and attributes.get("date1904") in ("1", "true"):
                self.epoch = datetime(1904, 1, 1)
        names = [sheet["name"] for sheet in listed]
        if wanted is None:
            hidden = [sheet for sheet in listed if sheet.get("state", "visible") != "visible"]
            self.notes += [f"the hidden sheet {quoted(s['name'])} is not read" for s in hidden[:10]]
            listed = [sheet for sheet in listed if sheet not in hidden]
        elif not (listed := [s for s in listed if s["name"].casefold() == wanted.casefold()]):
            raise Invalid(unknown_name("sheet", wanted, names))
        paths = [links[sheet["id"]][1] for sheet in listed]
        strings = [path for kind, path in links.values() if kind == "sharedStrings"]
        rows = {path: self._weigh(path) for path in (*strings, *paths)}
        for kind, path in links.values():
            if kind == "sharedStrings":
                self._read_part(path, 0)
            elif kind == "styles":
                self._read_formats(path)
        parts = (self._read_part(path, rows[path]) for path in paths)
        return [
            Sheet(sheet["name"], part.filled_rows(), part.hidden, part.filtered)
            for sheet, part in zip(listed, parts, strict=True)
        ]

    def count_cells(self, cells: int) -> None:
        self._cells += cells
        if self._cells > sizes.CELLS:
            raise Invalid(sizes.TABLE_TOO_LARGE)

    def _weigh(self, path: str) -> int:
        """Counts its rows with a value. Unpacking is quick, so what is too large is not parsed."""
        rows = cells = 0
        for chunk in self._chunks(path):
            self._elements += chunk.count(b"<") - chunk.count(b"</")
            rows += len(_ROW_WITH_VALUE.findall(chunk))
            cells += chunk.count(b"</v>") + chunk.count(b"</is>")
            if (
                self._elements > sizes.XML_ELEMENTS
                or rows > sizes.FILLED_ROWS
                or cells > sizes.CELLS
            ):
                raise Invalid(sizes.TABLE_TOO_LARGE)
        return rows

    def _read_part(self, path: str, rows: int) -> _Cells:
        part = _Cells(self, rows)
        self._stream(path, part.start, part.end, part.pieces.append)
        return part

    def _links(self, path: str) -> dict[str, tuple[str, str]]:
        folder, name = posixpath.split(path)
        return {
            link["Id"]: (
                posixpath.basename(link["Type"]),
                posixpath.normpath(
                    posixpath.join(folder, link["Target"].replace("\\", "/"))
                ).lstrip("/"),
            )
            for tag, link in self._outline(posixpath.join(folder, "_rels", f"{name}.rels"))
            if tag == "Relationship"
        }

    def _read_formats(self, path: str) -> None:
        codes, for_cells = dict.fromkeys(_DATE_FORMATS, "date"), False
        shown: dict[int, str] = {}
        for tag, attributes in self._outline(path):
            if tag == "numFmt":
                code = _LITERALS.sub("", attributes["formatCode"][:255].lower())
                text = "".join(map("".join, _SHOWN.findall(attributes["formatCode"][:255])))
                if any(map(str.isalpha, text)):
                    shown[int(attributes["numFmtId"])] = text.strip()
                codes[int(attributes["numFmtId"])] = "date" if set(code) & set("dmyhs") else code
            elif tag in ("cellXfs", "cellStyleXfs"):
                for_cells = tag == "cellXfs"
            elif tag == "xf" and for_cells:
                style, number = str(len(self.formats)), int(attributes.get("numFmtId", 0))
                self.formats[style] = codes.get(number, "")
                self.units |= {style: shown[number]} if number in shown else {}

    def _outline(self, path: str) -> list[tuple[str, Attributes]]:
        found = []

        def note(tag: str, attributes: Attributes) -> None:
            self.count_cells(10)  # a kept element takes the memory of about ten cells
            found.append((_local(tag), {_local(key): value for key, value in attributes.items()}))

        self._stream(path, note, lambda tag: None, None)
        return found

    def _stream(
        self,
        path: str,
        start: Callable[[str, Attributes], None],
        end: Callable[[str], None],
        characters: Callable[[str], None] | None,
    ) -> None:
        self._bytes += self._parts[path.lower()].file_size
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler = characters
        parser.StartDoctypeDeclHandler = _refuse_doctype
        for chunk in self._chunks(path):
            parser.Parse(chunk)
        parser.Parse(b"", True)

    def _chunks(self, path: str) -> Iterator[bytes]:
        entry = self._parts[path.lower()]
        # zipfile reads no further than the size that is stated.
        self._unpacked[entry.filename] = entry.file_size
        if max(self._bytes, sum(self._unpacked.values())) > sizes.UNPACKED_BYTES:
            raise Invalid(f"the workbook unpacks to more than {sizes.UNPACKED_BYTES >> 20} MiB")
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("other methods unpack without a bound")
        with self._archive.open(entry) as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                if len(chunk) == _CHUNK_BYTES and b"<" not in chunk:  # a tag without an end
                    raise Invalid(sizes.TABLE_TOO_LARGE)
                yield chunk


class _Cells:
    """Gathers a sheet's cells, or the strings that sheets share. Most of the time goes here."""

    def __init__(self, book: _Workbook, rows: int) -> None:
        self._book, self._expected_rows = book, rows
        self.hidden: set[int] = set()
        self.filtered = False
        self.rows: dict[int, list[str]] = {}
        self.pieces: list[str] = []  # of the text since the last <v> or <t>
        self._row = self._depth = 0
        self._column = -1
        self._cell: Attributes = {}
        self._text = ""
        self._in_phonetics = self._formula = self._inline = False

    def filled_rows(self) -> list[Row]:
        return [Row(number, cells) for number, cells in sorted(self.rows.items())]

    def start(self, tag: str, attributes: Attributes) -> None:
        self._depth += 1
        if self._depth > sizes.NESTING:
            raise ValueError("nested too deeply")
        if ":" in tag:
            tag = _local(tag)
        if tag == "c":
            self._cell, self._formula, self._text, self._inline = attributes, False, "", False
            place = attributes.get("r")
            self._column = _column(place.rstrip("0123456789")) if place else self._column + 1
        elif tag == "v" or tag == "t":
            self.pieces.clear()
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), -1
            if attributes.get("hidden") in ("1", "true"):
                self._book.count_cells(1)
                self.hidden.add(self._row)
            if len(self.rows) == sizes.SAMPLE_ROWS and self._expected_rows:
                self._book.check_size(self._expected_rows, self.filled_rows())
                self._expected_rows = 0
        elif tag == "is":
            self._text, self._inline = "", True  # some programs write its text as a value too
        elif tag == "filterColumn":
            self.filtered = True
        elif tag == "f":
            self._formula = True
        elif tag == "rPh":
            self._in_phonetics = True
        elif tag == "mergeCell":
            self._fill_down(attributes["ref"])

    def end(self, tag: str) -> None:
        self._depth -= 1
        if ":" in tag:
            tag = _local(tag)
        if tag == "c":
            if value := self._value(self._text):
                self._put(self._row, self._column, value)
        elif (tag == "v" and not self._inline) or (tag == "t" and not self._in_phonetics):
            self._text += "".join(self.pieces)
            self.pieces.clear()
            if len(self._text) > _CELL_CHARS:
                raise ValueError("longer than a cell can be")
        elif tag == "si":
            self._book.strings.append(_plain(self._text))
            self._text = ""
        elif tag == "rPh":
            self._in_phonetics = False

    def _value(self, text: str) -> str:
        kind = self._cell.get("t", "n")
        if not text:
            return Uncomputed("=") if self._formula and kind != "str" else ""
        if kind == "s":
            return self._book.strings[int(text)]
        if kind == "b":
            return "TRUE" if text == "1" else "FALSE"
        if kind != "n":
            return _plain(text)
        style = self._cell.get("s", "0")
        code = self._book.formats.get(style)
        if not code and len(text) <= 15 and text.isdecimal():
            return text
        number = float(text)
        if code == "date" and 0 <= number < 2_900_000:
            time = self._book.epoch + timedelta(milliseconds=round(number * 86_400_000))
            return time.time().isoformat() if number < 1 else time.isoformat(" ")
        if style in self._book.units:
            measure = StoredMeasure(f"{number:.15g}")
            measure.unit = self._book.units[style]
            return measure
        # A spreadsheet shows 15 digits, and a format such as 0000 shows leading zeros.
        return StoredNumber(
            f"{number:.15g}".zfill(len(code) if code and not code.strip("0") else 0)
        )

    def _put(self, row: int, column: int, value: str) -> None:
        if column >= sizes.COLUMNS:
            self._leave_out()
            return
        cells = self.rows.get(row) or self.rows.setdefault(row, [])
        gap = column - len(cells)
        # A shared string is stored once, but costs time in every cell that shows it.
        self._book.count_cells(1 + (gap if gap > 0 else 0) + len(value) // 64)
        if len(self.rows) > sizes.FILLED_ROWS:
            raise Invalid(sizes.TABLE_TOO_LARGE)
        if gap == 0:
            cells.append(value)
        else:
            cells.extend([""] * (gap + 1))
            cells[column] = value

    def _leave_out(self) -> None:
        """A few stray cells do not make a table large."""
        stray = f"the cell {self._cell.get('r', '')[:10]} lies far off, and is not read"
        if sum(note.startswith("the cell") for note in self._book.notes) == _STRAYS_NAMED:
            raise Invalid(sizes.TABLE_TOO_LARGE)
        self._book.notes.append(stray)

    def _fill_down(self, area: str) -> None:
        """A cell that is merged over several rows holds for each of them."""
        corners = _REFERENCE.findall(area)
        column, top, bottom = _column(corners[0][0]), int(corners[0][1]), int(corners[-1][1])
        if value := Row(top, self.rows.get(top, [])).cell(column):
            self._book.count_cells(max(bottom - top, 0))
            for row in range(top + 1, bottom + 1):
                if row in self.rows:
                    self._put(row, column, value)


def _plain(text: str) -> str:
    return trim(_ESCAPE.sub(lambda m: chr(int(m[1], 16)), text) if "_x" in text else text)


def _local(name: str) -> str:
    return name.rpartition(":")[2]


@lru_cache(maxsize=sizes.COLUMNS)
def _column(letters: str) -> int:
    if not _REFERENCE.fullmatch(f"{letters}1"):
        raise ValueError("not a column")
    return reduce(lambda number, letter: 26 * number + ord(letter) - 64, letters, 0) - 1


def _refuse_doctype(*_: object) -> None:
    raise ValueError("a workbook declares no entities")
