import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import httpx
import pytest

from agv_dispatch.simulation import RULES
from tests.servers import READY_WAIT_S, wait_until


@contextmanager
def demo(folder, *options):
    """In a process group of its own, with a user's settings that it must not heed."""
    env = {k: v for k, v in os.environ.items() if k not in ("DISPLAY", "WAYLAND_DISPLAY")}
    env |= {"TMPDIR": str(folder), "AGV_DISPATCH_API_KEYS": "real-key", "BROWSER": "true"}
    with subprocess.Popen(
        [sys.executable, "-m", "agv_dispatch", "demo", "--size", "small", *options],
        cwd=folder,
        env=env,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def test_the_demo_plays_a_call_and_leaves_nothing(tmp_path):
    with demo(tmp_path, "--json") as process:
        result = json.loads(process.communicate(timeout=READY_WAIT_S)[0])
    assert process.returncode == 0
    assert result["simulated"]
    assert tuple(result["rules"]) == (*RULES, "due time")
    assert result["ours"]["ship_time_s"]["mean"] >= result["limit_s"]["mean"]
    assert (result["ships"], result["jobs"] > 16) == (2, True)
    assert list(tmp_path.iterdir()) == []


def test_ctrl_c_during_a_watched_call_stops_the_service(tmp_path):
    with demo(tmp_path, "--watch") as process, httpx.Client(trust_env=False) as client:
        url, page = process.stdout.readline().split()[-1].split("/board")
        assert page == "?terminal=demo"
        wait_until(lambda: client.get(f"{url}/v1/terminals/demo/plan").is_success)
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(60) == 130
        with pytest.raises(httpx.TransportError):
            client.get(f"{url}/healthz")
    assert list(tmp_path.iterdir()) == []
