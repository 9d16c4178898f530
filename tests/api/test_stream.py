from contextlib import ExitStack

import httpx

from agv_dispatch.api import limits
from tests.api.calls import dispatch, event, read_message, refused
from tests.servers import wait_until


def change_assignments(client, terminal, agv):
    client.post(f"{terminal}/events", json={"events": [event(agv, agv=agv)]})
    return dispatch(client, terminal)


def next_answer(lines):
    while (message := read_message(lines))["event"] != "assignments.changed":
        pass
    return message["id"], message["data"]["data"]


def test_a_stream_begins_at_the_latest_answer_and_follows(client, terminal):
    dispatch(client, terminal)
    latest = change_assignments(client, terminal, "AGV1")
    with client.stream("GET", f"{terminal}/stream") as reply:
        assert reply.headers["content-type"].startswith("text/event-stream")
        lines = reply.iter_lines()
        assert next_answer(lines)[1] == latest
        following = change_assignments(client, terminal, "AGV2")
        assert next_answer(lines)[1] == following


def test_a_stream_resumes_after_the_last_id(client, terminal):
    dispatch(client, terminal)
    with client.stream("GET", f"{terminal}/stream") as reply:
        seen, _ = next_answer(reply.iter_lines())
    missed = [change_assignments(client, terminal, agv) for agv in ("AGV1", "AGV2")]
    with client.stream("GET", f"{terminal}/stream", headers={"Last-Event-ID": seen}) as reply:
        lines = reply.iter_lines()
        assert [next_answer(lines)[1] for _ in missed] == missed


def test_a_stream_ends_with_its_terminal(client, terminal):
    with client.stream("GET", f"{terminal}/stream") as reply:
        client.delete(terminal)
        assert read_message(reply.iter_lines()) is None
    refused(client.get(f"{terminal}/stream"), 404)


def test_as_many_streams_as_allowed_hold_up_no_other_call(client, service, terminal):
    unbounded = httpx.Limits(max_connections=None)
    with ExitStack() as streams:
        listener = streams.enter_context(
            httpx.Client(base_url=service.url, limits=unbounded, trust_env=False)
        )

        def listen():
            return streams.enter_context(listener.stream("GET", f"{terminal}/stream"))

        replies = []
        while (reply := listen()).status_code == 200:
            replies.append(reply)
            assert len(replies) <= limits.STREAMS
        reply.read()
        assert "streams" in refused(reply, 429)
        answer = dispatch(client, terminal)
        assert next_answer(replies[-1].iter_lines())[1] == answer

    def has_room():
        with client.stream("GET", f"{terminal}/stream") as reply:
            return reply.status_code == 200

    wait_until(has_room)
