from datetime import UTC, datetime

import pytest

from agv_dispatch.files.tables.problems import BadRows
from agv_dispatch.files.tables.times import Times
from agv_dispatch.model import limits
from tests.files.samples import CLEAN, WORK_LISTS, read, refusal, terminal

FIVE = [
    ("TSTU0000010", "discharge", "QC1", "A1"),
    ("TSTU0000046", "load", "QC2", "B1"),
    ("TSTU0000025", "discharge", "QC1", "B1"),
    ("TSTU0000051", "load", "QC2", "A1"),
    ("TSTU0000030", "load", "QC1", "A2"),
]
HEADER, *LINES = CLEAN.splitlines()


def with_columns(header, *values):
    rows = (f"J{k};load;QC1;A1;{value}" for k, value in enumerate(values, 1))
    return "\n".join([f"id;kind;quay_crane;yard_crane;{header}", *rows])


def order(text, columns=None):
    return [job.id for job in read(text, columns).jobs]


def test_the_cranes_take_turns():
    assert [(j.id, j.kind, j.quay_crane, j.yard_crane) for j in read(CLEAN).jobs] == FIVE


@pytest.mark.parametrize("path", sorted(WORK_LISTS.iterdir()), ids=lambda path: path.name)
def test_every_export_gives_the_same_jobs(path):
    assert read(path.read_bytes()).jobs == read(CLEAN).jobs


SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "title in a code page": ("Рабочий лист\n" + CLEAN).encode("cp1251"),
    "old mac": CLEAN.replace("\n", "\r"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "pipes and padding": CLEAN.replace(",", " \xa0| "),
    "declared separator": "sep=:\n" + CLEAN.replace(",", ":"),
    "padded quotes": "\n".join('"' + r.replace(",", '" , "') + '"' for r in CLEAN.splitlines()),
    "title with commas": "Berth 4, voyage 12, day, shift, 1\n" + CLEAN.replace(",", ";"),
    "trailing separators": HEADER + "\n" + ",\n".join(LINES) + ",",
    "repeated header": "\n".join([HEADER, *LINES[:2], "", HEADER, *LINES[2:]]),
    "protected ids": CLEAN.replace("TSTU0000010", '="TSTU0000010"'),
    "end of file mark": CLEAN + "\x1a",
}


@pytest.mark.parametrize("name", SAVED)
def test_the_same_list_saved_in_another_way(name):
    assert read(SAVED[name]) == read(CLEAN)


def test_other_moves_and_remarks_are_skipped_and_reported():
    extra = ["X1,Yard Shift,,,A1", "X2,DLVR,,,", "Total: 7", ",,,,,checked"]
    found = read("\n".join([HEADER + ",remark", *LINES, *extra]))
    assert found.jobs == read(CLEAN).jobs
    assert [skipped.row for skipped in found.skipped] == [7, 8, 9, 10]
    assert "'Yard Shift' of 'X1'" in found.skipped[0].detail


def test_several_faults_are_named_at_once_by_the_rows_that_the_user_sees():
    text = "Title\n\n" + CLEAN.replace("QC2,1", "QC22,1").replace("load,QC1", "lod,QC1")
    with pytest.raises(BadRows) as caught:
        read(text)
    problems = caught.value.under("body").problems
    assert [(p.row, p.column) for p in problems] == [(6, "kind"), (7, "quay_crane")]
    assert "did you mean 'QC2'?" in caught.value.detail


def test_a_flood_of_faults_is_cut_short():
    text = with_columns("agv;quay_handling_s", *["nobody;1"] * 500, "AGV1;soon")
    *_, other, more = lines = refusal(text).splitlines()
    assert (len(lines), more) == (7, "and 495 more in the column 'agv'")
    assert "row 502, column 'quay_handling_s'" in other


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "the file is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "neither text nor"),
        (b"\xd0\xcf\x11\xe0....", "xls or has a password"),
        (CLEAN.encode("utf-16")[:-1], "line 6 is not utf-16-le"),
        ("a" * 300_000, "line 1 is longer"),
        (CLEAN + LINES[0], "row 7, column 'id': 'TSTU0000010' is in row 2 too"),
        (CLEAN + "TSTU00", "row 7, column 'kind': it is empty"),
        (LINES[0] + "\n" + CLEAN, "row 1: this move stands above the header"),
        (CLEAN.replace("TSTU0000010", "1.23457E+11"), "has rounded"),
        (CLEAN.replace("TSTU0000010", "#N/A"), "a formula's error"),
        (CLEAN.replace("TSTU0000010", "x" * 129), "row 2, column 'id': string should have at"),
        (CLEAN.replace(",10,", ",10,0,"), "row 4: it has 6 cells and the header has 5"),
        (CLEAN.replace("kind", "Art"), "no column is known as kind"),
        (CLEAN.replace("sequence", "Sequnce"), "this may be sequence"),
        (with_columns("QC", "QC2"), "could both be quay_crane"),
        (with_columns("Quay handling (m)", "2"), "its unit is unclear"),
        (with_columns("remark", '"open', "b"), "row 2: a quote"),
        (with_columns("remark", '"', "b", '"'), "takes in the next rows"),
        (
            with_columns("seq;size", "1;40", "1,0;40"),
            "row 3, column 'seq': 'QC1' has this sequence in row 2",
        ),
        (with_columns("seq", "x1", "1", "2"), "row 2, column 'seq': it is not written like"),
        (with_columns("seq", "1", ""), "row 3, column 'seq': it is empty"),
        (with_columns("seq", "01/02/2026"), "is not a number"),
        (with_columns("queue;seq", "L;1", "D;1"), "nothing tells whether"),
        (with_columns("queue;queue seq", "L;1", "L;2"), "gives this work queue another place"),
        (with_columns("quay_handling_s", "1.234"), "could be 1.234 or 1234"),
        (with_columns("quay_handling_s", "-5"), "column 'quay_handling_s': must be greater"),
        (with_columns("not_before", "01/02/2026 08:00"), "--date-order and --time-zone"),
        (with_columns("not_before", "2026-01-02 08:00"), "has no offset"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_what_is_wrong_or_ambiguous_is_refused(data, message):
    assert message in refusal(data)


def test_an_unquoted_decimal_comma_does_not_spill_into_the_next_column():
    text = with_columns("quay_handling_s;yard_handling_s", "80;", "80;", "80,5;")
    assert "row 4: it has 7 cells" in refusal(text.replace(";", ","))


def test_a_code_page_is_asked_for_only_where_it_matters():
    data = CLEAN.replace("TSTU0000010", "Ящик").encode("cp1251")
    assert "row 2, column 'id': the letters" in refusal(data)
    assert read(data, encoding="cp1251").jobs[0].id == "Ящик"
    assert "there is no encoding" in refusal(data, encoding="zlib")


def test_columns_name_other_headers():
    text = CLEAN.replace("quay_crane", "Kraan").replace("sequence", '"Nr, kraan"')
    assert read(text, "quay_crane:kraan, sequence:Nr, kraan") == read(CLEAN)
    assert "did you mean 'Kraan'?" in refusal(text, "quay_crane:Kran")
    assert "did you mean 'quay_crane'?" in refusal(text, "quay_cran:Kraan")
    assert order(with_columns("seq", 2, 1), "sequence:") == ["J1", "J2"]


@pytest.mark.parametrize(
    "text",
    [
        with_columns("seq", "10", "1", "9,5"),
        with_columns("seq", "QC1_10", "qc1_0007", "QC1_9"),
        with_columns("queue;seq", "10;1", "2;1", "2;2"),
        with_columns("queue;seq", "D;3", "L;1", "L;2"),
        with_columns("queue;queue seq;seq", "D;2;1", "L;1;1", "L;1;2"),
    ],
)
def test_sequences_and_work_queues(text):
    assert order(text) == ["J2", "J3", "J1"]


@pytest.mark.parametrize(
    ("values", "decimal", "first"),
    [
        (["80,5"], None, 80.5),
        (["1 234,5"], None, 1234.5),
        (["1.234", "80,5"], None, 1234),
        (["1.234", "80.5"], None, 1.234),
        (["1,234"], ".", 1234),
        (["n/a"], None, None),
    ],
)
def test_numbers(values, decimal, first):
    text = with_columns("quay_handling_s", *values)
    assert read(text, decimal=decimal).jobs[0].quay_handling_s == first


def test_optional_fields():
    header = "Container;Yard handling (s);Not before;AGV"
    text = with_columns(header, "C1;90;31.01.2026 9:00;agv1")
    job = read(text, time_zone="Europe/Amsterdam").jobs[0]
    assert (job.container, job.yard_handling_s, job.agv) == ("C1", 90, "AGV1")
    assert job.not_before == datetime(2026, 1, 31, 8, tzinfo=UTC)
    twice = with_columns("not_before", "2026-10-25 02:30")
    assert "clocks change" in refusal(twice, time_zone="Europe/Amsterdam")
    assert "no time zone" in refusal(twice, time_zone="Mars")


@pytest.mark.parametrize(
    ("position", "block"),
    [("Y-TML-A1.01.C.1", "A1"), ("a12-03-c", "A12"), ("A1-N.04", "A1-N"), ("Y-C.01", "C")],
)
def test_a_block_inside_a_position(position, block):
    yard = terminal(yard=("A1", "A12", "A1-N", "C", "01"))
    assert read(f"id,kind,qc,from\nJ,LO,QC1,{position}", at=yard).jobs[0].yard_crane == block


@pytest.mark.parametrize("position", ["Y-TML-Z9.01.C.1", "A13.01", "V-ABC12-01"])
def test_a_row_or_bay_is_not_taken_for_the_block(position):
    yard = terminal(yard=("A1", "C", "01"))
    assert "no yard crane" in refusal(f"id,kind,qc,from\nJ,LO,QC1,{position}", at=yard)


def test_letter_case_counts_where_the_terminal_tells_cranes_apart_by_it():
    assert "could be 'qc' or 'QC'" in refusal(
        "id,kind,qc,block\nJ,LO,Qc,A1", at=terminal(quay=("qc", "QC"))
    )


def test_too_many_jobs(monkeypatch):
    monkeypatch.setattr(limits, "JOBS_PER_CALL", 4)
    assert "at most 4 jobs" in refusal(CLEAN)


@pytest.mark.parametrize(
    ("cells", "date_order"),
    [
        (["14-Mar-27 0912"], "day-first"),
        (["27-MAR-14 091200"], "year-first"),
        (["14MAR27 09:12"], "month-first"),
        (["3/14/27 9:12 AM"], None),
        (["Mar 14, 2027 09:12"], None),
        (["14.03.2027 0912"], "month-first"),
        (["14/03/2027 09:12", "2027-03-01 10:00"], None),
        (["27-Mar-14 0912", "45-Mar-14 0912"], None),
    ],
)
def test_times_as_systems_write_them(cells, date_order):
    job = read(with_columns("not_before", *cells), time_zone="UTC", date_order=date_order).jobs[0]
    assert job.not_before == datetime(2027, 3, 14, 9, 12, tzinfo=UTC)


@pytest.mark.parametrize("days", [("14-Mar-27", "15-Mar-27"), ("27-Mar-14", "27-Mar-15")])
def test_a_short_year_needs_the_order_unless_only_spans_count(days):
    cells = [f"{days[0]} 2359", f"{days[1]} 0001"]
    assert "--date-order" in refusal(with_columns("not_before", *cells), time_zone="UTC")
    first, second = map(Times.for_spans(cells, None, None).read, cells)
    assert (second - first).total_seconds() == 120
