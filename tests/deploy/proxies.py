"""Runs deploy/nginx.conf on loopback, with a name server in the place of the container engine's."""

import os
import re
import socket
import struct
import subprocess
import tempfile
import threading
from contextlib import contextmanager, suppress

import httpx
import pytest
import yaml

from tests.api.calls import ROOT
from tests.redis_servers import program
from tests.servers import free_port, wait_until

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
CONFIG = (ROOT / "deploy/nginx.conf").read_text()


def _stream_module(nginx):
    """The image has it built in, and Debian in a package of its own."""
    built = subprocess.run([nginx, "-V"], capture_output=True, text=True).stderr
    if "--with-stream" in built.split():
        return ""
    module = "/usr/lib/nginx/modules/ngx_stream_module.so"
    if not os.path.exists(module):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("nginx has no streams")
    return f"load_module {module};\n"


def _answer_names(listener, known):
    with suppress(OSError):
        while True:
            query, asker = listener.recvfrom(512)
            found = query[13 : 13 + query[12]].decode() in known
            head = query[:2] + struct.pack(">5H", 0x8180 if found else 0x8183, 1, found, 0, 0)
            record = struct.pack(">3HIH", 0xC00C, 1, 1, 0, 4) + socket.inet_aton("127.0.0.1")
            listener.sendto(head + query[12:] + record * found, asker)


def _is_listening(client):
    try:
        return client.get("/healthz")
    except httpx.TransportError:
        return None


@contextmanager
def proxy_for(ports, known, headers=None, impatient=False):
    """`known` holds the replicas' names that can be looked up, and may change.

    If `impatient`, a call that would get less than a minute gets 0.1 s.
    """
    nginx, port = program("nginx"), free_port()
    with socket.socket(type=socket.SOCK_DGRAM) as names, tempfile.TemporaryDirectory() as folder:
        names.bind(("127.0.0.1", 0))
        threading.Thread(target=_answer_names, args=(names, known), daemon=True).start()
        config = _stream_module(nginx) + CONFIG.replace("/tmp/", f"{folder}/")
        if impatient:
            config = re.sub(r"read_timeout [1-5]\ds", "read_timeout 100ms", config)
        config = config.replace("listen 8080", f"listen 127.0.0.1:{port}")
        config = config.replace("127.0.0.11", f"127.0.0.1:{names.getsockname()[1]}")
        for name, own in zip(SERVICES["proxy"]["depends_on"], ports, strict=True):
            config = config.replace(f"{name}:8000", f"{name}:{own}")
        with open(f"{folder}/nginx.conf", "w") as file:
            file.write("master_process off;\n" + config)  # one user, as in the container
        command = [nginx, *SERVICES["proxy"]["entrypoint"][1:], "-c", file.name]
        url = f"http://127.0.0.1:{port}"
        with (
            subprocess.Popen(command) as process,
            httpx.Client(base_url=url, headers=headers, trust_env=False, timeout=30) as client,
        ):
            try:
                wait_until(lambda: process.poll() is not None or _is_listening(client))
                yield client
            finally:
                process.terminate()
