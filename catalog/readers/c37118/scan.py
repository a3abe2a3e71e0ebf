"""One pass over a raw stream or a capture, which may hold several streams."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

from catalog.readers.c37118 import captures
from catalog.readers.c37118.captures import Flow
from catalog.readers.c37118.configuration import Hints
from catalog.readers.c37118.frames import Splitter, idcode_of
from catalog.readers.c37118.stream import Description, FrameRun, StreamDecoder

_BYTES_AT_ONCE = 2 << 20
_RAW = Flow(0, "", 0, "", 0)


class Sender(NamedTuple):
    """Whose stream it is. A raw stream has no address."""

    address: str
    idcode: int


@dataclass(frozen=True, eq=False)
class Found:
    sender: Sender
    flow: Flow
    run: FrameRun
    progress: float


class FileScan:
    """`known` describes the streams whose configuration is not among their own frames."""

    def __init__(self, path: Path, known: Mapping[Sender, Description], hints: Hints) -> None:
        self._path, self._known, self._hints = path, known, hints
        self._splitters: dict[Flow, Splitter] = {}
        self._streams: dict[tuple[Flow, int], StreamDecoder] = {}
        #: Each sender's latest configuration.
        self.descriptions: dict[Sender, Description] = {}
        #: The size of the data frames of each sender that left some of them undescribed.
        self.undescribed: dict[Sender, int] = {}

    @property
    def unreadable(self) -> int:
        return sum(stream.unreadable for stream in self._streams.values())

    @property
    def fault(self) -> str | None:
        """What is wrong with a configuration frame, if anything."""
        return next((stream.fault for stream in self._streams.values() if stream.fault), None)

    @property
    def skipped_bytes(self) -> int:
        """Those of flows that carry C37.118; other traffic in a capture is no damage."""
        return sum(self._splitters[flow].skipped for flow in {flow for flow, _ in self._streams})

    def runs(self, most_bytes: float = float("inf")) -> Iterator[Found]:
        size = max(self._path.stat().st_size, 1)
        with self._path.open("rb") as file:
            collected_at = 0
            for flow, payload in self._payloads(file):
                if flow not in self._splitters:
                    self._splitters[flow] = Splitter()
                self._take(flow, self._splitters[flow].feed(payload))
                if file.tell() >= most_bytes:
                    break
                if file.tell() - collected_at >= _BYTES_AT_ONCE:
                    collected_at = file.tell()
                    yield from self._collect(collected_at / size)
        for flow, splitter in self._splitters.items():
            self._take(flow, splitter.feed(b"", last=True))
        for (flow, idcode), stream in self._streams.items():
            if stream.waiting:
                self.undescribed[Sender(flow.sender, idcode)] = len(stream.waiting[0])
            stream.settle()
        yield from self._collect(1.0)

    def _payloads(self, file: BinaryIO) -> Iterator[tuple[Flow, bytes]]:
        is_capture = captures.is_capture(file.read(4))
        file.seek(0)
        if is_capture:
            yield from captures.payloads(file, self._path)
        else:
            while block := file.read(_BYTES_AT_ONCE):
                yield _RAW, block

    def _take(self, flow: Flow, frames: list[bytes]) -> None:
        for frame in frames:
            key = flow, idcode_of(frame)
            if (stream := self._streams.get(key)) is None:
                sender = Sender(flow.sender, key[1])
                description = self.descriptions.get(sender) or self._known.get(sender)
                stream = self._streams[key] = StreamDecoder(description, self._hints)
            before = stream.description
            stream.take(frame)
            if stream.description and stream.description is not before:
                self._share(Sender(flow.sender, key[1]), stream.description, flow)

    def _share(self, sender: Sender, description: Description, origin: Flow) -> None:
        """A device may take commands over TCP and send its data over UDP."""
        self.descriptions[sender] = description
        for (flow, idcode), stream in self._streams.items():
            if (flow.sender, idcode) == sender and flow.protocol != origin.protocol:
                stream.settle(description)

    def _collect(self, progress: float) -> Iterator[Found]:
        for (flow, idcode), stream in self._streams.items():
            for run in stream.collect():
                yield Found(Sender(flow.sender, idcode), flow, run, progress)
