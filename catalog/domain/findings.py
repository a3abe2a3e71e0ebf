"""What the methods find and the catalog stores. Frames are numbers on the source's grid."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from catalog.domain.measures import Assessment
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import Channel

#: The detectors of slow phenomena. An event that only these have seen has no sharp onset.
GRADUAL = frozenset({"oscillation", "frequency", "limits"})


@dataclass(frozen=True)
class BadSpan:
    """Frames `start` to `stop` of a stored channel, masked for analysis.

    `kind` is `zeros`, `stuck`, `repeated`, `impossible`, `glitch` or `flagged` (by a status
    word). Spans of kind `missing` are recorded when samples are stored.
    """

    channel: Channel
    kind: str
    start: int
    stop: int


class PmuState(StrEnum):
    IN_SERVICE = "in_service"
    DE_ENERGISED = "de_energised"
    ABSENT = "absent"
    MISWIRED = "miswired"
    #: In service, on another synchronous island than most of the source.
    ISLANDED = "islanded"


@dataclass(frozen=True)
class StateSpan:
    """A PMU's state from frame `start` to frame `stop`."""

    pmu: str
    state: PmuState
    start: int
    stop: int

    def within(self, start: int, stop: int) -> "StateSpan | None":
        start, stop = int(max(start, self.start)), int(min(stop, self.stop))
        return StateSpan(self.pmu, self.state, start, stop) if start < stop else None


@dataclass(frozen=True, eq=False)
class Model:
    """What a detector has learned: named numbers and arrays, which are stored without pickle.

    `settings` holds the thresholds and windows that `run tune` may choose.
    """

    settings: Mapping[str, float] = field(default_factory=dict)
    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)


@dataclass(frozen=True)
class Place:
    """A PMU, and how strongly it saw an event: 1 for the strongest."""

    pmu: str
    score: float


@dataclass(frozen=True)
class Oscillation:
    """The damping ratio is near zero when sustained, and negative when growing."""

    frequency_hz: float
    damping_ratio: float


@dataclass(frozen=True)
class Detection:
    """One detector's finding, from frame `onset` to frame `stop`; `score` passed `threshold`."""

    detector: str
    onset: int
    stop: int
    score: float
    threshold: float
    #: The channels that it fired on, strongest first. Empty when it cannot tell.
    channels: tuple[Channel, ...] = ()
    oscillation: Oscillation | None = None
    #: Where it was largest, from a detector that sees more of the event than its signature holds.
    places: tuple[Place, ...] = ()
    #: How large it is over the floor: under 1 it is too small to be an event. Infinite if unjudged.
    size: float = math.inf


@dataclass(frozen=True, eq=False)
class Signature:
    """An event's own waveform: screened and derived signals from before its onset to after it.

    `noise` is (channels,): each channel's ambient standard deviation, in its unit, above zero.
    """

    signals: Recording
    onset: int
    noise: NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class FoundEvent:
    """One happening on the grid, from frame `onset` to frame `stop`."""

    onset: int
    stop: int
    detections: tuple[Detection, ...]
    signature: Signature
    #: The detection vector: the affected features as sorted `quantity` or `quantity:phase`.
    features: tuple[str, ...]
    #: From 0 to 1: how sure the detectors are that something happened.
    confidence: float
    #: How large it was, comparable between the events of any source.
    severity: float
    #: Likeliest first.
    places: tuple[Place, ...] = ()
    oscillation: Oscillation | None = None
    assessment: Assessment = field(default_factory=Assessment)


@dataclass(frozen=True)
class Outline:
    """A stored event's frames and detections. `until` is the onset of the next event."""

    onset: int
    stop: int
    until: int | None
    detections: tuple[Detection, ...]


@dataclass(frozen=True)
class Findings:
    """All that one stretch of data shows, and the reason of each detector that was skipped."""

    bad_spans: tuple[BadSpan, ...]
    events: tuple[FoundEvent, ...]
    skipped: Mapping[str, str] = field(default_factory=dict)
    #: Detections of changes that were too small to be events.
    minor: tuple[Detection, ...] = ()
    states: tuple[StateSpan, ...] = ()


@dataclass(frozen=True)
class LoggedEvent:
    """A row of an operator's log or of an events file."""

    time_ns: int
    label: str
    #: Any of these PMUs counts as the right location.
    location: tuple[str, ...] = ()
    #: How coarsely the log's times are written: 60 when they are all whole minutes.
    resolution_s: float = 0.0
    line: int = 0
    #: A row may name a clip's file in place of a time. It then stands for the main event (the most
    #: severe) between `time_ns` and `until_ns`, which are the clip's ends once it is looked up.
    record: str | None = None
    until_ns: int | None = None
