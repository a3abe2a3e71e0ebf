"""A PMU's side of C37.118 on the loopback interface: answers commands, and sends data frames."""

import select
import socket
import time
from contextlib import suppress
from dataclasses import dataclass, field

from catalog.domain.errors import InputError, ServiceError
from catalog.readers.c37118 import frames
from catalog.readers.c37118.encoding import Encoder
from catalog.readers.c37118.frames import Command, FrameType, Splitter
from pmucat import terminal
from pmucat.live.link import Address

_LOOPBACK = "127.0.0.1"
#: A client that takes nothing for this long is dropped, so that it cannot hold up the others.
_SLOWEST_CLIENT_S = 30.0
#: How long clients get to read the last frames and hang up.
_HANG_UP_S = 2.0
_HEADER = b"A recording, replayed by pmucat."
_CONFIGURATIONS: dict[int, FrameType] = {
    Command.SEND_CFG1: FrameType.CFG1,
    Command.SEND_CFG2: FrameType.CFG2,
    Command.SEND_CFG3: FrameType.CFG3,
}


@dataclass(eq=False)
class _Peer:
    """A TCP client has a `link` of its own; a UDP client has a `place`."""

    link: socket.socket
    place: tuple[str, int] | None = None
    splitter: Splitter = field(default_factory=Splitter)
    wants_data: bool = False


class Server:
    def __init__(self, encoder: Encoder, scheme: str, port: int) -> None:
        self._encoder = encoder
        self._peers: dict[object, _Peer] = {}
        try:
            if scheme == "tcp":
                self._socket = socket.create_server((_LOOPBACK, port))
            else:
                self._socket = socket.socket(type=socket.SOCK_DGRAM)
                self._socket.bind((_LOOPBACK, port))
        except OSError as error:
            raise ServiceError(
                f"Cannot serve on port {port}: {error.strerror}. Choose another with --port."
            ) from error
        self.address = Address(scheme, _LOOPBACK, self._socket.getsockname()[1])

    @property
    def has_clients(self) -> bool:
        return any(peer.wants_data for peer in self._peers.values())

    def answer_commands(self, patience_s: float) -> None:
        """Answer the commands that have come, waiting this long for the first."""
        links = {self._socket, *(peer.link for peer in self._peers.values())}
        for link in select.select(list(links), [], [], patience_s)[0]:
            try:
                if link is not self._socket:
                    self._hear(self._peers[link])
                elif self.address.scheme == "tcp":
                    accepted = link.accept()[0]
                    accepted.settimeout(_SLOWEST_CLIENT_S)
                    accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self._peers[accepted] = _Peer(accepted)
                else:
                    received, place = link.recvfrom(frames.MAX_FRAME_BYTES)
                    self._answer(self._peers.setdefault(place, _Peer(link, place)), received)
            except (OSError, InputError):
                self._drop(link)

    def broadcast(self, data: list[bytes]) -> None:
        for key, peer in list(self._peers.items()):
            try:
                if peer.wants_data:
                    self._send(peer, data)
            except OSError:
                self._drop(key)

    def close(self) -> None:
        """Closing over an unread command would reset the link, and lose the last frames sent."""
        if self.address.scheme == "tcp":
            for peer in self._peers.values():
                with suppress(OSError):
                    peer.link.shutdown(socket.SHUT_WR)
            deadline = time.monotonic() + _HANG_UP_S
            while self._peers and (left_s := deadline - time.monotonic()) > 0:
                links = [peer.link for peer in self._peers.values()]
                for link in select.select(links, [], [], left_s)[0]:
                    with suppress(OSError):
                        if link.recv(frames.MAX_FRAME_BYTES):
                            continue
                    self._drop(link)
        for key in list(self._peers):
            self._drop(key)
        self._socket.close()

    def _hear(self, peer: _Peer) -> None:
        if not (received := peer.link.recv(frames.MAX_FRAME_BYTES)):
            raise ConnectionError
        self._answer(peer, received)

    def _answer(self, peer: _Peer, received: bytes) -> None:
        idcode = self._encoder.configuration.idcode
        for frame in peer.splitter.feed(received):
            command = int.from_bytes(frames.body_of(frame)[:2])
            if frames.kind_of(frame) != FrameType.COMMAND:
                continue
            if (asked := frames.idcode_of(frame)) != idcode:
                terminal.say(f"A client asks for stream {asked}; this is stream {idcode} (--id).")
            elif command in (Command.START, Command.STOP):
                peer.wants_data = command == Command.START
            elif command == Command.SEND_HEADER:
                self._send(
                    peer, [frames.build(FrameType.HEADER, idcode, _HEADER, int(time.time()))]
                )
            elif command in _CONFIGURATIONS:
                self._send(peer, self._encoder.configuration_frames(_CONFIGURATIONS[command]))

    def _send(self, peer: _Peer, sent: list[bytes]) -> None:
        if peer.place is None:
            peer.link.sendall(b"".join(sent))
        else:
            for frame in sent:
                peer.link.sendto(frame, peer.place)

    def _drop(self, key: object) -> None:
        peer = self._peers.pop(key, None)
        if peer and peer.place is None:
            peer.link.close()
