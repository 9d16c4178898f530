"""The real service in a child process, on a free loopback port, with a throw-away store."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx

_READY_WAIT_S = 600  # a slow machine that compiles the search
_STOP_WAIT_S = 10
_LOG_LINES_SHOWN = 5


@contextmanager
def own_service() -> Iterator[str]:
    """Yields its URL once it is ready."""
    # Keys or a store that the user has set for a real service must not reach this one.
    env = {name: value for name, value in os.environ.items() if "AGV_DISPATCH_" not in name.upper()}
    with tempfile.TemporaryDirectory(prefix="agv-dispatch-") as folder:
        log = Path(folder, "service.log")
        command = [sys.executable, "-P", "-m", "agv_dispatch", "serve", "--port", "0"]
        command += ["--store", f"sqlite:///{Path(folder, 'store.db')}"]
        with log.open("wb") as sink:
            child = subprocess.Popen(
                command, env=env, stdin=subprocess.DEVNULL, stdout=sink, stderr=sink
            )
        try:
            yield _wait_until_ready(child, log)
        finally:
            _stop(child)


def _wait_until_ready(child: subprocess.Popen[bytes], log: Path) -> str:
    give_up = time.monotonic() + _READY_WAIT_S
    with httpx.Client(trust_env=False) as client:
        while child.poll() is None and time.monotonic() < give_up:
            if found := re.search(r"(http://127\.0\.0\.1:\d+)\D", log.read_text(errors="replace")):
                with suppress(httpx.TransportError):
                    if client.get(f"{found[1]}/readyz").is_success:
                        return found[1]
            time.sleep(0.1)
    last_lines = log.read_text(errors="replace").splitlines()[-_LOG_LINES_SHOWN:]
    raise ChildProcessError("\n".join(["the service did not start:", *last_lines]))


def _stop(child: subprocess.Popen[bytes]) -> None:
    # A second Ctrl-C would leave the child or its folder behind.
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    child.terminate()
    with suppress(subprocess.TimeoutExpired):
        child.wait(_STOP_WAIT_S)
    child.kill()
    child.wait()
    signal.signal(signal.SIGINT, before)
