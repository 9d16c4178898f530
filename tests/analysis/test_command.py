import json
import sys

import pytest

from agv_dispatch.cli.main import main
from tests.analysis.calls import vessel_call


@pytest.fixture
def analyze(tmp_path, monkeypatch, capsys):
    call = vessel_call(jobs=6, quay=1, yard=1, agvs=3, quay_loss_s=20).model_dump(mode="json")
    (tmp_path / "terminal.json").write_text(json.dumps(call["terminal"]))
    (tmp_path / "jobs.json").write_text(json.dumps({"jobs": call["jobs"]}))
    monkeypatch.chdir(tmp_path)

    def run(options):
        command = f"agv-dispatch analyze terminal.json jobs.json {options}"
        monkeypatch.setattr(sys, "argv", command.split())
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run


def test_it_says_what_limits_the_work_and_draws_the_curve(analyze, tmp_path):
    code, out, _ = analyze("--fleet 1 --fleet 3 --chart fleet.svg")
    assert code == 0
    assert out.startswith("The yard limits this queue to 20.6 moves an hour")
    assert "3 (now)" in out and "The longest wait of QC1" in out
    assert "The yard allows 21" in (tmp_path / "fleet.svg").read_text()


def test_the_row_of_waits_adds_up(analyze):
    _, out, _ = analyze("--fleet 3")
    [row] = [line.split()[1:] for line in out.splitlines() if line.startswith("QC1 ")]
    *parts, total = map(float, row)
    assert len(parts) > 1 and sum(parts) == pytest.approx(total)
    assert f"wait {total} minutes, mainly for the yard cranes" in " ".join(out.split())


def test_json_is_all_that_goes_to_stdout(analyze):
    code, out, _ = analyze("--json --fleet 2 --simulated-jobs 3 --error 2 --confidence 0.9")
    found = json.loads(out)
    assert (code, found["fleet"]["simulated_jobs"], len(found["fleet"]["curve"])) == (0, 3, 1)
    assert (found["sampling"]["error_s"], found["sampling"]["confidence"]) == (2, 0.9)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--confidence 1", "--confidence: must be less than"),
        ("--error nan", "--error: must be a finite number"),
        ("--chart fleet.txt", "ends in .png"),
        ("--chart lost/fleet.png", "there is no folder lost"),
    ],
)
def test_a_mistake_is_named(analyze, options, cause):
    code, out, err = analyze(options)
    assert (code, out) == (2, "")
    assert cause in err
