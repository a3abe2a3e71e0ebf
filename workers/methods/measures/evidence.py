"""What is known of an event before it is measured, and the signals that it is measured in."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from catalog.domain.findings import Oscillation
from catalog.domain.profile import INTERRUPTED
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import Quantity
from workers.methods.screening.states import switched_out
from workers.methods.signal import nominal
from workers.methods.signal.circuits import circuits, line_rows
from workers.methods.signal.noise import noise, row_medians
from workers.methods.signal.system_frequency import SystemFrequency

#: The level before an event is the median over this many seconds, and of at least so many frames.
#: An event is also looked at for at least as long.
LEVEL_S, LEVEL_FRAMES = 1.0, 3
#: A change of this many times a channel's noise is clear.
CLEAR = 5.0


@dataclass(frozen=True)
class Evidence:
    """Frames are numbers on the source's grid."""

    onset: int
    stop: int
    #: The onset of the next event, if there is one.
    until: int | None = None
    #: The PMU that the event is placed at.
    pmu: str | None = None
    #: Whether it began with a sudden change.
    sudden: bool = True
    #: Whether a voltage left its limits, and whether the frequency had an excursion.
    voltage_limit: bool = False
    excursion: bool = False
    #: Whether its sudden change showed in the frequency.
    in_frequency: bool = False
    oscillation: Oscillation | None = None
    #: The frames in which it oscillates, and whether that is more than a ringdown.
    swing: range = range(0)
    sustained: bool = False


class Meter:
    """Prepared signals, with what the measures of all their events share."""

    def __init__(self, signals: Recording) -> None:
        self.signals = signals
        self.level_frames = max(LEVEL_FRAMES, signals.frames(LEVEL_S))
        self.nominal = nominal.voltages(signals)
        self.noise = noise(signals.values)
        self._circuits: dict[Quantity, list[list[int]]] = {}

    @cached_property
    def nominal_hz(self) -> float:
        return nominal.frequency(self.signals)

    @cached_property
    def systems(self) -> list[SystemFrequency]:
        return SystemFrequency.of_islands(self.signals)

    @cached_property
    def switched_out(self) -> dict[int, NDArray[np.bool_]]:
        return switched_out(self.signals)

    def circuits(self, quantity: Quantity) -> list[list[int]]:
        """The rows of a quantity, grouped into the phases of one line or bus."""
        if quantity not in self._circuits:
            self._circuits[quantity] = circuits(self.signals, line_rows(self.signals, quantity))
        return self._circuits[quantity]

    def end(self, event: Evidence, seconds: float = LEVEL_S) -> int:
        """Where its measures end: after `seconds` at least, but not past the next event."""
        stop = max(event.stop, event.onset + max(LEVEL_FRAMES, self.signals.frames(seconds)))
        return max(min(stop, event.until or stop, self.signals.stop), event.onset + 1)

    def before(self, event: Evidence) -> NDArray[np.float32]:
        """(channels,): the level just before it. NaN where there are no samples."""
        return row_medians(
            self.signals.between(event.onset - self.level_frames, event.onset).values
        )

    def out_of_service(self, event: Evidence) -> set[str]:
        """The PMUs whose voltages are dead from before an event to its end."""
        rows = np.flatnonzero(self.nominal)
        cut = self.signals.between(event.onset - LEVEL_FRAMES, self.end(event))
        dead = np.fmax.reduce(cut.values[rows], axis=1) < INTERRUPTED * self.nominal[rows]
        live = {cut.channels[row].pmu for row in rows[~dead]}
        return {cut.channels[row].pmu for row in rows[dead]} - live if live else set()
