"""How large an event is, which way it went and where: what its shape leaves out."""

import hashlib
import math
from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from catalog.domain.findings import Signature
from catalog.domain.profile import INTERRUPTED
from catalog.domain.vocabulary import Channel, Quantity
from workers.methods.signal.circuits import UNBALANCE_PHASES
from workers.methods.signal.noise import row_medians

#: The level before an event is the median over the first span, in seconds. The event is looked at
#: for the second, and on a slow source for at least so many frames.
LEVEL_S, SPAN_S, FEWEST_FRAMES = 0.5, 4.0, 4
#: That span is cut into this many parts. The last one shows what the event left behind.
_PARTS = 4
#: Peaks are sought from this many seconds before the onset, which may be late.
_EARLY_S = 0.15
#: A size is at least this many times the noise, so that two quiet signals have the same size.
_LEAST_PEAK, _LEAST_RMS = 10.0, 3.0
#: A step is clear, and a current is flowing, at this many times the noise.
CLEAR = 5.0
#: A voltage under this many times its noise is that of a dead bus.
_LIVE = 100.0
#: Added to a voltage's move before sizes are compared. Smaller moves say more of the drift, and of
#: how far away the PMU is, than of the event.
SMALL_VOLTAGE = 0.02
#: The length of the code that stands for a PMU. Two codes have a cosine of about 0.2.
PLACE_LENGTH = 24

_PHASES = "ABC"
#: These hash and compare many times faster than a `Channel`.
_DESCRIBED = attrgetter("pmu", "name", "quantity", "phase")
_V, _I = Quantity.VOLTAGE_MAGNITUDE, Quantity.CURRENT_MAGNITUDE
_P, _Q = Quantity.ACTIVE_POWER, Quantity.REACTIVE_POWER
_USED = (_V, _I, _P, _Q, Quantity.FREQUENCY)


@dataclass(frozen=True, eq=False)
class Sizes:
    """A size is NaN where the event lacks the quantity."""

    #: The largest move of any voltage, as a share of its level.
    voltage: float
    #: The largest root mean square move of any current; without currents, of any power.
    flow: float
    #: What the event left behind at the PMU where that is most: P + jQ, or else the current.
    step: complex
    step_noise: float
    #: (3,): how phases A, B and C share the step. Its norm is 1, or 0 without phases.
    phases: NDArray[np.float64]
    #: (PLACE_LENGTH,): the codes of the PMUs, each weighted by its own step. Its norm is 1 or 0.
    place: NDArray[np.float64]
    #: -1 if a current stopped, and 1 if one started from nothing. Otherwise the same for a
    #: voltage, or 0.
    switched: int

    @property
    def has_step(self) -> bool:
        return abs(self.step) > CLEAR * self.step_noise


@dataclass(frozen=True, eq=False)
class _Layout:
    """The rows that are used. The other arrays have an entry for each of those."""

    rows: NDArray[np.intp]
    quantity: dict[Quantity, NDArray[np.bool_]]
    #: (PMUs, rows) and (3, rows): 1 where the row belongs to that PMU, or to that phase.
    of_pmu: NDArray[np.float64]
    of_phase: NDArray[np.float64]
    #: (PMUs, PLACE_LENGTH)
    codes: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Moves:
    """An event's channels as changes from their levels `before`. Arrays end in (rows,)."""

    layout: _Layout
    #: The rows of each quantity that have samples, and the voltages among them that are not dead.
    has: dict[Quantity, NDArray[np.bool_]]
    live: NDArray[np.bool_]
    before: NDArray[np.float64]
    #: The higher of the levels before and after.
    level: NDArray[np.float64]
    #: (parts, rows): the median of each part of the span.
    parts: NDArray[np.float64]
    peaks: NDArray[np.float64]
    rms: NDArray[np.float64]
    noise: NDArray[np.float64]


def of(signature: Signature) -> Sizes:
    return of_moves(moves(signature))


def moves(signature: Signature) -> Moves:
    signals, onset = signature.signals, signature.onset
    layout = _layout(tuple(map(_DESCRIBED, signals.channels)))
    lead = signals.between(onset - max(signals.frames(LEVEL_S), FEWEST_FRAMES), onset)
    before = row_medians(lead.values[layout.rows]).astype(np.float64)
    span = max(signals.frames(SPAN_S), FEWEST_FRAMES)
    early = signals.frames(_EARLY_S)
    after = signals.between(onset - early, onset + span).values[layout.rows]
    # A clip may end within the span.
    recorded = np.flatnonzero(np.isfinite(after).any(axis=0)).max(initial=early) + 1
    moved = after[:, :recorded] - before[:, None].astype(np.float32)
    count = min(_PARTS, recorded - early)
    each = (recorded - early) // count
    cut = moved[:, -count * each :].reshape(len(moved), count, each)
    parts = row_medians(cut).T.astype(np.float64)
    known = np.isfinite(moved)
    frames, filled = known.sum(axis=1), np.where(known, moved, np.float64(0))
    has = {quantity: rows & (frames > 0) for quantity, rows in layout.quantity.items()}
    noise = signature.noise[layout.rows].astype(np.float64)
    level = np.fmax(np.abs(before), before + np.fmax.reduce(parts))
    live = has[_V] & (level > _LIVE * noise)
    rms = np.sqrt(np.vecdot(filled, filled) / np.maximum(frames, 1))
    return Moves(layout, has, live, before, level, parts, np.abs(filled).max(axis=1), rms, noise)


def of_moves(own: Moves) -> Sizes:
    layout, has, noise, before = own.layout, own.has, own.noise, own.before
    flows = has[_I] if has[_I].any() else has[_P] | has[_Q]
    directions = has[_P] + 1j * has[_Q] if has[_P].any() else flows.astype(complex)
    steps = np.where(np.isfinite(own.parts[-1]), own.parts[-1], 0) * directions
    by_pmu = np.abs(layout.of_pmu @ steps)
    there = layout.of_pmu[by_pmu.argmax()] if len(by_pmu) else np.zeros(0)
    lowest, highest = before + np.fmin.reduce(own.parts), before + np.fmax.reduce(own.parts)
    started = (before < INTERRUPTED * highest) & (highest > CLEAR * noise)
    stopped = (lowest < INTERRUPTED * before) & (before > CLEAR * noise)
    return Sizes(
        voltage=_largest(np.hypot(own.peaks, _LEAST_PEAK * noise)[own.live] / own.level[own.live]),
        flow=_largest(np.hypot(own.rms, _LEAST_RMS * noise)[flows]),
        step=complex(there @ steps) if flows.any() else complex(math.nan, math.nan),
        step_noise=float(np.linalg.norm(there * noise * np.abs(directions))),
        phases=_unit(np.abs(layout.of_phase @ (there * steps))),
        place=_unit(by_pmu @ layout.codes),
        switched=_switched(started, stopped, has[_I]) or _switched(started, stopped, own.live),
    )


def apart(ones: NDArray[Any], others: NDArray[Any]) -> NDArray[np.floating]:
    """Between complex steps, as a share of their mean size. Infinite where either is zero."""
    one = ones[:, None]
    with np.errstate(invalid="ignore"):
        shares = 2 * np.abs(one - others) / (np.abs(one) + np.abs(others))
    return np.where((one != 0) & (others != 0), shares, np.float32(np.inf))


def _largest(values: NDArray[np.float64]) -> float:
    return float(values.max()) if len(values) else math.nan


def _unit(vector: NDArray[np.float64]) -> NDArray[np.float64]:
    return vector / (math.sqrt(vector @ vector) or 1.0)


def _switched(
    started: NDArray[np.bool_], stopped: NDArray[np.bool_], rows: NDArray[np.bool_]
) -> int:
    return -1 if stopped[rows].any() else int(started[rows].any())


@lru_cache(maxsize=32)
def _layout(described: tuple[tuple[Any, ...], ...]) -> _Layout:
    channels = [Channel(*own) for own in described]
    rows = [
        row
        for row, channel in enumerate(channels)
        if channel.quantity in _USED and channel.phase not in UNBALANCE_PHASES
    ]
    used = [channels[row] for row in rows]
    pmus = list(dict.fromkeys(channel.pmu for channel in used))
    of_pmu = [[channel.pmu == pmu for channel in used] for pmu in pmus]
    return _Layout(
        np.array(rows, np.intp),
        {q: np.array([c.quantity == q for c in used], bool) for q in _USED},
        np.array(of_pmu, float).reshape(len(pmus), len(used)),
        np.array([[channel.phase == phase for channel in used] for phase in _PHASES], float),
        np.array([_code(pmu) for pmu in pmus]).reshape(len(pmus), PLACE_LENGTH),
    )


def _code(pmu: str) -> NDArray[np.float64]:
    """Signs that follow from the name alone, so that they hold however the source grows."""
    digest = np.frombuffer(hashlib.sha256(pmu.encode(errors="replace")).digest(), np.uint8)
    return digest[:PLACE_LENGTH] % 2 * 2.0 - 1
