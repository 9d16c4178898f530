import pytest

from agv_dispatch.simulation import play
from tests.review.histories import HEADER, call, played_by_a_rule, read


def test_a_history_gives_a_saving_a_page_and_a_terminal(run, tmp_path):
    rows, ship = played_by_a_rule(6, 44), "<b>ALFA"
    history, page, fitted = (tmp_path / name for name in ("moves.csv", "page.html", "fit.yaml"))
    history.write_text("\n".join([HEADER, *rows]).replace("ALFA", ship))
    outputs = "--report", page, "--write-terminal", fitted
    found = run("review", history, *outputs, "--total-time", 1, "--json").json()

    first, last = read(rows).ships()["ALFA"]
    assert [found[k] for k in ("moves", "quay_cranes", "vehicles", "ships")] == [44, 2, 6, 1]
    assert found["ship_time_s"] == last - first
    assert found["modelled_ship_time_s"] == pytest.approx(last - first, rel=0.05)
    lifts = []
    play(call(6, 44), 4, search_moves=2000, on_tick=lifts.append)
    true = 1 - (lifts[-1].ship_ends[None] - lifts[-1].ship_starts[None]) / (last - first)
    assert 0 < found["saving_low"] < true < found["saving_high"]
    assert found["without_yard_order"]["plays"] == 1
    assert "A longer review" in found["summary"][-1]

    text = page.read_text()
    assert f"<h1>{found['summary'][0]}</h1>" in text
    assert (text.count("<svg"), ship in text, "&lt;b&gt;ALFA" in text) == (2, False, True)
    (tmp_path / "jobs.csv").write_text("id,kind,qc,block\nJ1,load,QC1,YC1")
    assert run("check", fitted, tmp_path / "jobs.csv").code == 0


def test_the_history_is_not_overwritten(run, tmp_path):
    (history := tmp_path / "moves.csv").write_text(HEADER)
    code, _, err = run("review", history, "--report", history)
    assert (code, history.read_text()) == (2, HEADER)
    assert "overwritten" in err
