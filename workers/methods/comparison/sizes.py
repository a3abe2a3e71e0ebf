"""How large an event is, which way it went and where: what its shape leaves out."""

import hashlib
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from catalog.domain.findings import Signature
from catalog.domain.profile import INTERRUPTED
from catalog.domain.vocabulary import Channel, Quantity
from workers.methods.signal.derived import UNBALANCE_PHASES
from workers.methods.signal.noise import row_medians

#: The level before an event is the median over the first span, in seconds. The event is looked at
#: for the second, and on a slow source for at least so many frames.
LEVEL_S, SPAN_S, FEWEST_FRAMES = 0.5, 4.0, 4
#: That span is cut into this many parts. The last one shows what the event left behind.
_PARTS = 4
#: A size is at least this many times the noise, so that two quiet signals have the same size.
_LEAST_PEAK, _LEAST_RMS = 10.0, 3.0
#: A step is clear, and a current is flowing, at this many times the noise.
_CLEAR = 5.0
#: The length of the code that stands for a PMU. Two codes have a cosine of about 0.2.
PLACE_LENGTH = 24

_PHASES = "ABC"
_V, _I = Quantity.VOLTAGE_MAGNITUDE, Quantity.CURRENT_MAGNITUDE
_P, _Q = Quantity.ACTIVE_POWER, Quantity.REACTIVE_POWER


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
        return abs(self.step) > _CLEAR * self.step_noise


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


def of(signature: Signature) -> Sizes:
    signals, onset = signature.signals, signature.onset
    layout = _layout(signals.channels)
    span = max(signals.frames(SPAN_S), FEWEST_FRAMES)
    lead = signals.between(onset - max(signals.frames(LEVEL_S), FEWEST_FRAMES), onset)
    before = row_medians(lead.values[layout.rows]).astype(np.float64)
    after = signals.between(onset, onset + span).values[layout.rows]
    # A clip may end within the span.
    held = np.flatnonzero(np.isfinite(after).any(axis=0))
    moved = after[:, : held[-1] + 1 if len(held) else 1] - before[:, None]
    known = np.isfinite(moved)
    cuts = np.array_split(moved, min(_PARTS, moved.shape[1]), axis=1)
    parts = np.array([row_medians(cut) for cut in cuts])
    moved, noise = np.where(known, moved, 0), signature.noise[layout.rows].astype(np.float64)
    has = {quantity: rows & known.any(axis=1) for quantity, rows in layout.quantity.items()}

    peaks = np.hypot(np.abs(moved).max(axis=1), _LEAST_PEAK * noise)
    level = np.fmax(np.abs(before), before + np.fmax.reduce(parts))
    # A dead bus has no level for its noise to be a share of.
    live = has[_V] & (level > _LEAST_PEAK**2 * noise)
    rms = np.sqrt(np.vecdot(moved, moved) / np.maximum(known.sum(axis=1), 1))
    flows = has[_I] if has[_I].any() else has[_P] | has[_Q]

    directions = has[_P] + 1j * has[_Q] if has[_P].any() else flows.astype(complex)
    steps = np.nan_to_num(parts[-1]) * directions
    by_pmu = np.abs(layout.of_pmu @ steps)
    own = layout.of_pmu[by_pmu.argmax()] if len(by_pmu) else np.zeros(0)
    lowest, highest = before + np.fmin.reduce(parts), before + np.fmax.reduce(parts)
    started = (before < INTERRUPTED * highest) & (highest > _CLEAR * noise)
    stopped = (lowest < INTERRUPTED * before) & (before > _CLEAR * noise)
    return Sizes(
        voltage=_largest(peaks[live] / level[live]),
        flow=_largest(np.hypot(rms, _LEAST_RMS * noise)[flows]),
        step=complex(own @ steps) if flows.any() else complex(math.nan, math.nan),
        step_noise=float(np.linalg.norm(own * noise * np.abs(directions))),
        phases=_unit(np.abs(layout.of_phase @ (own * steps))),
        place=_unit(by_pmu @ layout.codes),
        switched=_switched(started, stopped, has[_I]) or _switched(started, stopped, has[_V]),
    )


def _largest(values: NDArray[np.float64]) -> float:
    return float(values.max()) if len(values) else math.nan


def _unit(vector: NDArray[np.float64]) -> NDArray[np.float64]:
    return vector / (float(np.linalg.norm(vector)) or 1.0)


def _switched(
    started: NDArray[np.bool_], stopped: NDArray[np.bool_], rows: NDArray[np.bool_]
) -> int:
    return -1 if stopped[rows].any() else int(started[rows].any())


@lru_cache(maxsize=32)
def _layout(channels: tuple[Channel, ...]) -> _Layout:
    rows = [
        row
        for row, channel in enumerate(channels)
        if channel.quantity in (_V, _I, _P, _Q) and channel.phase not in UNBALANCE_PHASES
    ]
    used = [channels[row] for row in rows]
    pmus = list(dict.fromkeys(channel.pmu for channel in used))
    of_pmu = [[channel.pmu == pmu for channel in used] for pmu in pmus]
    return _Layout(
        np.array(rows, np.intp),
        {q: np.array([c.quantity == q for c in used], bool) for q in (_V, _I, _P, _Q)},
        np.array(of_pmu, float).reshape(len(pmus), len(used)),
        np.array([[channel.phase == phase for channel in used] for phase in _PHASES], float),
        np.array([_code(pmu) for pmu in pmus]).reshape(len(pmus), PLACE_LENGTH),
    )


def _code(pmu: str) -> NDArray[np.float64]:
    """Signs that follow from the name alone, so that they hold however the source grows."""
    digest = np.frombuffer(hashlib.sha256(pmu.encode(errors="replace")).digest(), np.uint8)
    return digest[:PLACE_LENGTH] % 2 * 2.0 - 1
