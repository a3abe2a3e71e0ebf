"""A device on loopback that does what a test tells it to, step by step."""

import socket
import struct

PATIENCE_S = 180
START, SEND_CFG2, SEND_CFG3 = 2, 5, 6


class Scripted:
    def __init__(self) -> None:
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.settimeout(PATIENCE_S)
        self.url = f"tcp://127.0.0.1:{self._server.getsockname()[1]}"
        self._link = None

    def accept(self) -> None:
        self._link = self._server.accept()[0]
        self._link.settimeout(PATIENCE_S)
        self._commands = self._link.makefile("rb")

    def expect(self, command: int) -> int:
        """Wait for a command, and return the IDCODE that it is addressed to."""
        while True:
            _, kind, _, idcode, asked, _ = struct.unpack(">BBHH8xHH", self._commands.read(18))
            assert kind >> 4 == 4
            if asked == command:
                return idcode

    def greet(self, configuration: bytes) -> None:
        self.accept()
        self.expect(SEND_CFG2)
        self.send(configuration)
        self.expect(START)

    def send(self, *frames: bytes) -> None:
        self._link.sendall(b"".join(frames))

    def cut(self) -> None:
        if self._link:
            self._commands.close()
            self._link.close()

    def close(self) -> None:
        self.cut()
        self._server.close()
