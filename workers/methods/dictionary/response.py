"""An event's first second as changes from the level before it, on one scale for every PMU."""

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from catalog.findings import Signature
from catalog.vocabulary import PER_UNIT, Channel, Quantity

Matrix = NDArray[np.float64]


class Kind(IntEnum):
    """The quantities that describe an event. Rows of one kind are comparable."""

    VOLTAGE = 0
    FREQUENCY = 1
    CURRENT = 2
    ACTIVE = 3
    REACTIVE = 4


#: A step is a change about as small as a PMU resolves. Steps only put the kinds on like scales.
#: That of voltage is a share of the channel's own level.
VOLTAGE_STEP = 1e-4
FREQUENCY_STEP_HZ = 5e-4
#: Each quantity's kind, and its step in its unit. An angle is read as its rate of change.
STEPS = {
    Quantity.VOLTAGE_MAGNITUDE: (Kind.VOLTAGE, VOLTAGE_STEP),
    Quantity.FREQUENCY: (Kind.FREQUENCY, FREQUENCY_STEP_HZ),
    Quantity.VOLTAGE_ANGLE: (Kind.FREQUENCY, FREQUENCY_STEP_HZ),
    Quantity.CURRENT_MAGNITUDE: (Kind.CURRENT, 0.1),
    Quantity.ACTIVE_POWER: (Kind.ACTIVE, 1e3),
    Quantity.REACTIVE_POWER: (Kind.REACTIVE, 1e3),
}
_PER_UNIT_STEP = 1e-3
#: These are near zero in a healthy grid, so a share of their level means nothing.
_RESIDUAL_PHASES = ("N", "negative", "zero")
#: A voltage less than this many times its noise is that of a dead terminal.
_LIVE = 30.0
#: The level is the mean over this span before the onset: short, since the ambient drifts.
_LEVEL_S = 0.5
#: The share of the common frequency's drift before the onset that is taken to go on. It is as
#: large as a load change's effect, but it swings, so all of it would be too much.
_DRIFT_LASTING = 0.5
#: A row is left out when it has less than this share of the window.
_LEAST_PRESENT = 0.5
#: The true onset is sought this far on each side of the given one.
_SEARCH_S = 0.2
#: A jump marks the onset when its energy is this many standard deviations above the noise's,
_CLEAR_JUMP = 8.0
#: and this share of the largest nearby: the clearing of a fault can be larger than its start.
_FIRST_JUMP = 0.02


@dataclass(frozen=True, eq=False)
class Response:
    """`changes` is (rows, frames) from the onset on, in steps, and sorted by kind.

    `kinds`, `pmus` (positions in `names`) and `noise` (in steps) are (rows,).
    """

    changes: Matrix
    kinds: NDArray[np.intp]
    pmus: NDArray[np.intp]
    noise: Matrix
    names: tuple[str, ...]
    #: How long a fault lasted before it was given the standard length; zero for other events.
    held_s: float = 0.0

    def rows(self, kind: Kind) -> slice:
        return slice(*self.kinds.searchsorted((kind, kind + 1)))

    def take(self, rows: NDArray[np.bool_]) -> Self:
        return replace(
            self,
            changes=self.changes[rows],
            kinds=self.kinds[rows],
            pmus=self.pmus[rows],
            noise=self.noise[rows],
        )


@dataclass(frozen=True, eq=False)
class _Layout:
    """The signature's rows that are used, and how each is read."""

    rows: NDArray[np.intp]
    kinds: NDArray[np.intp]
    steps: Matrix
    angles: NDArray[np.bool_]
    pmus: NDArray[np.intp]
    names: tuple[str, ...]


def cut(
    signature: Signature, rate: float, frames: int, *, align: bool = True, all_angles: bool = False
) -> Response:
    """The first `frames` of an event, at `rate` frames a second. It may have no rows.

    Unless `all_angles`, only a PMU without a frequency channel has its angles read.
    """
    signals = signature.signals
    layout = _layout(signals.channels, all_angles)
    reach = signals.frames(_SEARCH_S) if align else 0
    before = signals.frames(_LEVEL_S)
    averaging = _averaging(signals.rate, rate, frames)
    after = len(averaging)
    span = signals.between(signature.onset - reach - before - 1, signature.onset + reach + after)
    values, noise = _read(span.values, signature.noise, layout, signals.rate)
    late = reach
    if align:
        late = _first_jump(values[:, before - 1 : before + 2 * reach + 1], noise, reach)
    level = _mean(values[:, late : late + before])
    changes = values[:, late + before : late + before + after] - level[:, None]
    frequency = layout.kinds == Kind.FREQUENCY
    changes[frequency] -= _drift(values[frequency, late : late + before], after)
    voltage = layout.kinds == Kind.VOLTAGE
    present = np.isfinite(changes).sum(axis=1)
    usable = (present >= _LEAST_PRESENT * after) & (~voltage | (level > _LIVE * noise))
    for row in np.flatnonzero(usable & (present < after)):
        _bridge(changes[row])
    steps = (layout.steps * np.where(voltage, level, 1.0))[usable]
    return Response(
        (changes[usable] / steps[:, None]) @ averaging,
        layout.kinds[usable],
        layout.pmus[usable],
        noise[usable] / steps * math.sqrt(min(1.0, rate / signals.rate)),
        layout.names,
    )


@lru_cache(maxsize=32)
def _layout(channels: tuple[Channel, ...], all_angles: bool) -> _Layout:
    with_frequency = {c.pmu for c in channels if c.quantity == Quantity.FREQUENCY}
    rows = [
        row
        for row, channel in enumerate(channels)
        if channel.quantity in STEPS
        and channel.phase not in _RESIDUAL_PHASES
        and (
            all_angles
            or channel.quantity != Quantity.VOLTAGE_ANGLE
            or channel.pmu not in with_frequency
        )
    ]
    rows.sort(key=lambda row: STEPS[channels[row].quantity][0])
    used = [channels[row] for row in rows]
    names, pmus = np.unique([c.pmu for c in used], return_inverse=True)
    return _Layout(
        np.array(rows, np.intp),
        np.array([STEPS[c.quantity][0] for c in used], np.intp),
        np.array([_step(c) for c in used]),
        np.array([c.quantity == Quantity.VOLTAGE_ANGLE for c in used], np.bool_),
        pmus,
        tuple(names.tolist()),
    )


def _step(channel: Channel) -> float:
    kind, step = STEPS[channel.quantity]
    return _PER_UNIT_STEP if channel.unit == PER_UNIT and kind >= Kind.CURRENT else step


def _read(
    span: NDArray[np.float32], span_noise: NDArray[np.float32], layout: _Layout, rate: float
) -> tuple[Matrix, Matrix]:
    """The used rows without their first frame, and their noise, with angles turned into hertz."""
    values = span[layout.rows].astype(np.float64)
    noise = span_noise[layout.rows].astype(np.float64)
    if layout.angles.any():
        values[layout.angles, 1:] = np.diff(values[layout.angles]) * rate / 360
        noise[layout.angles] *= np.sqrt(2) * rate / 360
    return values[:, 1:], noise


def _first_jump(values: Matrix, noise: Matrix, given: int) -> int:
    """Which change between frames starts the event: the `given` one, unless a jump is clear."""
    # Noise alone gives each row's squared jump a mean of 1 here, which is taken off.
    jumps = (values[:, 1:] - values[:, :-1]) ** 2 / (2 * noise**2)[:, None] - 1
    energy = np.where(np.isnan(jumps), 0, jumps).sum(axis=0)
    least = max(_CLEAR_JUMP * math.sqrt(2 * len(values)), _FIRST_JUMP * energy.max())
    clear = np.flatnonzero(energy > least)
    return int(clear[0]) if len(clear) else given


def _drift(before: Matrix, frames: int) -> Matrix:
    """How far the rows' common trend carries them from their level, in each of the next frames."""
    whole = before[np.isfinite(before).all(axis=1)]
    length = before.shape[1]
    if length < 2 or not len(whole):
        return np.zeros(frames)
    times = np.arange(length + frames) - (length - 1) / 2
    slopes = np.sort(whole @ times[:length]) / (times[:length] @ times[:length])
    return np.asarray(_DRIFT_LASTING * slopes[len(slopes) // 2] * times[length:])


def _mean(values: Matrix) -> Matrix:
    """Each row's mean without its NaN; NaN for a row that holds nothing else."""
    present = np.isfinite(values)
    if present.all():
        return np.asarray(values.sum(axis=1) / values.shape[1])
    count = present.sum(axis=1)
    return np.asarray(values.sum(axis=1, where=present) / np.where(count, count, np.nan))


def _bridge(row: Matrix) -> None:
    known = np.isfinite(row)
    row[~known] = np.interp(np.flatnonzero(~known), np.flatnonzero(known), row[known])


@lru_cache(maxsize=32)
def _averaging(from_rate: float, to_rate: float, frames: int) -> Matrix:
    """(old frames, new frames): each new frame is the mean of the old ones that it overlaps.

    Averaging keeps the area of a one-frame frequency spike, which is the jump of the angle.
    """
    edges = np.arange(frames + 1) * from_rate / to_rate
    old = np.arange(np.ceil(edges[-1] - 1e-9))[:, None]
    overlaps = np.clip(np.minimum(old + 1, edges[1:]) - np.maximum(old, edges[:-1]), 0, None)
    return np.asarray(overlaps / overlaps.sum(axis=0))
