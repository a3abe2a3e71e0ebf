"""Follows one stream: pairs each data frame with the configuration that describes it."""

from collections import deque
from dataclasses import dataclass, field

from catalog.readers.c37118 import configuration
from catalog.readers.c37118.configuration import Configuration, Hints, MalformedError
from catalog.readers.c37118.frames import FrameType, body_of, idcode_of, kind_of

#: Data frames wait for their configuration up to this size: minutes of a large concentrator.
MAX_WAITING_BYTES = 32 << 20
#: A CFG-3 in fragments. One that filled the largest data frame would still be far smaller.
MAX_CONFIGURATION_BYTES = 16 << 20

_ONLY_FRAGMENT, _LAST_FRAGMENT = 0, 0xFFFF


@dataclass(frozen=True, eq=False)
class Description:
    """A configuration, and the frames that it came in."""

    configuration: Configuration
    frames: bytes


@dataclass(frozen=True, eq=False)
class FrameRun:
    """Data frames of one configuration."""

    description: Description
    frames: list[bytes] = field(default_factory=list)


class StreamDecoder:
    """Takes the frames of one IDCODE in order; `collect` hands over the data that can be read."""

    def __init__(self, description: Description | None = None, hints: Hints | None = None) -> None:
        self.description, self._hints = description, hints or Hints()
        #: What was wrong with the last configuration frame that could not be used.
        self.fault: str | None = None
        #: Whether the configuration may have changed. Data then waits, until `settle`.
        self.in_doubt = False
        #: Data frames that no configuration describes, and those with an impossible FRACSEC.
        self.unreadable = 0
        self.waiting: deque[bytes] = deque()
        self._waiting_bytes = 0
        self._fragments: list[bytes] = []
        self._runs: list[FrameRun] = []

    def take(self, frame: bytes) -> None:
        kind = kind_of(frame)
        if kind == FrameType.DATA:
            if self.in_doubt or not self._accept(frame, self.description):
                self._wait(frame)
        elif kind == FrameType.CFG3:
            self._take_fragment(frame)
        # CFG-1 lists what a device could send, so it serves only for want of another.
        elif kind == FrameType.CFG2 or (kind == FrameType.CFG1 and self.description is None):
            self._configure(kind, [frame], body_of(frame))

    def settle(self, description: Description | None = None) -> None:
        """Read the frames that wait by the new configuration, or else the old, or give them up."""
        old, self.description = self.description, description or self.description
        for frame in self.waiting:
            if not (self._accept(frame, self.description) or self._accept(frame, old)):
                self.unreadable += 1
        self.waiting.clear()
        self._waiting_bytes, self.in_doubt = 0, False

    def collect(self) -> list[FrameRun]:
        runs, self._runs = self._runs, []
        return runs

    def _accept(self, frame: bytes, description: Description | None) -> bool:
        if description is None or len(frame) != description.configuration.frame_bytes:
            return False
        if int.from_bytes(frame[11:14]) > description.configuration.time_base:
            return False
        if not self._runs or self._runs[-1].description is not description:
            self._runs.append(FrameRun(description))
        self._runs[-1].frames.append(frame)
        return True

    def _wait(self, frame: bytes) -> None:
        self.waiting.append(frame)
        self._waiting_bytes += len(frame)
        while self._waiting_bytes > MAX_WAITING_BYTES:
            self._waiting_bytes -= len(self.waiting.popleft())
            self.unreadable += 1

    def _take_fragment(self, frame: bytes) -> None:
        index = int.from_bytes(body_of(frame)[:2])
        if index in (_ONLY_FRAGMENT, 1):
            self._fragments = [frame]
        elif self._fragments and index in (len(self._fragments) + 1, _LAST_FRAGMENT):
            self._fragments.append(frame)
        else:
            self._fragments = []
        if self._fragments and index in (_ONLY_FRAGMENT, _LAST_FRAGMENT):
            fragments, self._fragments = self._fragments, []
            self._configure(FrameType.CFG3, fragments, b"".join(body_of(f)[2:] for f in fragments))
        elif len(self._fragments) * len(frame) > MAX_CONFIGURATION_BYTES:
            self._fragments = []

    def _configure(self, kind: int, frames: list[bytes], body: bytes) -> None:
        try:
            parsed = configuration.parse(kind, idcode_of(frames[0]), body, self._hints)
        except MalformedError as error:
            self.fault = str(error)
            return
        same = self.description is not None and parsed == self.description.configuration
        self.settle(None if same else Description(parsed, b"".join(frames)))
