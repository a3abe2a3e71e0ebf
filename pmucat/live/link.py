"""The way to a device, over TCP or UDP."""

import socket
from contextlib import suppress
from dataclasses import dataclass
from typing import Self
from urllib.parse import urlsplit

from catalog.domain.errors import InputError

#: The ports that IEEE C37.118.2 suggests.
DEFAULT_PORTS = {"tcp": 4712, "udp": 4713}
_CONNECT_S = 5.0
#: Room for a burst of datagrams while the listener is busy; the system may grant less.
_RECEIVE_BUFFER_BYTES = 8 << 20


@dataclass(frozen=True)
class Address:
    scheme: str
    host: str
    port: int

    @classmethod
    def parse(cls, url: str) -> Self:
        with suppress(ValueError):
            parts = urlsplit(url.strip())
            plain = parts.path in ("", "/") and not (parts.query or parts.username)
            if parts.scheme in DEFAULT_PORTS and parts.hostname and plain and parts.port != 0:
                parts.hostname.encode("idna")
                return cls(parts.scheme, parts.hostname, parts.port or DEFAULT_PORTS[parts.scheme])
        raise InputError(
            f"{url!r} is not a stream's address. Write it as tcp://HOST:PORT or udp://HOST:PORT."
        )

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}"


class Link:
    """A `passive` link takes the datagrams that arrive at the address, and sends nothing."""

    def __init__(self, address: Address, passive: bool) -> None:
        self._passive = passive
        self._device: tuple[object, ...] | None = None
        if address.scheme == "tcp":
            self._socket = socket.create_connection((address.host, address.port), _CONNECT_S)
            return
        found = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_DGRAM)
        family, kind, _, _, place = min(found, key=lambda each: each[0] != socket.AF_INET)
        # Not connected, since a device may answer from another port than it listens on.
        self._socket = socket.socket(family, kind)
        try:
            with suppress(OSError):
                self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
            if passive:
                self._socket.bind(place)
            else:
                self._device = place
        except OSError:
            self.close()
            raise

    def send(self, frame: bytes) -> None:
        if self._device:
            self._socket.sendto(frame, self._device)
        elif not self._passive:
            # What the device sent before it hung up is still to be read; `receive` then says so.
            with suppress(ConnectionError):
                self._socket.sendall(frame)

    def receive(self, patience_s: float) -> bytes:
        """What has come, or nothing once patience ends. Raises `OSError` when the link is lost."""
        self._socket.settimeout(patience_s)
        try:
            received, sender = self._socket.recvfrom(1 << 20)
        except TimeoutError:
            return b""
        if self._socket.type == socket.SOCK_STREAM and not received:
            raise ConnectionError("the device closed the connection")
        return b"" if self._device and sender[0] != self._device[0] else received

    def close(self) -> None:
        self._socket.close()
