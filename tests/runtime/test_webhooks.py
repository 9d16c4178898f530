import time

import pytest
from standardwebhooks import WebhookVerificationError

from agv_dispatch.model.errors import Conflict, Invalid, NotFound
from agv_dispatch.runtime.delivery import outbox, pushing
from agv_dispatch.runtime.delivery.subscriptions import WEBHOOKS_PER_TERMINAL
from agv_dispatch.store.log import Letter, Position
from tests.runtime.calls import Calls, metric, mixed_jobs
from tests.runtime.receivers import HANG, Receiver
from tests.servers import free_port, wait_until


@pytest.fixture
def calls(start):
    return Calls(start()).set_up(jobs=20, horizon_jobs=6)


def failures(calls, hook):
    return calls.dispatcher.webhooks.find("t", hook.id)[1].failures


def test_each_change_of_orders_is_pushed_signed_and_in_order(calls, receiver):
    first = calls.ask()
    hook = calls.dispatcher.webhooks.add("t", receiver.url)
    calls.ask()  # the same orders
    changed = [calls.change_orders() for _ in range(3)]
    receiver.wait_for(changed[-1].plan_version)
    messages = [push.verify(hook.secret) for push in receiver.pushes]
    assert [m["data"] for m in messages] == [a.model_dump(mode="json") for a in (first, *changed)]
    assert {(m["type"], m["terminal"]) for m in messages} == {("assignments.changed", "t")}
    wait_until(
        lambda: metric(calls.dispatcher, "webhook_deliveries_total", result="delivered") == 4
    )


def test_incidents_are_pushed_only_to_those_who_ask(calls, receiver):
    with Receiver() as asking:
        calls.dispatcher.webhooks.add("t", receiver.url)
        calls.dispatcher.webhooks.add("t", asking.url, incidents=True)
        calls.tell("crane.down", 0, crane="YC1")
        for now in (0, 1, 900, 901):
            calls.ask(now)
        calls.tell("crane.up", 902, crane="YC1")
        last = calls.change_orders().plan_version
        wait_until(lambda: asking.taken("incident.ended"))
        receiver.wait_for(last)
    told = [p.message for p in asking.pushes if p.message["data"].get("title") == "YC1 is down"]
    assert [(m["type"], m["data"]["severity"]) for m in told] == [
        ("incident.started", "warning"),
        ("incident.escalated", "critical"),
        ("incident.ended", "critical"),
    ]
    assert len({m["data"]["id"] for m in told}) == 1
    assert not any(push.message["type"].startswith("incident") for push in receiver.pushes)


def test_a_failure_is_retried_under_its_id_and_can_be_seen(calls, receiver):
    receiver.status = 500
    hook = calls.dispatcher.webhooks.add("t", receiver.url)
    calls.ask()
    failure = wait_until(lambda: failures(calls, hook))[-1]
    assert (failure.status_code, failure.attempt) == (500, 1)
    assert calls.dispatcher.webhooks.listed("t")[0].status == "failing"
    receiver.status = 204
    wait_until(lambda: calls.dispatcher.webhooks.listed("t")[0].status == "active")
    assert {push.id for push in receiver.pushes} == {failure.message_id}
    assert pushing.TIMEOUT_S + pushing.PAUSES_S[0] < 5


def test_receivers_that_hang_or_are_gone_slow_no_other(calls, receiver, monkeypatch):
    monkeypatch.setattr(pushing, "TIMEOUT_S", 600)
    with Receiver(HANG) as hanging:
        calls.dispatcher.webhooks.add("t", hanging.url)
        gone = calls.dispatcher.webhooks.add("t", f"http://127.0.0.1:{free_port()}")
        calls.dispatcher.webhooks.add("t", receiver.url)
        calls.ask()
        wait_until(lambda: hanging.pushes)
        receiver.wait_for(calls.change_orders().plan_version)
        assert len(hanging.pushes) == 1
    assert "ConnectError" in wait_until(lambda: failures(calls, gone))[0].detail


def test_a_backlog_outlives_a_restart_and_skips_stale_orders(calls, start, receiver):
    receiver.status = 503
    calls.dispatcher.webhooks.add("t", receiver.url)
    calls.ask()
    for _ in range(11):
        calls.change_orders()
    calls.dispatcher.close()
    receiver.status = 204
    start()
    receiver.wait_for(12)
    assert receiver.versions() == [8, 9, 10, 11, 12]


def test_of_old_messages_only_the_last_orders_are_sent():
    kinds = [outbox.ORDERS, "alert.overdue", outbox.ORDERS, "alert.stranded"]
    backlog = [Letter(Position(k, "a"), 0, kind, 0, b"") for k, kind in enumerate(kinds)]
    assert outbox.worth_sending(backlog, 10) == backlog
    assert outbox.worth_sending(backlog, 60) == backlog[1:]
    assert outbox.worth_sending(backlog, 86_400) == [backlog[2]]


def test_redirects_are_not_followed_410_disables_and_retry_after_is_heeded(calls, receiver):
    with (
        Receiver(307, {"Location": receiver.url}) as moved,
        Receiver(410) as ended,
        Receiver(429, {"Retry-After": "600"}) as busy,
    ):
        hooks = [calls.dispatcher.webhooks.add("t", r.url) for r in (moved, ended, busy)]
        calls.ask()
        wait_until(lambda: all(failures(calls, hook) for hook in hooks))
        calls.change_orders()
        wait_until(lambda: len(moved.pushes) >= 3)
        assert (len(ended.pushes), len(busy.pushes), receiver.pushes) == (1, 1, [])
    statuses = {hook.id: hook.status for hook in calls.dispatcher.webhooks.listed("t")}
    assert [statuses[hook.id] for hook in hooks] == ["failing", "disabled", "failing"]


def test_after_a_rotation_both_secrets_verify_and_neither_is_shown(calls, receiver):
    url = receiver.url.replace("//", "//tos:hunter2@") + "?token=hunter2"
    oldest = calls.dispatcher.webhooks.add("t", url)
    old, new = (calls.dispatcher.webhooks.rotate("t", oldest.id) for _ in range(2))
    receiver.wait_for(calls.ask().plan_version)
    [push] = receiver.pushes
    assert push.verify(old.secret) == push.verify(new.secret)
    assert push.headers["authorization"] == "Basic dG9zOmh1bnRlcjI="
    with pytest.raises(WebhookVerificationError):
        push.verify(oldest.secret)
    [shown] = calls.dispatcher.webhooks.listed("t")
    assert shown.url == receiver.url
    assert "whsec_" not in shown.model_dump_json() + calls.dispatcher.metrics.render().decode()


def test_a_deleted_webhook_gets_nothing_more(calls, receiver):
    with Receiver() as leaving:
        hook = calls.dispatcher.webhooks.add("t", leaving.url)
        calls.dispatcher.webhooks.add("t", receiver.url)
        leaving.wait_for(calls.ask().plan_version)
        calls.dispatcher.webhooks.delete("t", hook.id)
        receiver.wait_for(calls.change_orders().plan_version)
        assert leaving.versions() == [1]
    with pytest.raises(NotFound):
        calls.dispatcher.webhooks.delete("t", hook.id)


def test_only_listed_hosts_are_taken(start):
    dispatcher = Calls(start(webhook_hosts=["LocalHost"])).set_up().dispatcher
    for url in (
        "http://127.0.0.1/",
        "http://localhost@127.0.0.1/",
        "http://127.0.0.1#@localhost/",
        "http://localhost:99999/",
        "http://localhost/\r\nX: y",
        "ftp://localhost/",
        "localhost",
        "http://[",
        "http://xn--/",
    ):
        with pytest.raises(Invalid):
            dispatcher.webhooks.add("t", url)
    for _ in range(WEBHOOKS_PER_TERMINAL):  # with no dispatch, none is ever called
        dispatcher.webhooks.add("t", "https://LOCALHOST:1/orders")
    with pytest.raises(Conflict):
        dispatcher.webhooks.add("t", "https://localhost:1/orders")


def test_a_host_that_was_struck_from_the_list_is_not_called(calls, start, receiver):
    hook = calls.dispatcher.webhooks.add("t", receiver.url)
    calls.dispatcher.close()
    strict = Calls(start(webhook_hosts=[]))
    strict.ask()
    assert "not listed" in wait_until(lambda: failures(strict, hook))[0].detail
    assert receiver.pushes == []


def test_an_alert_is_pushed_once_when_it_appears(calls, receiver):
    calls.dispatcher.webhooks.add("t", receiver.url)
    move = calls.ask().assignments[0]
    calls.tell("handover.finished", 200, crane=move.pickup_crane, job=move.job, agv=move.agv)
    calls.tell("agv.down", 210, agv=move.agv)
    calls.ask(220), calls.ask(230)
    receiver.wait_for(calls.change_orders().plan_version)
    [alert] = receiver.taken("alert.stranded")
    assert (alert["job"], alert["agv"]) == (move.job, move.agv)


def test_auto_dispatch_follows_events_and_takes_a_burst_together(start, receiver):
    calls = Calls(start()).set_up(jobs=0, auto_dispatch=True, replan_every_s=3600)
    calls.dispatcher.webhooks.add("t", receiver.url)
    calls.add_jobs(mixed_jobs(8))
    job = wait_until(receiver.taken)[0]["assignments"][0]["job"]
    for second in range(40):
        calls.tell("agv.arrived", second, agv="AGV1", at="YC1")
    calls.tell("job.cancelled", 40, job=job)
    wait_until(lambda: receiver.taken()[-1]["withdrawn"])
    assert calls.state().plan_version < 20


def test_with_auto_dispatch_alerts_follow_events_when_no_job_is_open(start):
    calls = Calls(start()).set_up(jobs=1, auto_dispatch=True, replan_every_s=3600)
    [move] = wait_until(lambda: calls.last_answer() and calls.last_answer().assignments)
    calls.tell("handover.finished", 200, crane=move.pickup_crane, job=move.job, agv=move.agv)
    wait_until(lambda: not calls.last_answer().assignments)
    calls.tell("job.cancelled", 210, job=move.job)
    [alert] = wait_until(lambda: calls.last_answer().alerts)
    assert (alert.kind, alert.agv) == ("stranded", move.agv)
    calls.tell("agv.emptied", 220, agv=move.agv)
    wait_until(lambda: not calls.last_answer().alerts)


def test_on_the_wall_clock_the_timer_releases_only_what_is_due(start):
    dispatcher = start()
    settings = {"clock": "wall", "auto_dispatch": True, "replan_every_s": 0.1}
    idle = Calls(dispatcher, "idle").set_up(jobs=0, **settings)
    calls = Calls(dispatcher).set_up(release_jobs=8, **settings)
    wait_until(lambda: calls.state().plan_version >= 3)
    moves = calls.last_answer().assignments
    assert 0 < len(moves) < 8
    assert all(move.depart_at.timestamp() < time.time() + 60 for move in moves)
    assert idle.state().plan_version == 0

    calls.set_up(clock="wall")
    wait_until(lambda: "t" not in dispatcher.keeper.owned)


def test_a_receiver_that_hangs_is_given_up_on_and_tried_again(calls, receiver, monkeypatch):
    monkeypatch.setattr(pushing, "TIMEOUT_S", 0.3)
    receiver.status = HANG
    hook = calls.dispatcher.webhooks.add("t", receiver.url)
    calls.ask()
    assert wait_until(lambda: failures(calls, hook))[0].detail == "no answer within 0.3 s"
    receiver.status = 204
    receiver.wait_for(1)
