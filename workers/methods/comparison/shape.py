"""An event's shape: the small array that stands for its signature in every comparison.

It takes the place of matrix (10) of Aligholian et al. Its rows do not belong to channels, so the
same kind of event has the same shape on any phase and at any bus. Each of five quantities has:

- `common`: the mean move of its channels from their levels before the event, with its sign;
- `swing`: how much they vary around that moment, whatever the phase of an oscillation;
- `spread`: how much they differ from each other.

Columns lie evenly in the logarithm of time. A spike of three frames then counts as much as the
seconds of drift after it, and a roll by one column absorbs a late onset or a longer transient.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from catalog.domain.findings import Signature
from catalog.domain.vocabulary import Channel, Quantity
from workers.methods.comparison import shape_kernels

_Table = tuple[tuple[Quantity, ...], ...]
#: Each slot holds the first of its quantities that the event has.
SLOTS = (
    (Quantity.VOLTAGE_MAGNITUDE,),
    (Quantity.CURRENT_MAGNITUDE,),
    (Quantity.ACTIVE_POWER,),
    (Quantity.REACTIVE_POWER, Quantity.POWER_FACTOR),
    (Quantity.FREQUENCY, Quantity.ROCOF),
)
#: Angles turn with the frequency, so they serve, as rates, only a source that has nothing else.
_ANGLE_SLOTS = ((), (), (), (), (Quantity.VOLTAGE_ANGLE, Quantity.CURRENT_ANGLE))
_VOLTAGE, _FREQUENCY = 0, len(SLOTS) - 1
COLUMNS = 20
#: (slots + 1, 3, COLUMNS) with a norm of 1, or a stack of them. A slot without data is NaN. The
#: extra slot holds the part of the frequency that is turned out of its own.
Shapes = NDArray[np.float32]
DIMENSIONS = (len(SLOTS) + 1, 3, COLUMNS)

#: Before the onset: the span whose median is the level, and the one that shows ambient wander.
LEVEL_S, AMBIENT_S = 0.3, 1.0
#: Columns are even in time up to about `FINE_S` after the onset, and end at `SPAN_S`.
FINE_S, SPAN_S = 0.04, 4.0
#: They start where the event is half way up the edge that it makes within this long. How much
#: earlier a detector sees it depends on its size.
EDGE_S = 0.05
#: A source with very few frames a second still gets this many.
FEWEST_FRAMES = 4
#: Drift grows as the root of time, so columns after this moment fade by as much. Frequency is
#: spared, as its answer to an event takes seconds.
FADE_S = 0.3
#: Swings are brief beside steps, and would otherwise hardly count.
SWING_WEIGHT = 3.0
#: For the same reason the common row's course, its distance from its mean over these first
#: columns (about 0.6 s), counts twice. The mean itself stays, since it holds the sign of a step.
_EARLY_COLUMNS = 12
#: A quantity fades from the shape below these many standard deviations of noise and of wander.
NOISE_SIGMAS, WANDER_SIGMAS = 3.0, 4.0
#: Above them it counts by this power of its size, so that the largest does not drown the others.
SIZE_POWER = 0.7
#: Shapes ignore size, but only size tells a lost generator from a step of load. So the common
#: frequency is turned by this angle (rad) for each factor of e in its shift over the last columns.
TURN, _SHIFT_COLUMNS, _LEAST_SHIFT_HZ = 0.6, 5, 1e-4


@dataclass(frozen=True, eq=False)
class _Axis:
    #: (COLUMNS, frames): the weights of the frames that each column averages.
    kernels: NDArray[np.float32]
    #: (slots, 1, COLUMNS), with a mean square of 1.
    fade: NDArray[np.float32]
    #: The share of white noise's variance that is left in a column, the level's included.
    noise_share: NDArray[np.float32]
    #: `EDGE_S` in frames.
    edge: int


def of(signature: Signature) -> Shapes:
    """An event's shape. It is all NaN if the signature has no data after the onset."""
    return with_clarity(signature)[0]


def with_clarity(signature: Signature) -> tuple[Shapes, float]:
    """The shape, and its clearest quantity's mean square over that at which a quantity fades."""
    signals, onset = signature.signals, signature.onset
    level, ambient = signals.frames(LEVEL_S), signals.frames(AMBIENT_S)
    axis = _axis(signals.rate, level)
    values = signals.between(onset - ambient, onset + axis.edge + axis.kernels.shape[1]).values
    # The first frames tell most, and a channel that lacks them would only blur the others.
    present = np.ravel(np.isfinite(values[:, ambient : ambient + level + 1]).any(axis=1)).tolist()
    slots = _slots(signals.channels, present, SLOTS)
    if slots.max(initial=-1) < 0:
        slots = _slots(signals.channels, present, _ANGLE_SLOTS)
        values = np.diff(values, prepend=np.float32(np.nan))
    shape = np.full(DIMENSIONS, np.nan, np.float32)
    rows = (slots >= 0).nonzero()[0]
    if len(rows) == 0:
        return shape, 0.0
    slots, values = slots[rows], values[rows].astype(np.float32, order="C")
    if not np.isfinite(values).all():
        values = _held(values)
    noise = signature.noise[rows].astype(np.float32)
    units = shape_kernels.standardise(values, noise, slots, (ambient - level, ambient), _VOLTAGE)
    summary, wander = _summarise(values, np.square(noise / units), slots, ambient, axis)
    filled = np.bincount(slots).nonzero()[0]
    weighted, clarity = _weighted(summary * axis.fade, wander)
    shape[filled] = weighted[filled]
    if filled[-1] == _FREQUENCY:
        shift = np.abs(summary[-1, 0, -_SHIFT_COLUMNS:]).sum() / _SHIFT_COLUMNS
        _turn(shape, TURN * math.log(shift * units[slots == _FREQUENCY].min() + _LEAST_SHIFT_HZ))
    return shape, clarity


@lru_cache(maxsize=16)
def _axis(rate: float, level_frames: int) -> _Axis:
    frames = np.arange(max(round(SPAN_S * rate), FEWEST_FRAMES))
    position = np.log1p(frames / max(FINE_S * rate, 1.0))
    position *= (COLUMNS - 1) / position[-1]
    apart = position[:, None] - np.arange(COLUMNS)
    # Longer tails would add nothing but subnormal numbers, which are slow.
    kernels = np.where(np.abs(apart) < 6, np.exp(-0.5 * apart**2), 0)
    kernels /= kernels.sum(axis=0)
    fade = np.tile((1 + frames @ kernels / rate / FADE_S) ** -0.5, (len(SLOTS), 1, 1))
    fade[_FREQUENCY] = 1
    fade /= np.sqrt(np.mean(fade**2, axis=2, keepdims=True))
    noise_share = np.sum(kernels**2, axis=0) + np.pi / 2 / level_frames
    single = np.float32
    edge = max(round(EDGE_S * rate), 1)
    return _Axis(
        kernels.T.astype(single, order="C"), fade.astype(single), noise_share.astype(single), edge
    )


def _slots(
    channels: Sequence[Channel], present: Sequence[bool], table: _Table
) -> NDArray[np.int64]:
    """Each channel's slot, or -1."""
    pairs = zip(channels, present, strict=True)
    return _slots_of(tuple([channel.quantity if ok else None for channel, ok in pairs]), table)


@lru_cache(maxsize=64)
def _slots_of(quantities: tuple[Quantity | None, ...], table: _Table) -> NDArray[np.int64]:
    held = set(quantities)
    chosen: dict[Quantity | None, int] = {
        next(q for q in options if q in held): slot
        for slot, options in enumerate(table)
        if not held.isdisjoint(options)
    }
    return np.array([chosen.get(quantity, -1) for quantity in quantities])


def _held(values: NDArray[np.float32]) -> NDArray[np.float32]:
    """Gaps filled with the value before them, or at the start with the first."""
    known = np.isfinite(values)
    frames = np.where(known, np.arange(values.shape[1]), known.argmax(axis=1)[:, None])
    held = np.take_along_axis(values, np.maximum.accumulate(frames, axis=1), axis=1)
    return np.nan_to_num(held, posinf=0, neginf=0)


def _summarise(
    moved: NDArray[np.float32],
    variances: NDArray[np.float64],
    slots: NDArray[np.int64],
    onset: int,
    axis: _Axis,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The three rows of each slot, and its ambient wander: zero for a slot without data."""
    rows, wander = np.zeros((len(SLOTS), 3, COLUMNS)), np.zeros(len(SLOTS))
    start = shape_kernels.edge(moved, onset, axis.edge + 1)
    shape_kernels.summarise(
        moved, variances, slots, onset, start, axis.kernels, axis.noise_share, rows, wander
    )
    common = rows[:, 0]
    common += common - common[:, :_EARLY_COLUMNS].sum(axis=1, keepdims=True) / _EARLY_COLUMNS
    rows[:, 1] *= SWING_WEIGHT
    return rows, wander


def _weighted(
    rows: NDArray[np.float64], wander: NDArray[np.float64]
) -> tuple[NDArray[np.float64], float]:
    """Each slot's rows by its share of the shape, which has a norm of 1; and the clarity."""
    flat = rows.reshape(len(rows), -1)
    energy = np.vecdot(flat, flat) / COLUMNS
    ambient = NOISE_SIGMAS**2 + WANDER_SIGMAS**2 * wander
    weights = energy ** ((1 + SIZE_POWER) / 2) / (energy + ambient)
    norm = math.sqrt(COLUMNS * (energy @ weights**2)) or 1.0
    return rows * (weights / norm)[:, None, None], float((energy / ambient).max())


def _turn(shape: Shapes, angle: float) -> None:
    shape[-1] = 0
    shape[-1, 0] = shape[_FREQUENCY, 0] * math.sin(angle)
    shape[_FREQUENCY, 0] *= math.cos(angle)
