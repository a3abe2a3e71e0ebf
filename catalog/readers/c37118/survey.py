"""What a first pass over a file shows: its streams, their true rates, and which are namesakes."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from catalog.readers.c37118.captures import Flow
from catalog.readers.c37118.configuration import Configuration
from catalog.readers.c37118.frames import body_of
from catalog.readers.c37118.scan import FileScan, Found, Sender
from catalog.readers.times import rate

#: A stream is known by this many of its first frames, and by the first of each later second.
_FIRST_FRAMES = 600
_MOST_FRAMES = 20_000
_FEWEST_FRAMES = 8
#: Of one sender's connections.
_MOST_COMPARED = 200


class Origin(NamedTuple):
    """`port` is empty unless its sender has another stream under the same IDCODE."""

    sender: Sender
    port: str
    configuration: Configuration


@dataclass
class _Seen:
    first: list[bytes] = field(default_factory=list)
    #: A hash of the values for some of its stamps.
    contents: dict[bytes, int] = field(default_factory=dict)
    second: bytes = b""

    def add(self, frames: list[bytes], *, compares: bool) -> None:
        self.first += frames[: _FIRST_FRAMES - len(self.first)]
        for frame in frames if compares and len(self.contents) < _MOST_FRAMES else ():
            if len(self.contents) < _FIRST_FRAMES or frame[6:10] != self.second:
                self.contents[frame[6:14]] = hash(body_of(frame))
            self.second = frame[6:10]

    def contradicts(self, other: "_Seen") -> bool:
        """A connection that was made again, or a copy to another receiver, does not."""
        shared = self.contents.keys() & other.contents.keys()
        return 2 * sum(self.contents[s] != other.contents[s] for s in shared) > len(shared)


class StreamSurvey:
    def __init__(self, scan: FileScan) -> None:
        seen: defaultdict[tuple[Sender, Flow, Configuration], _Seen] = defaultdict(_Seen)
        for found in scan.runs():
            key = found.sender, found.flow, found.run.description.configuration
            seen[key].add(found.run.frames, compares=bool(found.sender.address))
        by_sender = defaultdict(list)
        for (sender, flow, _), own in seen.items():
            by_sender[sender].append((flow, own))
        self._port_fields = {
            sender: name for sender, flows in by_sender.items() if (name := _telling_port(flows))
        }
        #: The first data frames of each stream.
        self.streams: dict[Origin, list[bytes]] = {}
        for (sender, flow, configuration), own in seen.items():
            self.streams.setdefault(
                Origin(sender, self._port(sender, flow), configuration), own.first
            )

    def origin(self, found: Found) -> Origin:
        port = self._port(found.sender, found.flow)
        return Origin(found.sender, port, found.run.description.configuration)

    def _port(self, sender: Sender, flow: Flow) -> str:
        name = self._port_fields.get(sender)
        return f"port {getattr(flow, name)}" if name else ""

    def shown_rate(self, origin: Origin) -> Fraction | None:
        """The round rate that a stream's first stamps keep to, if any."""
        seconds, counts = self._stamps(origin)
        ns = np.unique(seconds * 10**9 + counts * 10**9 // origin.configuration.time_base)
        if len(ns) < _FEWEST_FRAMES:
            return None
        steps = np.diff(ns) / 1e9
        whole = rate.round_rate(1 / float(np.median(steps)))
        shown = Fraction(min(rate.USUAL_RATES, key=lambda usual: abs(usual - whole)))
        shown = shown if abs(shown / whole - 1) < 0.05 else whole
        return shown if np.mean(np.abs(steps * float(shown) - 1) < 0.25) > 0.75 else None

    def lacks_fractions(self, origin: Origin) -> bool:
        """Whether different frames share each second, with nothing to place them within it."""
        seconds, counts = self._stamps(origin)
        sharing = max(Counter(seconds.tolist()).values())
        are_distinct = len(set(self.streams[origin])) > len(set(seconds.tolist()))
        is_fast = origin.configuration.rate > 1
        return is_fast and sharing > 2 and are_distinct and len(set(counts.tolist())) == 1

    def _stamps(self, origin: Origin) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """SOC, and FRACSEC without its flags."""
        fields = b"".join(frame[6:14] for frame in self.streams[origin])
        stamps = np.frombuffer(fields, ">u4").astype(np.int64)
        return stamps[::2], stamps[1::2] & 0xFFFFFF


def _telling_port(flows: list[tuple[Flow, _Seen]]) -> str | None:
    """The end of a connection whose port tells a sender's different streams apart."""
    pairs = combinations(flows[:_MOST_COMPARED], 2)
    rivals = [(a, b) for (a, ours), (b, theirs) in pairs if a != b and ours.contradicts(theirs)]
    telling = [
        name
        for name in ("sender_port", "receiver_port")
        if rivals and all(getattr(a, name) != getattr(b, name) for a, b in rivals)
    ]
    # A server's port stays when a connection is made again, and a client's does not.
    ports = {name: {getattr(flow, name) for flow, _ in flows} for name in telling}
    return min(telling, key=lambda name: (len(ports[name]), max(ports[name])), default=None)
