"""What real exports hold beside plain moves: histories, headings, marks, carriers and units."""

import pytest

from agv_dispatch.files.reading.work_list import as_first_read
from tests.files.samples import read, refusal, terminal, workbook

HEADER = "Container,Kind,QC,Block"


def table(header, *rows):
    return "\n".join([header, *rows])


def loads(header, *cells):
    return table(f"{HEADER},{header}", *(f"C{k},load,QC1,A1,{c}" for k, c in enumerate(cells, 1)))


def ids(work):
    return " ".join(job.id for job in work.jobs)


def says(work, text):
    return any(text in note for note in work.notes)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Time Completed", ["15-Mar-27 0002", "14-Mar-27 2359", "14-Mar-27 2350"]),
        ("Time Completed", ["27-Apr-01 0002", "27-Mar-31 2359", "27-Mar-31 2359"]),
        ("Time Completed", ["00:02", "23:59:30", "23:50"]),
        ("End Time", ["01/02/2027 10:00", "01/02/2027 09:30", "01/02/2027 9:00"]),
        ("Start,End", [f"2027-03-04 09:0{k},2027-03-04 09:1{9 - k}" for k in (1, 2, 3)]),
        ("Timestamp", ["2027-03-04T09:00:00Z", "2027-03-04T09:30:00+01:00", "2027-03-04T08:00Z"]),
    ],
)
def test_a_history_goes_by_its_times_at_the_quay(header, cells):
    work = read(loads(header, *cells))
    assert (ids(work), says(work, "time at the quay")) == ("C3 C2 C1", True)
    assert ids(read(loads(header, *cells), "fetch_time:,put_time:")) == "C1 C2 C3"


def test_a_discharge_is_at_the_quay_when_it_is_fetched():
    rows = [
        "D,dsch,QC1,A1,4-Mar-27 0900,4-Mar-27 0920",
        "L,load,QC1,A1,4-Mar-27 0850,4-Mar-27 0905",
    ]
    assert ids(read(table(f"{HEADER},Time of Fetch,Time Completed", *rows[::-1]))) == "D L"


def test_a_sequence_says_more_than_times():
    work = read(loads("Seq,End", "1,2027-03-04 10:00", "2,2027-03-04 09:00"))
    assert (ids(work), says(work, "'End' holds times")) == ("C1 C2", True)


@pytest.mark.parametrize(
    ("header", "discharge", "load"),
    [
        ("Fetch CHE,Put CHE", "QC1,A1", "A2,QC2"),
        ("FETCH_CHE_ID,PUT_CHE_ID,Block", "qc 1,RTG7,A1", "RTG8,QC02,A2"),
        ("Fetch CHE Name,Put CHE Name,From,To", "QC1,A1,V-X-1,Y-Z9", "A2,QC2,Y-Z8,V-X-2"),
        ("Crane CHE Name,Fetch CHE,Put CHE,Block", ",QC1,R1,A1", "QC2,R2,other,A2"),
        ("From,To,Fetch CHE,Put CHE", "QC1,A1,K7,R1", "A2,QC2,R2,K8"),
    ],
)
def test_the_cranes_of_a_history(header, discharge, load):
    jobs = read(table(f"Unit,Kind,{header}", f"C1,dsch,{discharge}", f"C2,load,{load}")).jobs
    assert [(job.quay_crane, job.yard_crane) for job in jobs] == [("QC1", "A1"), ("QC2", "A2")]


@pytest.mark.parametrize(
    ("sound", "unknown"),
    [
        ("Y-TML-A110B.2", "Y-TML-A1210B.2"),
        ("Y-TML-A21602.2", "Y-TML-A121602.2"),
        ("B105C", "A1205C"),
        ("Y-A110B.2", "Y-A1210AB"),
        ("a20304", "a120304"),
    ],
)
def test_a_block_that_only_begins_like_a_known_one(sound, unknown):
    detail = refusal(table("Unit,Kind,QC,From", f"C1,load,QC1,{unknown}", f"C2,load,QC1,{sound}"))
    assert ("row 2" in detail, "'A12'" in detail, "row 3" in detail) == (True, True, False)


def test_rows_of_three_digits_are_read_with_a_warning_if_a_block_can_have_them():
    assert "'A12'" in refusal(table("Unit,Kind,QC,From", "C1,load,QC1,Y-TML-A1210B.2"))
    work = read(table("Unit,Kind,QC,From", "C1,load,QC1,Y-TML-A1012B.2"))
    assert (work.jobs[0].yard_crane, says(work, "one more digit")) == ("A1", True)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Twin With", ["C2", "C1", ""]),
        ("Twin Partner", ["c2", "", "-"]),
        ("Twin", ["Y", "Y", "N"]),
        ("Twin ID", ["T7", "T7", ""]),
        ("Seq,TWIN_FLAG", ["1,1", "1,1", "2,0"]),
        ("Twin of", ["C1", "C1", ""]),
    ],
)
def test_twins_however_they_are_marked(header, cells):
    work = read(loads(header, *cells))
    assert ([job.twin_of for job in work.jobs], work.notes) == ([None, "C1", None], [])


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Twin With", ["C3", "", "C1"]),
        ("Twin,Size", ["Y,40", "Y,40"]),
        ("Twin", ["Y", "N"]),
        ("Twin", ["non", "non"]),
    ],
)
def test_a_mark_that_makes_no_twins_is_named(header, cells):
    work = read(loads(header, *cells))
    assert (work.read.counts.twins, says(work, "cannot be a twin")) == (0, True)


@pytest.mark.parametrize(
    ("crane", "length", "value"),
    [
        ("QC_name", "Unit Length", "40"),
        ("QC", "Equipment Length", "NOM40"),
        ("Crane Number", "Unit Type ISO", "45G1"),
        ("POW_ID", "Container Size (ft)", "40'"),
        ("STS No.", "CTR_LEN", "45"),
    ],
)
def test_headers_with_a_word_more(crane, length, value):
    rows = (f"C{k},load,QC1,A1,1,{value}" for k in (1, 2))
    assert "not 20 ft" in refusal(table(f"Unit,Kind,{crane},Block,Seq,{length}", *rows))


@pytest.mark.parametrize(
    ("header", "discharge", "load"),
    [
        ("Inbound Carrier,Outbound Carrier", "ALFA,TRUCK", "TRAIN,BRAVO"),
        ("O/B Actual Visit,I/B Actual Visit", "BRAVO,ALFA", "BRAVO,ALFA"),
        ("IB_VESSEL_NAME,OB_VESSEL_NAME", "ALFA,", ",BRAVO"),
        ("Vessel,Outbound Carrier Id", "ALFA,TRUCK", ",BRAVO"),
        ("From Position,To Position", "V-ALFA-020182,A1", "A1,V-BRAVO-060102"),
    ],
)
def test_the_ship_is_on_the_side_of_the_quay(header, discharge, load):
    work = read(table(f"{HEADER},{header}", f"C1,dsch,QC1,A1,{discharge}", f"C2,lo,QC1,A1,{load}"))
    assert ([job.vessel for job in work.jobs], work.read.counts.ships) == (["ALFA", "BRAVO"], 2)


@pytest.mark.parametrize("other", ["alfa 1", "ALFA-1", "Alfa1", "MV Alfa 1", "M/V ALFA 1"])
def test_one_ship_in_two_spellings(other):
    work = read(loads("Vessel", "ALFA 1", other, "ALFA 2"))
    assert [job.vessel for job in work.jobs] == ["ALFA 1", "ALFA 1", "ALFA 2"]
    assert says(work, "one ship")


@pytest.mark.parametrize(
    ("header", "cells", "said"),
    [
        ("AGV", ["AGV1", ""], "1 of 2 jobs are pinned"),
        ("AGV Name", ["agv 1", "AGV1"], "--columns agv: ignores"),
        ("Truck", ["AGV1", "AGV1"], "'agv:Truck'"),
        ("Cycle (min)", ["2", "3"], "'quay_handling_s:Cycle (min)'"),
        ("Seq,Type of box", ["1,40HC", "2,20DV"], "'length:Type of box'"),
        ("Voyage", ["12N", "7S"], "'vessel:Voyage'"),
        ("Second choice", ["A2", "B1"], "'other_yard_cranes:Second choice'"),
        ("Tandem lift", ["Y", "Y"], "'twin_of:Tandem lift'"),
        ("Lift", ["TWIN", "TWIN"], "'twin_of:Lift'"),
        ("Seq,Twin Seq", ["1,2", "2,1"], "'twin_of:Twin Seq'"),
        ("Move time", ["02:30", "01:45"], "'put_time:Move time'"),
        ("Start", ["120", "0"], "'sequence:Start'"),
        ("ETA", ["10:00", "09:00"], "'ETA' holds times"),
    ],
)
def test_a_column_that_could_change_the_plan_is_named(header, cells, said):
    work = read(loads(header, *cells))
    assert (ids(work), says(work, said)) == ("C1 C2", True)


@pytest.mark.parametrize(
    "heading",
    [
        "Bay 06 deck,,,",
        "BAY06",
        ",DISCHARGE,,",
        ",,QC2,",
        "Hatch 3,below deck,,",
        "HOLD," * 3 + "HOLD",
    ],
)
def test_a_heading_is_skipped_and_reported(heading):
    work = read(table(HEADER, heading, "C1,load,QC1,A1", heading, "C2,load,QC1,A1"))
    assert (ids(work), [skipped.row for skipped in work.skipped]) == ("C1 C2", [2, 4])


@pytest.mark.parametrize("row", ["C2,,,", "TSTU0000002", "X,load,,", "a b,,,A1", "a b,lod,QC9,Z9"])
def test_a_move_that_lacks_cells_is_no_heading(row):
    assert "row 3" in refusal(table(HEADER, "C1,load,QC1,A1", row))


@pytest.mark.parametrize(
    ("header", "done", "other", "skip"),
    [
        ("Move Stage", "Complete", "Planned", "Move Stage:Complete"),
        ("WI_STATE", "CANCELLED", "", "WI_STATE:CANCELLED"),
        ("Done?", "Y", "N", "Done?:Y"),
        ("Time Completed", "14-Mar-27 0912", "", "Time Completed:*"),
        ("Remark", "completed 09:12", "reefer", "Remark:completed 09:12"),
    ],
)
def test_the_note_on_done_moves_names_the_option_that_skips_them(header, done, other, skip):
    text = loads(header, done, other)
    assert says(read(text), f"--skip {skip!r}")
    work = read(text, skip=skip)
    assert (ids(work), work.read.counts.rows_skipped, says(work, "--skip")) == ("C2", 1, False)


def test_other_words_for_a_kind():
    text = table(HEADER, "C1,LAAD,QC1,A1", "C2,Umstau,QC1,A1", "C3,SHIFTING,,A1", "C4,XFER,,A1")
    assert "--kinds 'LAAD:skip'" in refusal(text)
    work = read(text, kinds="laad:load, UMSTAU:skip")
    assert (ids(work), len(work.skipped), says(work, "'XFER' is no known kind")) == ("C1", 3, True)
    assert "a word stands for" in refusal(text, kinds="LAAD:lift")
    assert "takes pairs" in refusal(text, skip="Complete")
    assert "did you mean 'Kind'" in refusal(text, skip="Kid:LAAD")


@pytest.mark.parametrize(
    "shown",
    [
        'General" min"',
        '[Blue]0.0" min";[Red]-0.0" min"',
        '[$-409]#,##0.0\\ "Min."_)',
        "_(* 0.0_m\\ \\m\\i\\n",
        '"minutes: "0.0',
        "0.0\\ [$min-407]",
        '0.0" "\\m"in/move"',
    ],
)
def test_a_unit_that_a_format_shows(shown):
    def format_it(book):
        book.active["E2"].number_format = shown

    rows = [[*HEADER.split(","), "Quay handling"], ["C1", "load", "QC1", "A1", 1.5]]
    assert read(workbook(rows, format_it)).jobs[0].quay_handling_s == 90


@pytest.mark.parametrize(
    "text",
    [
        loads("Quay handling,Unit", "1.5,min"),
        loads("UoM,Size,Size unit,Quay handling", "minutes,40,ft,1.5"),
        loads("Quay handling", "1.5") + "\nAll durations are in minutes",
    ],
)
def test_a_durations_unit_beside_it_or_below_the_list(text):
    assert read(text).jobs[0].quay_handling_s == 90


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("ALT_YARD_BLOCK_1,ALT_YARD_BLOCK_2,ALT_YARD_BLOCK_3", "A2,B1,"),
        ("Alt Block 1,Alt Block 2,Alt Block 3", "a2,A1,Y-TML-B1.01"),
        ("other_yard_cranes", '"A2, B1"'),
        ("Alternative blocks", "A2 B1"),
        ("Allowed blocks", "A1/A2/B1/A2"),
    ],
)
def test_a_choice_of_block(header, cells):
    work = read(table(f"{HEADER},{header}", f"C1,dsch,QC1,A1,{cells}"))
    assert (work.jobs[0].blocks, work.read.counts.choices) == (("A1", "A2", "B1"), 1)


@pytest.mark.parametrize(
    ("field", "header", "rows", "cause"),
    [
        ("other_yard_cranes", "Alt Block", ["C1,dsch,QC1,A1,Z9"], "no yard crane 'Z9'"),
        ("other_yard_cranes", "Alt Block", ["C1,load,QC1,A1,A2"], "a load has no choice"),
        ("after", "After", ["C1,load,QC1,A1,C9"], "no discharge 'C9'"),
        ("after", "After", ["C1,dsch,QC1,A1,C2", "C2,dsch,QC1,A1,"], "only a load"),
        ("after", "After", ["C1,load,QC1,A1,C2", "C2,dsch,QC1,A1,"], "can only come after it"),
    ],
)
def test_a_column_that_releases_ignored_is_a_fault_only_if_asked_for(field, header, rows, cause):
    text, place = table(f"{HEADER},{header}", *rows), f"row 2, column {header!r}: "
    work = read(text)
    assert [note for note in work.notes if place in note and cause in note]
    assert not any(job.after or job.other_yard_cranes for job in work.jobs)
    for detail in (refusal(text, strict=True), refusal(text, f"{field}:{header}")):
        assert (detail.startswith(place), cause in detail) == (True, True)


def test_benders_still_takes_a_list_with_other_blocks():
    berth = terminal(settings={"solver": "benders", "yard_order": "fixed"})
    work = read(table(f"{HEADER},Alt Block", "C1,dsch,QC1,A1,A2"), at=berth)
    assert (work.jobs[0].other_yard_cranes, says(work, "benders")) == ([], True)


@pytest.mark.parametrize(
    ("moves", "queue"),
    [
        ("C1 D QC1, C1 L QC1", "C1 C1-load<C1"),
        ("C1 L QC1, C1 D QC1", "C1 C1-discharge"),
        ("C1 L QC1, C2 D QC2, C1 D QC2", "C2 C1-discharge C1<C1-discharge"),
        ("C1 L QC1, C1 D QC1, C1 L QC2", "C1 C1-discharge C1-load<C1-discharge"),
        ("C1 L QC2, C1 L QC1, C1 D QC1", "C1-load C1-discharge C1<C1-discharge"),
        (
            "C1 D QC1, C1 L QC1, C1 D QC1, C1 L QC1",
            "C1 C1-load<C1 C1-discharge C1-load-2<C1-discharge",
        ),
        # Each load would wait for a discharge behind the other.
        ("C1 L QC1, C2 D QC1, C2 L QC2, C1 D QC2", "C1 C2 C2-load<C2 C1-discharge"),
    ],
)
def test_a_load_comes_after_the_discharge_of_its_container(moves, queue):
    work = read(table(HEADER, *(f"{move},A1".replace(" ", ",") for move in moves.split(", "))))
    assert " ".join(job.id + f"<{job.after}" * bool(job.after) for job in work.jobs) == queue


def test_restows_among_jobs_with_ids():
    rows = ["J1,C1,dsch,", "J2,c-1,load,", "J3,TBA,dsch,", "J4,TBA,load,", "J5,C5,load,J3"]
    work = read(table("Id,Container,Kind,After,QC,Block", *(f"{row},QC1,A1" for row in rows)))
    assert [job.after for job in work.jobs] == [None, "J1", None, None, "J3"]


def test_a_list_may_be_sent_again_as_it_shrinks_or_as_more_of_it_is_read():
    rows = ["C1,dsch,QC1,A1,A2,Alfa", "C1,load,QC1,A1,,ALFA"]
    whole, rest = (read(table(f"{HEADER},Alt Block,Ship", *part)).jobs for part in (rows, rows[1:]))
    assert as_first_read(rest, {job.id: job for job in whole}.get) == whole[1:]
    unread = {"other_yard_cranes": [], "after": None, "vessel": None}
    before = [job.model_copy(update=unread) for job in whole]
    assert as_first_read(whole, {job.id: job for job in before}.get) == before
