import pytest

from tests.files.samples import read, refusal


def table(header, *rows):
    return "\n".join([f"id,kind,qc,block,seq,{header}", *rows])


def twins_of(work):
    return {job.id: job.twin_of for job in work.jobs if job.twin_of}


@pytest.mark.parametrize(
    ("header", "length"),
    [("Length", "20"), ("Size", "20'"), ("Len", "20 ft"), ("ISO", "22G1"), ("Size", "NOM20")],
)
def test_two_short_boxes_with_one_sequence_are_twins_wherever_they_stand(header, length):
    rows = [f"A,load,QC1,A1,2,{length}", "X,load,QC1,A1,1,40", f"B,load,QC1,A2,2,{length}"]
    work = read(table(header, *rows, "Y,load,QC2,A1,2,40"))
    assert [job.id for job in work.jobs] == ["X", "Y", "A", "B"]
    assert (twins_of(work), work.notes) == ({"B": "A"}, [])


def test_twins_do_not_look_like_sequences_that_restart():
    rows = ["A,load,QC1,A1,1,Z", "B,load,QC1,A1,1,Z", "C,load,QC1,A1,2,B"]
    assert [job.id for job in read(table("queue", *rows)).jobs] == ["A", "B", "C"]


def test_a_column_can_name_the_twin():
    work = read(table("Twin of", "A,load,QC1,A1,1,", "B,load,QC1,A2,2,A"))
    assert (twins_of(work), work.notes) == ({"B": "A"}, [])


@pytest.mark.parametrize(
    ("header", "rows", "cause"),
    [
        ("size", ["A,load,QC1,A1,1,20", "B,load,QC1,A1,1,45G1"], "'B' has the length '45G1'"),
        ("size", ["A,load,QC1,A1,1,20", "B,dsch,QC1,A1,1,20"], "the other a discharge"),
        ("size", [f"{name},load,QC1,A1,1,20" for name in "ABC"], "two at most"),
        ("note", ["A,load,QC1,A1,1,", "B,load,QC1,A1,2,", "C,load,QC1,A1,1,"], "rows are apart"),
        ("ship", ["A,load,QC1,A1,1,One", "B,load,QC1,A1,1,Two"], "different ships"),
        ("twin of", ["A,load,QC1,A1,1,", "B,load,QC2,A1,1,A"], "row 3, column 'twin of'"),
    ],
)
def test_what_cannot_be_twins_is_refused(header, rows, cause):
    assert cause in refusal(table(header, *rows))


def test_a_ship_that_is_named_twice_is_read_from_the_first_column():
    rows = ["A,load,QC1,A1,1,MV  Maren,MRN", "B,load,QC1,A1,2,,"]
    work = read(table("Vessel Name,Vessel Code", *rows))
    assert [job.vessel for job in work.jobs] == ["MV Maren", None]
