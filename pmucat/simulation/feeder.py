"""A three-phase micro-PMU between a source, behind its impedance, and a feeder's load."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from catalog.domain.errors import InputError
from catalog.domain.findings import LoggedEvent
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import UNITS, Channel, Quantity
from pmucat.simulation.feeder_events import EFFECTS
from pmucat.simulation.plan import EASE_S, HOLD_S, Disturbance, schedule
from pmucat.simulation.result import START, Simulation, frame_grid

KINDS = tuple(EFFECTS)

#: A channel's name, with its phase left open; its quantity; and the standard deviation of its
#: measurement noise, in per unit or degrees.
MEASURED = (
    ("v{}_m", Quantity.VOLTAGE_MAGNITUDE, 4e-5),
    ("v{}_a", Quantity.VOLTAGE_ANGLE, 0.005),
    ("i{}_m", Quantity.CURRENT_MAGNITUDE, 1e-3),
    ("i{}_a", Quantity.CURRENT_ANGLE, 0.05),
)
#: Standard deviations of the ambient: per unit, and hertz.
SOURCE_WANDER, LOAD_WANDER, FREQUENCY_WANDER = 5e-4, 6e-3, 0.008
WANDER_S = 40.0


@dataclass(frozen=True)
class Feeder:
    """A circuit and its PMU. The same `seed` gives the same circuit."""

    pmu: str = "F1"
    rate: float | Fraction = 120
    #: Line to neutral, and the usual load.
    volts: float = 7200.0
    amperes: float = 150.0
    #: Multiples of the usual measurement noise and of the usual wander.
    noise: float = 1.0
    ambient: float = 1.0
    seed: int = 0


def simulate(
    seconds: float,
    feeder: Feeder | None = None,
    events: Sequence[Disturbance] | None = None,
    *,
    seed: int = 0,
    start: datetime = START,
) -> Simulation:
    """One recording; another `seed` gives another day on the same feeder.

    `events` defaults to a schedule of every kind; `()` gives ambient data alone.
    """
    feeder = feeder or Feeder()
    events = schedule(seconds, KINDS, every_s=15, seed=seed) if events is None else events
    if {event.kind for event in events} - set(KINDS):
        raise InputError(f"Choose simulated feeder events from: {', '.join(KINDS)}.")
    clock = frame_grid(feeder.rate)
    rate, first = float(clock.rate), clock.frame_at(start)
    layout, rng = np.random.default_rng(feeder.seed), np.random.default_rng([feeder.seed, seed, 4])
    impedance = layout.uniform(0.02, 0.04) * np.exp(1j * layout.uniform(1.1, 1.35))
    usual_load = layout.uniform(0.93, 1.07, (3, 1)) * np.exp(-1j * layout.uniform(0.35, 0.5))

    wander = feeder.ambient * _wander(6, round(seconds * rate), rate, rng)
    source = np.tile(1.02 + SOURCE_WANDER * wander[0] + 0j, (3, 1))
    load = usual_load * (1 + LOAD_WANDER * (wander[1] + 0.3 * wander[2:5]))
    for event in events:
        _apply(event, source if EFFECTS[event.kind].upstream else load, rate, rng)
    voltage = source / (1 + impedance * load)
    turned = 360 * FREQUENCY_WANDER * np.cumsum(wander[5]) / rate + np.c_[[0, -120, 120]]
    values = _measure(voltage, voltage * load, turned, feeder, rng)

    channels = tuple(
        Channel(feeder.pmu, name.format(phase.lower()), quantity, phase, UNITS[quantity])
        for phase in "ABC"
        for name, quantity, _ in MEASURED
    )
    log = tuple(
        LoggedEvent(clock.time_ns(first + round(event.at_s * rate)), event.kind, (feeder.pmu,))
        for event in events
    )
    return Simulation(Recording(clock, first, channels, values), log)


def _wander(rows: int, length: int, rate: float, rng: np.random.Generator) -> NDArray[np.float64]:
    """(rows, length) of unit variance: white noise through a lag of `WANDER_S`."""
    size = 1 << int(length + 5 * WANDER_S * rate).bit_length()
    memory = np.exp(-1 / (WANDER_S * rate))
    lag = np.sqrt(1 - memory**2) / (1 - memory * np.exp(-2j * np.pi * np.fft.rfftfreq(size)))
    return np.array(
        [np.fft.irfft(np.fft.rfft(rng.standard_normal(size)) * lag)[:length] for _ in range(rows)]
    )


def _apply(
    event: Disturbance, phases: NDArray[np.complex128], rate: float, rng: np.random.Generator
) -> None:
    """Add an event to the (3, frames) source voltage or load admittance."""
    kind, onset = EFFECTS[event.kind], round(event.at_s * rate)
    stop = None if event.lasting else onset + round((HOLD_S + EASE_S + (event.seconds or 0)) * rate)
    touched = phases[:, onset:stop]
    if kind.single_phase:
        touched = touched[rng.integers(3) if event.place is None else event.place % 3]
    touched += event.size * kind.course(np.arange(touched.shape[-1]) / rate, event)


def _measure(
    voltage: NDArray[np.complex128],
    current: NDArray[np.complex128],
    turned: NDArray[np.float64],
    feeder: Feeder,
    rng: np.random.Generator,
) -> NDArray[np.float32]:
    """(12, frames): what the PMU reports of (3, frames) phasors in frames turned by degrees."""
    values = np.empty((3, len(MEASURED), voltage.shape[1]), np.float32)
    for index, (name, _, deviation) in enumerate(MEASURED):
        phasor, base = (voltage, feeder.volts) if name[0] == "v" else (current, feeder.amperes)
        noise = feeder.noise * deviation * rng.standard_normal(phasor.shape, np.float32)
        if name.endswith("_m"):
            values[:, index] = base * (np.abs(phasor) + noise)
        else:
            degrees = np.degrees(np.angle(phasor)) + turned + noise
            values[:, index] = degrees - 360 * np.rint(degrees / 360)
    return values.reshape(-1, voltage.shape[1])
