"""Runs the command in a process that is forked from one which has imported it already.

A new interpreter needs seconds before it serves, and the tests start dozens of services.
"""

import multiprocessing
import os
import subprocess
import sys

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.preloaded"])


class ForkedCommand:
    """As much of `subprocess.Popen` as the tests use. All output goes to the file `log`."""

    def __init__(self, arguments, env, log):
        self._process = _CONTEXT.Process(target=_run, args=(arguments, env, log), daemon=True)
        self._process.start()
        self.pid = self._process.pid
        self.terminate, self.kill = self._process.terminate, self._process.kill

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("agv-dispatch", timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)


def _run(arguments, env, log):
    from agv_dispatch.cli.main import main

    output = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    for stream in (1, 2):
        os.dup2(output, stream)
    os.environ.clear()
    os.environ.update(env)
    sys.argv = ["agv-dispatch", *arguments]
    main()
