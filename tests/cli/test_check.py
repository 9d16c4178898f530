import pytest

TERMINAL = """
quay_cranes: [{id: QC1, handling_s: 80, handover_s: 10}]
yard_cranes: [{id: A1, handling_s: 110, handover_s: 15}]
agvs: [{id: AGV1, at: QC1}]
exports: {travel: roads.csv, travel_unit: min, columns: "quay_crane:Kran", kind: load}
"""


@pytest.fixture
def files(tmp_path):
    (tmp_path / "terminal.yaml").write_text(TERMINAL)
    (tmp_path / "roads.csv").write_text(",A1\nQC1,2\n")
    (tmp_path / "list.csv").write_text("Container,Kran,Block,Weight\nC1,QC1,A1,12\nC2,QC1,A1,9\n")
    return tmp_path / "terminal.yaml", tmp_path / "list.csv"


def test_it_says_what_was_read(run, files):
    code, out, _ = run("check", *files)
    assert code == 0
    for said in ("'Kran' as quay_crane", "ignored 'Weight'", "travel is min", "2 jobs: 2 at QC1"):
        assert said in out
    assert "ships: 1, twins: 0 pairs, pins: 0, choices: 0, restows: 0, rows skipped: 0" in out


def test_a_flag_goes_before_the_terminals_exports(run, files):
    as_filed = run("check", *files, "--json").json()
    as_told = run("check", *files, "--json", "--kind", "discharge", "--travel-unit", "s").json()
    assert (as_filed["jobs"][0]["kind"], as_filed["travel_s"]["QC1"]["A1"]) == ("load", 120)
    assert (as_told["jobs"][0]["kind"], as_told["travel_s"]["QC1"]["A1"]) == ("discharge", 2)


def test_one_refusal_covers_both_tables(run, files):
    (files[0].parent / "roads.csv").write_text(",A1\nQC1,far\n")
    files[1].write_text("Container,Kran,Block\nC1,QC9,A1\nC2,QC1,Z1\n")
    code, _, err = run("check", *files)
    assert code == 2
    assert [word for word in ("'far'", "'QC9'", "'Z1'") if word not in err] == []


@pytest.mark.parametrize("command", ["plan", "simulate", "analyze"])
def test_every_command_reads_files_alike(run, files, command):
    files[1].write_text("Container,Kran,Block,Earliest\nC1,QC1,A1,01/02/2026 08:00\n")
    options = "--time-zone", "UTC"
    refusal = run("check", *files, *options).err
    assert "--date-order" in refusal
    assert run(command, *files, *options).err == refusal


def test_a_slip_in_a_square_travel_table_is_no_crane_of_another_berth(run, files):
    (files[0].parent / "roads.csv").write_text(",QC1,A1\nQX1,0,2\nA1,3,0\n")
    code, _, err = run("check", *files)
    assert (code, "'QX1'" in err) == (2, True)
