"""Feeder events, as changes of the source voltage and of the load's admittance, in per unit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pmucat.simulation.plan import Disturbance, pulse, step

#: The mode that rings in a `damped_oscillation`.
RINGING_HZ = 3.8
RINGING_DAMPING_RATIO = 0.04


@dataclass(frozen=True)
class EventModel:
    """`course` takes the seconds since the onset, and gives the change at the usual size."""

    course: Callable[[NDArray[np.float64], Disturbance], NDArray[np.inexact]]
    #: Whether it changes the source's voltage, upstream of the PMU, and not the load.
    upstream: bool = False
    single_phase: bool = False


def _stepped(change: complex, *, upstream: bool = False, single_phase: bool = False) -> EventModel:
    return EventModel(
        lambda t, event: change * step(t, lasting=event.lasting), upstream, single_phase
    )


def _motor_start(t: NDArray[np.float64], event: Disturbance) -> NDArray[np.inexact]:
    """Mostly reactive current at standstill, which falls away as the motor comes up to speed."""
    stalled = 0.5 - 0.5 * np.tanh((t / (event.seconds or 0.4) - 1) * 4)
    return (0.1 - 0.3j) * stalled + (0.05 - 0.025j) * step(t, lasting=event.lasting)


def _capacitor_on(t: NDArray[np.float64], event: Disturbance) -> NDArray[np.inexact]:
    return 0.15j * (step(t, lasting=event.lasting) + 0.6 * np.exp(-t / 0.02))


def _sag(t: NDArray[np.float64], event: Disturbance) -> NDArray[np.inexact]:
    return (-0.15 - 0.03j) * pulse(t, event.seconds or 0.12)


def _load_plateau(t: NDArray[np.float64], event: Disturbance) -> NDArray[np.inexact]:
    return (0.08 - 0.02j) * pulse(t, event.seconds or 1.5)


def _damped(t: NDArray[np.float64], event: Disturbance) -> NDArray[np.inexact]:
    turning = 2 * np.pi * (event.hz or RINGING_HZ)
    decay = turning * RINGING_DAMPING_RATIO / np.sqrt(1 - RINGING_DAMPING_RATIO**2)
    return np.asarray((0.06 - 0.04j) * np.exp(-decay * t) * np.cos(turning * t))


def _flicker(t: NDArray[np.float64], event: Disturbance) -> NDArray[np.inexact]:
    return 0.004 * pulse(t, event.seconds or 3.0) * np.cos(2 * np.pi * (event.hz or 8.8) * t)


EFFECTS = {
    "motor_start": EventModel(_motor_start),
    "capacitor_on": EventModel(_capacitor_on),
    "capacitor_off": _stepped(-0.15j),
    "tap_change": _stepped(0.00625, upstream=True),
    "load_off": _stepped(-0.07 + 0.03j),
    "single_phase_load": _stepped(0.1 - 0.02j, single_phase=True),
    "load_plateau": EventModel(_load_plateau),
    "voltage_sag": EventModel(_sag, upstream=True, single_phase=True),
    "damped_oscillation": EventModel(_damped),
    "voltage_flicker": EventModel(_flicker, upstream=True),
}
