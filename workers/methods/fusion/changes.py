"""A close look at one change: its first frame, its end, and the channels that show it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from catalog.domain.recording import Recording
from catalog.domain.vocabulary import Channel, Quantity
from workers.methods.signal.change_scorer import FREQUENCIES, POWERS, Gauge, watched_rows
from workers.methods.signal.noise import row_medians, row_quantiles
from workers.methods.signal.step_filters import FLEETING

#: Seconds before a change that show what its channels were doing without it.
_LEAD_S = 5.0
#: Their level is this quantile of each contrast, which lies at `_LEAD_DEVIATIONS` for normal noise.
#: It is high enough for rounded or repeated values, and low enough to pass over an earlier step.
_LEAD_QUANTILE, _LEAD_DEVIATIONS = 0.85, 1.44
#: Standard deviations at which a contrast counts, once something is known to have happened.
SIGNIFICANT = 5.0
#: The same for the largest of many frames and channels, which noise alone brings higher.
_CLEARLY = 7.0
#: The channels that time a change: at most so many, each with this share of the strongest's score.
_LEADERS, _LEADER_SHARE = 16, 0.25
#: What comes before a change and stays under this share of it is not its start: on a busy feeder
#: some small load has always just switched.
_PRELUDE_SHARE = 0.015
#: A quantity is affected from this share of the strongest, and a phase from this share of that.
_AFFECTED_SHARE, _PHASE_SHARE = 0.1, 0.4
#: A frame that moves this many standard deviations towards the change is part of it.
_TOWARDS = 4.0
#: A change is over when it has stayed under this share of its peak, or in the noise, for a while.
_SETTLED_SHARE, _SETTLED_S = 0.02, 1.0
#: A bus that turns this many degrees against the grid moves some per cent of its lines' power.
_MOVES_POWER_DEG = 0.5
#: The share of a clock fault's score that may leak into the PMU's other channels.
_LEAK_SHARE = 0.03
#: A power factor that moves this far, with no sudden change in the power, has next to no flow.
_WIDE_SWING = 0.5
#: The longest that a change is followed, in seconds.
_FOLLOWED_S = 20.0

_VOLTAGE = Quantity.VOLTAGE_MAGNITUDE
_FLOWS = (Quantity.CURRENT_MAGNITUDE, Quantity.ACTIVE_POWER)


@dataclass(frozen=True, eq=False)
class Change:
    """`strengths` is (channels,): each one's largest contrast over its noise before `onset`."""

    onset: int
    stop: int
    strengths: NDArray[np.float32]

    @property
    def peak(self) -> float:
        return float(self.strengths.max(initial=0))


def examine(gauge: Gauge, first: int, last: int) -> Change:
    """The change that shows between frames `first` and `last`.

    Where none stands out, its onset is `first`, and its strengths are all under `SIGNIFICANT`.
    """
    signals = gauge.signals
    rows = watched_rows(signals)
    lead = max(20, signals.frames(_LEAD_S))
    start = max(signals.start, first - lead)
    last = min(last, first + lead)
    stop = min(signals.stop, last + int(gauge.spans[-1]) + signals.frames(0.25))
    sizes = gauge.contrasts(rows, start, stop)
    scales = _scales(gauge, rows, sizes[:, :, : max(0, first - start - 1)])
    scores = np.nan_to_num(sizes / scales)
    strengths = np.zeros(len(signals.channels), np.float32)
    strengths[rows] = scores[:, :, first - start :].max(axis=(1, 2), initial=0)
    peak = float(strengths.max(initial=0))
    if peak < SIGNIFICANT:
        return Change(first, first + 1, strengths)
    order = np.argsort(-strengths[rows], kind="stable")[:_LEADERS]
    order = order[strengths[rows][order] >= _LEADER_SHARE * peak]
    leaders = [rows[at] for at in order]
    series = gauge.series(leaders, start, stop) / scales[order, 0]
    onset = start + _onset(series, scores[order], gauge.spans, first - start)
    return Change(onset, _end(gauge, leaders, scales[order], onset, peak), strengths)


def affected(signals: Recording, change: Change) -> tuple[Channel, ...]:
    """The channels that show a change, strongest first.

    They are judged against the strongest, so that large and small events of one kind affect the
    same ones. Frequency answers to other laws than magnitudes do, and is judged apart. The
    phases of a quantity are judged together, unless they differ widely.
    """
    strengths = change.strengths
    is_frequency = np.array([channel.quantity in FREQUENCIES for channel in signals.channels])
    peers = np.where(
        is_frequency, *(strengths[side].max(initial=0) for side in (is_frequency, ~is_frequency))
    )
    least = min(max(_CLEARLY, _AFFECTED_SHARE**2 * change.peak), change.peak)
    needed = np.maximum(least, _AFFECTED_SHARE * peers)
    kinds = [(channel.pmu, channel.quantity) for channel in signals.channels]
    strongest: dict[tuple[str, Quantity], float] = {}
    for kind, strength in zip(kinds, strengths.tolist(), strict=True):
        strongest[kind] = max(strongest.get(kind, 0.0), strength)
    shown = [
        signals.channels[row]
        for row in np.argsort(-strengths, kind="stable").tolist()
        if strongest[kinds[row]] >= needed[row] > 0
        and strengths[row] >= _PHASE_SHARE * strongest[kinds[row]]
    ]
    # A power that merely follows the voltage, at the same current and angle, is no feature.
    quantities = {channel.quantity for channel in shown}
    if signals.rows(Quantity.POWER_FACTOR) and quantities - {*POWERS} == {_VOLTAGE}:
        return tuple(channel for channel in shown if channel.quantity == _VOLTAGE)
    return tuple(shown)


def is_artefact(signals: Recording, change: Change) -> bool:
    """Whether a change lies only in how the grid is measured."""
    return _is_clock_fault(signals, change) or _is_reversal(signals, change)


def _is_reversal(signals: Recording, change: Change) -> bool:
    """Whether a flow only drifted through zero.

    Its power factor then turns round at once and its current has a corner, but its power is smooth.
    """
    if change.peak < SIGNIFICANT:
        return False
    shown = np.flatnonzero(change.strengths >= min(_CLEARLY, change.peak)).tolist()
    if not set(shown) <= set(signals.rows(Quantity.POWER_FACTOR, Quantity.CURRENT_MAGNITUDE)):
        return False
    reach = signals.frames(_LEAD_S)
    factors = signals.between(change.onset - reach, change.stop + reach)
    factors = factors.take(signals.rows(Quantity.POWER_FACTOR))
    swings = np.fmax.reduce(factors.values, axis=1) - np.fmin.reduce(factors.values, axis=1)
    turned = {factors.channels[row].pmu for row in np.flatnonzero(swings > _WIDE_SWING)}
    turned &= {signals.channels[row].pmu for row in signals.rows(Quantity.ACTIVE_POWER)}
    return all(signals.channels[row].pmu in turned for row in shown)


def _is_clock_fault(signals: Recording, change: Change) -> bool:
    """Whether a few PMUs' frequency ran away from the grid's, with no change in their currents.

    A bus cannot turn against the grid without moving power, so it was those PMUs' clock. A sharp
    but small turn may hide in the currents' noise, and is given the benefit of the doubt.
    """
    shown = np.flatnonzero(change.strengths >= max(_CLEARLY, _LEAK_SHARE * change.peak))
    if len(shown) == 0 or not set(shown) <= set(signals.rows(*FREQUENCIES)):
        return False
    moved, with_frequency, with_flow = (
        {signals.channels[row].pmu for row in rows if change.strengths[row] > 0}
        for rows in (shown, signals.rows(*FREQUENCIES), signals.rows(*_FLOWS))
    )
    if not moved <= with_flow or 2 * len(moved) > len(with_frequency):
        return False
    rows = [row for row in signals.rows(Quantity.FREQUENCY) if row in shown]
    before = signals.between(change.onset - signals.frames(_SETTLED_S), change.onset).values[rows]
    ahead = signals.between(change.onset, change.stop).values[rows] - row_medians(before)[:, None]
    degrees = 360 * np.nancumsum(ahead, axis=1) / signals.rate
    return change.peak < 2 * _CLEARLY or bool(np.abs(degrees).max(initial=0) >= _MOVES_POWER_DEG)


def _scales(gauge: Gauge, rows: list[int], lead: NDArray[np.float32]) -> NDArray[np.float32]:
    """The noise of each contrast, (rows, contrasts, 1); infinite without a lead to tell it."""
    level = row_quantiles(lead, _LEAD_QUANTILE) / _LEAD_DEVIATIONS
    independent = np.count_nonzero(~np.isnan(lead), axis=2) / gauge.spans
    level = np.maximum(level, gauge.floor[rows, None]) * (1 + 4 / np.maximum(independent, 1))
    return np.where(independent >= 3, level, np.inf).astype(np.float32)[:, :, None]


def _onset(
    series: NDArray[np.float32], scores: NDArray[np.float32], spans: NDArray[np.int64], first: int
) -> int:
    """`series` is (leaders, frames), scaled so that its changes in a frame have unit noise."""
    strongest = scores.max(axis=0)
    peak = float(strongest[:, first:].max())
    needed = max(min(_CLEARLY, 0.8 * peak), _PRELUDE_SHARE * peak)
    seen = first + int(np.argmax(strongest[:, first:].max(axis=0) >= needed))
    if strongest[:FLEETING, seen].max() >= min(needed, SIGNIFICANT):
        onset = _start_of_jump(series, seen, _PRELUDE_SHARE * float(strongest[0, first:].max()))
    else:
        span = int(spans[np.argmax(strongest[:, seen] >= needed)])
        onset = _likeliest_start(series, seen, span)
    # A change inside a bridged gap is first shown by the frame after the gap.
    return onset + int(np.argmax(~np.isnan(series[:, onset:]).all(axis=0)))


def _start_of_jump(series: NDArray[np.float32], seen: int, negligible: float) -> int:
    """Go back over the frames that already moved the way of the jump at `seen`."""
    moves = np.nan_to_num(np.diff(series[:, : seen + 1], prepend=np.float32(np.nan)))
    size = float(np.linalg.norm(moves[:, seen]))
    if size == 0:
        return seen
    towards = moves[:, seen] @ moves / size
    # Leaders share noise, so the noise along the jump is measured, not assumed.
    level = float(np.quantile(np.abs(towards[:seen]), _LEAD_QUANTILE)) / _LEAD_DEVIATIONS
    needed = max(_TOWARDS * max(level, 1.0), negligible * size / np.abs(moves[:, seen]).max())
    onset = seen
    while onset > 1 and towards[onset - 1] >= needed:
        onset -= 1
    return onset


def _likeliest_start(series: NDArray[np.float32], seen: int, span: int) -> int:
    """The start of the step or ramp that best fits the frames up to `seen`, by least squares."""
    start = max(0, seen - 6 * span - 8)
    window = series[:, start : seen + 2].astype(np.float64)
    frames = np.flatnonzero(~np.isnan(window).all(axis=0))
    window = window[:, frames]
    window = window[~np.isnan(window).any(axis=1)]
    candidates = frames[(frames >= max(3, seen - start - 2 * span)) & (frames <= seen - start)]
    if len(window) == 0 or len(candidates) == 0:
        return seen
    ramps = np.maximum(frames - candidates[:, None] + 1, 0).astype(np.float64)
    shapes = np.vstack([ramps > 0, ramps])
    drift = np.linalg.qr(np.vander(frames.astype(np.float64), 2))[0]
    shapes -= shapes @ drift @ drift.T
    explained = ((window @ shapes.T) ** 2).sum(axis=0) / ((shapes**2).sum(axis=1) + 1e-9)
    return start + int(candidates[np.argmax(explained) % len(candidates)])


def _end(
    gauge: Gauge, leaders: list[int], scales: NDArray[np.float32], onset: int, peak: float
) -> int:
    signals = gauge.signals
    start = max(signals.start, onset - 2 * int(gauge.spans[-1]) - signals.frames(0.2))
    stop = min(signals.stop, onset + signals.frames(_FOLLOWED_S))
    scores = gauge.contrasts(leaders, start, stop)[:, :, onset - start :] / scales
    moving = np.fmax.reduce(scores, axis=0) >= max(SIGNIFICANT, _SETTLED_SHARE * peak)
    # A contrast stays up until the change has left both of its windows.
    frames = np.concatenate(
        [np.flatnonzero(up) - (2 * span - 2) for span, up in zip(gauge.spans, moving, strict=True)]
    )
    frames = np.unique(np.r_[0, frames[frames > 0]])
    pauses = np.flatnonzero(np.diff(frames) > max(2, signals.frames(_SETTLED_S)))
    return onset + 1 + int(frames[pauses[0] if len(pauses) else -1])
