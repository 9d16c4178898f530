import socket

from agv_dispatch.api import limits
from tests.api.calls import event


def test_a_client_that_offers_http_2_is_served_in_http_1(client, service, terminal):
    offer = {
        "Connection": "Upgrade, HTTP2-Settings",
        "Upgrade": "h2c",
        "HTTP2-Settings": "AAEAAEAA",
    }
    for name in ("e1", "e2"):
        reply = client.post(f"{terminal}/events", json={"events": [event(name)]}, headers=offer)
        assert reply.json()["accepted"] == 1
    assert "upgrade" not in service.log()


def test_headers_without_end_are_cut_off(service):
    with socket.create_connection(("127.0.0.1", service.port), timeout=60) as connection:
        connection.sendall(b"GET / HTTP/1.1\r\nX: ".ljust(limits.HEAD_BYTES + 1, b"x"))
        reply = connection.recv(1000)
    assert reply.startswith(b"HTTP/1.1 400 ")
    assert b"application/problem+json" in reply


def test_a_load_balancer_may_probe_with_head(client):
    assert client.head("/healthz").status_code == client.head("/readyz").status_code == 200
