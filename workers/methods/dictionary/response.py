"""An event's first second as changes from the level before it, on one scale for every PMU."""

import math
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from functools import cached_property, lru_cache
from operator import attrgetter
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from catalog.domain.findings import Signature
from catalog.domain.vocabulary import PER_UNIT, Channel, Quantity
from workers.methods.dictionary import response_kernels
from workers.methods.signal.circuits import UNBALANCE_PHASES

Matrix = NDArray[np.float64]


class RowKind(IntEnum):
    """The quantities that describe an event. Rows of one kind are comparable."""

    VOLTAGE = 0
    FREQUENCY = 1
    CURRENT = 2
    ACTIVE = 3
    REACTIVE = 4


_FIELDS = attrgetter(*(field.name for field in fields(Channel)))
_KIND_EDGES = np.arange(len(RowKind) + 1)
#: A step is a change about as small as a PMU resolves. Steps only put the kinds on like scales.
#: That of voltage is a share of the channel's own level.
VOLTAGE_STEP = 1e-4
FREQUENCY_STEP_HZ = 5e-4
#: Each quantity's kind, and its step in its unit. An angle is read as its rate of change.
STEPS = {
    Quantity.VOLTAGE_MAGNITUDE: (RowKind.VOLTAGE, VOLTAGE_STEP),
    Quantity.FREQUENCY: (RowKind.FREQUENCY, FREQUENCY_STEP_HZ),
    Quantity.VOLTAGE_ANGLE: (RowKind.FREQUENCY, FREQUENCY_STEP_HZ),
    Quantity.CURRENT_MAGNITUDE: (RowKind.CURRENT, 0.1),
    Quantity.ACTIVE_POWER: (RowKind.ACTIVE, 1e3),
    Quantity.REACTIVE_POWER: (RowKind.REACTIVE, 1e3),
}
_PER_UNIT_STEP = 1e-3
#: A voltage less than this many times its noise is that of a dead terminal.
_LIVE = 30.0
#: The level is the mean over this span before the onset: short, since the ambient drifts.
_LEVEL_S = 0.5
#: The share of the common frequency's drift before the onset that is taken to go on. It is as
#: large as a load change's effect, but it swings, so all of it would be too much.
_DRIFT_LASTING = 0.5
#: A row is left out when it has less than this share of the window. Where a clip ends early, it
#: is that share of what was recorded, and of no less than the second share of the window.
_LEAST_PRESENT, _SHORTEST = 0.5, 0.4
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

    def rows(self, kind: int) -> slice:
        return slice(self._edges[kind], self._edges[kind + 1])

    @cached_property
    def _edges(self) -> list[int]:
        edges: list[int] = self.kinds.searchsorted(_KIND_EDGES).tolist()
        return edges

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
    angles: NDArray[np.intp]
    voltage: NDArray[np.bool_]
    frequency: NDArray[np.bool_]
    pmus: NDArray[np.intp]
    names: tuple[str, ...]


def cut(
    signature: Signature, rate: float, frames: int, *, align: bool = True, all_angles: bool = False
) -> Response:
    """The first `frames` of an event, at `rate` frames a second. It may have no rows.

    Unless `all_angles`, only a PMU without a frequency channel has its angles read.
    """
    signals = signature.signals
    layout = _layout(tuple(map(_FIELDS, signals.channels)), all_angles)
    margin = signals.frames(_SEARCH_S) if align else 0
    before = signals.frames(_LEVEL_S)
    averaging = _averaging(signals.rate, rate, frames)
    after = len(averaging)
    span = signals.between(signature.onset - margin - before - 1, signature.onset + margin + after)
    values, noise = _read(span.values, signature.noise, layout, signals.rate)
    given = 1 + before + margin
    onset = _first_jump(values, noise, given, margin) if align else given
    level, changes = _changes(values, layout, onset, before, after)
    steps = layout.steps * np.where(layout.voltage, level, 1.0)
    live = ~layout.voltage | (level > _LIVE * noise)
    kinds, pmus = layout.kinds, layout.pmus
    if not (live.all() and np.isfinite(changes).all()):
        known = np.isfinite(changes)
        recorded = max(np.flatnonzero(known.any(axis=0)).max(initial=0) + 1, _SHORTEST * after)
        usable = live & (known.sum(axis=1) >= _LEAST_PRESENT * recorded)
        changes, steps, noise = _bridged(changes[usable]), steps[usable], noise[usable]
        kinds, pmus = kinds[usable], pmus[usable]
    changes /= steps[:, None]
    noise *= math.sqrt(min(1.0, rate / signals.rate)) / steps
    return Response(changes @ averaging, kinds, pmus, noise, layout.names)


@lru_cache(maxsize=32)
def _layout(described: tuple[tuple[Any, ...], ...], all_angles: bool) -> _Layout:
    """Takes each channel's fields, which hash and compare many times faster than a `Channel`."""
    channels = [Channel(*own) for own in described]
    with_frequency = {c.pmu for c in channels if c.quantity == Quantity.FREQUENCY}
    rows = [
        row
        for row, channel in enumerate(channels)
        if channel.quantity in STEPS
        and channel.phase not in UNBALANCE_PHASES
        and (
            all_angles
            or channel.quantity != Quantity.VOLTAGE_ANGLE
            or channel.pmu not in with_frequency
        )
    ]
    rows.sort(key=lambda row: STEPS[channels[row].quantity][0])
    used = [channels[row] for row in rows]
    names, pmus = np.unique([c.pmu for c in used], return_inverse=True)
    kinds = np.array([STEPS[c.quantity][0] for c in used], np.intp)
    return _Layout(
        np.array(rows, np.intp),
        kinds,
        np.array([_step(c) for c in used]),
        np.flatnonzero([c.quantity == Quantity.VOLTAGE_ANGLE for c in used]),
        kinds == RowKind.VOLTAGE,
        kinds == RowKind.FREQUENCY,
        pmus,
        tuple(names.tolist()),
    )


def _step(channel: Channel) -> float:
    kind, step = STEPS[channel.quantity]
    return _PER_UNIT_STEP if channel.unit == PER_UNIT and kind >= RowKind.CURRENT else step


def _read(
    span: NDArray[np.float32], span_noise: NDArray[np.float32], layout: _Layout, rate: float
) -> tuple[Matrix, Matrix]:
    """The used rows and their noise. Angles become hertz, but for their first frame."""
    values = span[layout.rows].astype(np.float64, order="C")
    noise = span_noise[layout.rows].astype(np.float64)
    if len(layout.angles):
        values[layout.angles, 1:] = np.diff(values[layout.angles]) * rate / 360
        noise[layout.angles] *= np.sqrt(2) * rate / 360
    return values, noise


def _first_jump(values: Matrix, noise: Matrix, given: int, margin: int) -> int:
    """The event's first frame: the `given` one, unless a jump within `margin` of it is clear."""
    energies = np.zeros(2 * margin + 1)
    response_kernels.jump_energies(values, noise, given - margin - 1, energies)
    listed = energies.tolist()
    least = max(_CLEAR_JUMP * math.sqrt(2 * len(values)), _FIRST_JUMP * max(listed))
    return next((given - margin + at for at, energy in enumerate(listed) if energy > least), given)


def _changes(
    values: Matrix, layout: _Layout, onset: int, before: int, after: int
) -> tuple[Matrix, Matrix]:
    """Each row's level before the onset, and its moves from that without the common drift."""
    level, slopes = np.empty((2, len(values)))
    found = np.empty((len(values), after))
    response_kernels.trends(values, onset - before, onset, level, slopes)
    known = sorted(filter(math.isfinite, slopes[layout.frequency].tolist()))
    drift = _DRIFT_LASTING * known[len(known) // 2] if known else 0.0
    response_kernels.changes(
        values, onset, level, layout.frequency * drift, (before + 1) / 2, found
    )
    return level, found


def _bridged(changes: Matrix) -> Matrix:
    """With a line drawn across each gap, in place."""
    known = np.isfinite(changes)
    for row in np.flatnonzero(~known.all(axis=1)):
        gaps, held = np.flatnonzero(~known[row]), np.flatnonzero(known[row])
        changes[row, gaps] = np.interp(gaps, held, changes[row, held])
    return changes


@lru_cache(maxsize=32)
def _averaging(from_rate: float, to_rate: float, frames: int) -> Matrix:
    """(old frames, new frames): each new frame is the mean of the old ones that it overlaps.

    Averaging keeps the area of a one-frame frequency spike, which is the jump of the angle.
    """
    edges = np.arange(frames + 1) * from_rate / to_rate
    old = np.arange(np.ceil(edges[-1] - 1e-9))[:, None]
    overlaps = np.clip(np.minimum(old + 1, edges[1:]) - np.maximum(old, edges[:-1]), 0, None)
    return np.asarray(overlaps / overlaps.sum(axis=0))
