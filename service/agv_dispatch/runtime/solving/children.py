"""Both ends of starting a process of our own."""

import ctypes
import os
import signal
import subprocess
import sys

_PR_SET_PDEATHSIG = 1


def spawn(module: str, *arguments: str) -> subprocess.Popen[bytes]:
    """The calling thread has to outlive the child, whose end Linux ties to that thread's."""
    # It needs none of the service's settings, which hold secrets.
    env = {k: v for k, v in os.environ.items() if not k.startswith("AGV_DISPATCH_")}
    return subprocess.Popen(
        [sys.executable, "-P", "-m", f"{__package__}.{module}", *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=env | {"OPENBLAS_NUM_THREADS": "1"},
        process_group=0,  # Ctrl-C is for the service
    )


def end_with_parent() -> None:
    """Works even after `kill -9`, and while native code keeps this process's Python waiting."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
