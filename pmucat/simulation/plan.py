"""What happens in a simulation, and when."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

#: A step that is not `lasting` holds, then eases back, so that events do not pile up.
HOLD_S = 8.0
EASE_S = 20.0


@dataclass(frozen=True)
class Disturbance:
    """One event of a kind that the simulator lists in its `KINDS`. None is chosen at random."""

    kind: str
    at_s: float
    #: A multiple of the kind's usual size.
    size: float = 1.0
    #: Which line, load, generator or phase, counted round those that there are.
    place: int | None = None
    #: How long a fault, a sag, a plateau or a sustained oscillation goes on.
    seconds: float | None = None
    #: The frequency of an oscillation.
    hz: float | None = None
    #: Whether a step stays to the end of the recording.
    lasting: bool = False


def schedule(
    seconds: float,
    kinds: Sequence[str],
    *,
    every_s: float = 40.0,
    quiet_s: float = 60.0,
    seed: int = 0,
) -> tuple[Disturbance, ...]:
    """Events of varied size about `every_s` apart, after a quiet start.

    Each round of `kinds` is shuffled, so all of them come up; name one twice to make it commoner.
    """
    rng = np.random.default_rng([seed, 1])
    times = np.arange(quiet_s, seconds - every_s / 2, every_s)
    times = times + rng.uniform(0, every_s / 5, len(times))
    order = [kinds[index] for _ in times[:: len(kinds)] for index in rng.permutation(len(kinds))]
    return tuple(
        Disturbance(kind, float(at_s), size=float(rng.uniform(0.75, 1.25)))
        for kind, at_s in zip(order, times, strict=False)
    )


def step(since_s: NDArray[np.float64], *, lasting: bool) -> NDArray[np.float64]:
    """From 0 to 1 at time zero; back to 0 along half a cosine unless it is lasting."""
    eased = 0.0 if lasting else np.clip((since_s - HOLD_S) / EASE_S, 0, 1)
    return np.where(since_s >= 0, 0.5 + 0.5 * np.cos(np.pi * eased), 0.0)


def pulse(since_s: NDArray[np.float64], seconds: float) -> NDArray[np.float64]:
    return ((since_s >= 0) & (since_s < seconds)).astype(np.float64)
