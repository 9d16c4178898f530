import io
import zipfile
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.utils.datetime import MAC_EPOCH

from agv_dispatch.files.tables import sizes
from agv_dispatch.model.errors import Invalid
from tests.files.samples import CLEAN, read, refusal, workbook

ROWS = [[int(c) if c.isdigit() else c for c in line.split(",")] for line in CLEAN.splitlines()]
BOOK = workbook(ROWS)
SHEET = "xl/worksheets/sheet1.xml"


def one_job(column, value, change=None):
    return workbook([["id", "kind", "qc", "block", column], [7, "LO", "QC1", "A1", value]], change)


def repacked(change):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(BOOK)) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new:
        for name, content in (parts | change(parts)).items():
            new.writestr(name, content)
    return out.getvalue()


def with_sheet(xml):
    return repacked(lambda parts: {SHEET: xml})


def test_a_workbook_gives_the_same_jobs():
    assert read(BOOK) == read(CLEAN)


def test_shared_and_rich_text_with_prefixes_and_no_references():
    words = ["id", "kind", "qc", "block", "J1", "LO", "QC1", "A1"]
    strings = "".join(
        f"<si><r><t>{w[0]}</t></r><r><t>{w[1:]}</t></r><rPh><t>?</t></rPh></si>" for w in words
    )
    cells = [f'<x:c t="s"><x:v>{k}</x:v></x:c>' for k in range(8)]
    rows = "".join(f"<x:row>{''.join(row)}</x:row>" for row in (cells[:4], cells[4:]))
    links = "xl/_rels/workbook.xml.rels"
    link = b'<Relationship Id="s" Type="t/sharedStrings" Target="text.xml"/></Relationships>'
    data = repacked(
        lambda parts: {
            SHEET: f'<x:worksheet xmlns:x="x"><x:sheetData>{rows}</x:sheetData></x:worksheet>',
            "xl/text.xml": f"<sst>{strings}</sst>",
            links: parts[links].replace(b"</Relationships>", link),
        }
    )
    assert read(data) == read("id,kind,qc,block\nJ1,LO,QC1,A1")


def test_rows_are_numbered_as_in_the_sheet():
    rows = [[], ["Title"], [], *([None, *row] for row in ROWS), [None, "X", "?"]]
    assert refusal(workbook(rows)).startswith("row 10, column 'kind'")


def test_numbers_keep_their_value_and_the_zeros_that_they_show():
    def pad(book):
        book.active["A2"].number_format = "000"

    job = read(one_job("quay_handling_s", 1.234, pad), decimal=",").jobs[0]
    assert (job.id, job.quay_handling_s) == ("007", 1.234)


@pytest.mark.parametrize("change", [None, lambda book: setattr(book, "epoch", MAC_EPOCH)])
def test_dates_in_both_epochs(change):
    data = one_job("not_before", datetime(2026, 1, 2, 8, 30), change)
    assert read(data, time_zone="UTC").jobs[0].not_before == datetime(2026, 1, 2, 8, 30, tzinfo=UTC)


@pytest.mark.parametrize("value", ["#N/A", "=1+1", datetime(2026, 1, 1, 1, 30).time(), True])
def test_what_only_looks_empty_or_like_a_number_is_refused(value):
    assert "row 2, column 'quay_handling_s'" in refusal(one_job("quay_handling_s", value))


def test_a_merged_cell_holds_for_each_of_its_rows():
    assert read(workbook(ROWS, lambda book: book.active.merge_cells("C2:C4"))) == read(CLEAN)


def test_the_sheet_is_found_or_asked_for():
    assert read(workbook(ROWS, lambda b: b.create_sheet("Cover", 0).append(["Hi"]))) == read(CLEAN)
    two = workbook(ROWS, lambda book: book.copy_worksheet(book.active).delete_rows(2))
    assert "--sheet chooses one" in refusal(two)
    assert len(read(two, sheet="sheet copy").jobs) == 4
    assert "did you mean 'Sheet'?" in refusal(two, sheet="Shet")


@pytest.mark.parametrize(
    ("xml", "message"),
    [
        (lambda: b" " * (sizes.UNPACKED_BYTES + 1), "unpacks to more than"),
        (lambda: "<s>" + '<row><c r="XFD1"><v>1</v></c></row>' * 9 + "</s>", "too large"),
        (lambda: "<s>" + '<row><c r="ALL1"><v>1</v></c></row>' * 4000 + "</s>", "too large"),
        (lambda: '<s a="' + "x" * 2**20 + '"/>', "too large"),
        (lambda: '<!DOCTYPE s [<!ENTITY a "aa">]><s>&a;</s>', "damaged"),
        (lambda: "<s>" * 100 + "</s>" * 100, "damaged"),
    ],
)
def test_small_files_that_would_take_much_memory(xml, message):
    assert message in refusal(with_sheet(xml()))


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.sampled_from([BOOK, CLEAN.encode()]), st.integers(0, 10**4), st.binary(max_size=4))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(data, at, junk):
    at %= len(data)
    try:
        found = read(data[:at] + junk + data[at + len(junk) :])
    except Invalid as refused:
        assert refused.detail
    else:
        assert data is not BOOK or found == read(CLEAN)
