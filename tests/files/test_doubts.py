"""Lists that the first release read. They are read alike, with a note, unless one is strict."""

import pytest

from tests.files.samples import read, refusal, workbook

HEADER = ["Container", "Kind", "QC", "Block"]
ROWS = [["C1", "load", "QC1", "A1"], ["C2", "load", "QC1", "A2"], ["C3", "load", "QC1", "B1"]]


def text(*rows):
    return "\n".join(",".join(row) for row in rows)


def with_columns(*columns):
    return text(*([*row, *more] for row, *more in zip([HEADER, *ROWS], *columns, strict=True)))


def with_sheet(name, *rows):
    def add(book):
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)

    return workbook([HEADER, *ROWS], add)


def hide_a_row(book):
    book.active.row_dimensions[3].hidden = True


DOUBTS = {
    "--hidden-rows": workbook([HEADER, *ROWS], hide_a_row),
    "'sequence:Priority'": with_columns(["Priority", "3", "1", "2"]),
    "'not_before:Released'": with_columns(["Released", *["2026-01-31 08:00"] * 3]),
    "--time-zone": with_columns(["Ready time", *["2026-01-31 08:00"] * 3]),
    "'Load order'": with_columns(["Load order", "2", "", "1"]),
    "'Planned position'": text(
        [*HEADER[:3], "Position", "Current position", "Planned position"],
        *([row[0], "discharge", *row[2:], "V-01", "later"] for row in ROWS),
    ),
    "'Yard location'": text(
        [*HEADER[:3], "From", "To", "Yard location"], *([*row, "V-01", ""] for row in ROWS)
    ),
    "'Ship'": with_columns(["Ship", "x" * 200, "", ""]),
    "'Vessel'": with_columns(["Vessel", "Alfa", "#N/A", "Alfa"]),
    "'Size'": with_columns(["Size", "20", "#REF!", "40"]),
    "'Queue'": with_columns(["Queue", "#N/A", "B", "B"]),
    "'#N/A'": text(HEADER, *ROWS, ["#N/A"] * 4),
    "begins as a remark": text(HEADER, *ROWS, ["Total", "Export", "3"]),
    "--decimal": text([*HEADER, "Seq"], [*ROWS[1], "1.25"], [*ROWS[0], "1.125"], [*ROWS[2], "1.5"]),
    "work_queue_sequence": text(
        [*HEADER, "Queue", "Seq"], [*ROWS[2], "B", "9"], [*ROWS[0], "A", "1"], [*ROWS[1], "A", "2"]
    ),
    "unit is unclear": "Lengths in feet\n" + with_columns(["Quay handling", "80", "80", "80"]),
    "'Reefers'": with_sheet("Reefers", ["Unit", "Type", "Position"], ["C1", "45R1", "020182"]),
    "'QC1'": with_sheet("QC1", ["Container", "Kind", "Block"], ["C1", "load", "A1"]),
}


@pytest.mark.parametrize("named", DOUBTS)
def test_a_doubt_is_a_note_or_on_request_a_fault(named):
    work = read(DOUBTS[named])
    assert [(job.id, job.yard_crane) for job in work.jobs] == [(row[0], row[3]) for row in ROWS]
    assert [note for note in work.notes if named in note and "--strict" in note]
    assert named in refusal(DOUBTS[named], strict=True)


def test_only_the_guess_that_fails_is_given_up():
    work = read(
        with_columns(
            ["Ready time", "soon", "", ""],
            ["Load order", "3", "2", "1"],
            ["Vessel", "Alfa", "#N/A", "Alfa"],
        )
    )
    assert [(job.id, job.vessel) for job in work.jobs] == [
        ("C3", "Alfa"),
        ("C2", None),
        ("C1", "Alfa"),
    ]


@pytest.mark.parametrize(
    ("column", "columns"),
    [(["Ready time", "soon", "", ""], "not_before:Ready time"), (["Earliest", "#N/A", "", ""], "")],
)
def test_a_column_that_is_surely_meant_is_not_given_up(column, columns):
    assert f"row 2, column {column[0]!r}" in refusal(with_columns(column), columns)


@pytest.mark.parametrize("title", ["<draft> <v2>", "ISA* terminal", "ALFA,Import,QC1"])
def test_a_title_may_look_like_anything(title):
    assert len(read(f"{title}\n{text(HEADER, *ROWS)}").jobs) == 3


def test_a_move_whose_id_looks_like_a_remark_is_not_skipped():
    assert "row 5" in refusal(text(HEADER, *ROWS, ["#12", "load", "QC9", "Z9"]))


def test_steps_that_would_coincide_are_numbers():
    jobs = read(with_columns(["Seq", "1.05", "1.5", "2"])).jobs
    assert [(job.id, job.twin_of) for job in jobs] == [("C1", None), ("C2", None), ("C3", None)]
