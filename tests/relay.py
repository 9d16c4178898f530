"""A loopback TCP relay that can change its target, and lose a reply."""

import socket
import threading
from contextlib import suppress


class Relay:
    def __init__(self, target_port):
        self.target_port, self.lose_reply_to = target_port, None
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                server, lost = socket.create_connection(("127.0.0.1", self.target_port)), []
                for ends in ((client, server, lost, True), (server, client, lost, False)):
                    threading.Thread(target=self._pass_on, args=ends, daemon=True).start()

    def _pass_on(self, source, sink, lost, is_request):
        with suppress(OSError), source:
            while (data := source.recv(65536)) and (is_request or not lost):
                if is_request and self.lose_reply_to and self.lose_reply_to in data:
                    self.lose_reply_to = None
                    lost.append(data)
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
