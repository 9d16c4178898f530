import pytest

from agv_dispatch.files.reading.travel import read_travel
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.exports import TravelOptions
from tests.files.samples import terminal, workbook

MATRIX = ",A1,B1\nQC1,130.5,90\nQC2,100,\n"
SECONDS = {"QC1": {"A1": 130.5, "B1": 90}, "QC2": {"A1": 100}}


def travel(data, speed_m_s=None, unit=None):
    data = data.encode() if isinstance(data, str) else data
    return read_travel(data, terminal(speed_m_s=speed_m_s), TravelOptions(travel_unit=unit))[0]


@pytest.mark.parametrize(
    "data",
    [
        MATRIX,
        "Berth 4\n\nfrom/to;a1;b1;\nqc1;130,5;90;\nqc2;100;-;\n".encode("utf-16"),
        "B1,A1,,Remarks\n90,130.5,QC1,new\n,100,QC2,\n",
        "To,From,Distance (m),Time (s)\nA1,QC1,1,130.5\nB1,QC1,1,90\nA1,QC2,1,100\n",
        workbook([[], [None, None, "A1", "B1"], [None, "QC1", 130.5, 90], [None, "QC2", 100]]),
    ],
    ids=["plain", "spreadsheet", "other columns", "pairs", "xlsx"],
)
def test_forms_of_one_table(data):
    assert travel(data) == SECONDS


@pytest.mark.parametrize("other", ["Start", "Source id", "End", "Hour", "Metres"])
def test_a_list_may_have_other_columns_of_any_name(other):
    assert travel(f"{other},From,To,Seconds\n6,QC1,A1,90\n") == {"QC1": {"A1": 90}}


def test_a_sheet_that_names_no_place_is_no_travel_table():
    def add_shifts(book):
        shifts = book.create_sheet("Shifts")
        shifts.append(["Start", "End", "Gang"])
        shifts.append([6, 14, "early"])

    assert travel(workbook([["s", "A1"], ["QC1", 90]], add_shifts)) == {"QC1": {"A1": 90}}


def test_metres_are_divided_by_the_speed():
    assert travel("metres" + MATRIX, 4)["QC2"] == {"A1": 25}
    assert travel("Distances\n" + MATRIX, 4)["QC2"] == {"A1": 25}
    assert travel(MATRIX, 4, unit="m")["QC2"] == {"A1": 25}
    assert travel("s" + MATRIX, 4) == SECONDS


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (MATRIX, {"speed_m_s": 4}, "could hold seconds or metres"),
        ("Times to block M\n" + MATRIX, {"speed_m_s": 4}, "could hold seconds or metres"),
        ("m" + MATRIX, {}, "needs the AGVs' speed_m_s"),
        ("m" + MATRIX, {"unit": "s"}, "says that its unit is m"),
        ("time (m)" + MATRIX, {}, "could hold seconds or metres"),
        (MATRIX.replace("B1", "B11"), {}, "row 1, column 'B11': .* did you mean 'B1'"),
        (MATRIX.replace("QC2", "QC9"), {}, "row 3: there is no crane or place 'QC9'"),
        (MATRIX.replace("90", "-90"), {}, "row 2, column 'B1': '-90' is negative"),
        (MATRIX + "QC1,7,\n", {}, "row 4, column 'A1': .* has two values"),
        ("A1,B1\nQC1,130,90\n", {}, "row 2: it has 3 cells"),
        ("A1,B1,\nQC1,130,90\n", {}, "under a corner cell"),
        ("a,b\n1,2\n", {}, "header names the terminal's cranes"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(Invalid, match=message):
        travel(data, **options)


def test_the_diagonal_holds_a_crane_s_lap():
    assert travel(MATRIX + "A1,70,\n")["A1"] == {"A1": 70}


@pytest.mark.parametrize(
    "text",
    [
        "From,To,Time,Unit\nQC1,A1,1.5,min\nQC2,A1,100,s",
        "UoM;From;To;Value\nMinutes;QC1;A1;1,5\nsec;QC2;A1;100",
        "From,To,Distance,Unit,Time,Time unit\nQC1,A1,1,km,1.5,min\nQC2,A1,400,m,100,s",
        "From,To,Value,\nQC1,A1,0.36,km\nQC2,A1,100,s",
        ",Unit,A1\nQC1,min,1.5\nQC2,s,100",
    ],
)
def test_a_column_of_units(text):
    assert travel(text, 4) == {"QC1": {"A1": 90}, "QC2": {"A1": 100}}


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("time,A1\nQC1,1.5\nAll values in minutes", 90),
        (",A1\nQC1,1.5\n\nUnit:,min", 90),
        ("From,To,Time\n,,[min]\nQC1,A1,1.5", 90),
        ("From,To,Time\nQC1,A1,1.5\n* Times are minutes (measured 2026)", 90),
        (",A1\nQC1,360\nAlle Angaben in Meter", 90),
        ("time,A1,,Unit: minutes\nQC1,1.5", 90),
        ("time,A1\nQC1,1.5\nUpdated 5 min ago", 1.5),
        ("From,To,Time,Lane\nQC1,A1,1.5,M", 1.5),
    ],
)
def test_a_unit_below_the_header(text, seconds):
    assert travel(text, 4) == {"QC1": {"A1": seconds}}


@pytest.mark.parametrize("unit", ["m", "days"])
def test_a_unit_that_does_not_fit_its_row(unit):
    with pytest.raises(Invalid, match=f"row 4, column 'Time': '{unit}' is no"):
        travel(f"From,To,Time,Unit\nQC1,A1,1,min\nQC1,A2,1,min\nQC2,A1,1,{unit}", 4)
