"""`python -m tests.simulation.truth` tries more seeds, and one fault at a time."""

import pytest

from agv_dispatch.model.answers import Alert
from tests.simulation.published import Published
from tests.simulation.truth import FAULTS, Witness, faults_of

SEEDS = range(16)


@pytest.mark.parametrize("seed", SEEDS)
def test_what_the_service_says_is_true(seed):
    assert Witness(seed, faults_of(seed)).play() == {}


def test_the_seeds_have_every_fault_more_than_once():
    assert all(sum(fault in faults_of(seed) for seed in SEEDS) > 1 for fault in FAULTS)


def test_a_service_that_is_wrong_is_found_out(monkeypatch):
    witness, honest = Witness(0, set()), Published.dispatch
    kinds = ("stranded", "no-agv", "battery", "contradiction", "overdue", "held-up", "agv.silent")

    def dispatch(service, ask):
        answer = honest(service, ask)
        jobs = witness.scenario.jobs
        gone = [j for j in jobs if j.kind == "load" and witness.site.boxes[j.id].pickup.met]
        orders = {
            crane: order + [job.id for job in gone if job.yard_crane == crane]
            for crane, order in answer.yard_orders.items()
        }
        about = {"detail": "made up", "job": jobs[0].id, "agv": "AGV1", "crane": "QC1"}
        alerts = [Alert(kind=kind, **about) for kind in kinds]
        return answer.model_copy(update={"yard_orders": orders, "alerts": alerts})

    monkeypatch.setattr(Published, "dispatch", dispatch)
    monkeypatch.setattr(Published, "charges_pct", lambda _: {"AGV1": 100})
    assert witness.play().keys() >= {"twice", "estimate", *(f"alert {kind}" for kind in kinds)}
