"""A close look at one change: its first frame, its end, and the channels that show it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from catalog.domain.recording import Recording
from catalog.domain.vocabulary import Channel, Quantity
from workers.methods.signal.change_scorer import FREQUENCIES, POWERS, ChangeScorer
from workers.methods.signal.noise import row_quantiles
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
#: The longest that a change is followed, in seconds.
_FOLLOWED_S = 20.0

_VOLTAGE = Quantity.VOLTAGE_MAGNITUDE


@dataclass(frozen=True, eq=False)
class Change:
    """A change from frame `onset` until it has settled at frame `stop`."""

    onset: int
    stop: int
    #: (channels,): each one's largest contrast over its noise before `onset`.
    strengths: NDArray[np.float32]
    #: (channels,): how far each one moved, in its unit. Zero where that is within its noise.
    sizes: NDArray[np.float32]

    @property
    def peak(self) -> float:
        return float(self.strengths.max(initial=0))


def examine(
    scorer: ChangeScorer,
    first: int,
    last: int,
    rows: Sequence[int] | None = None,
    until: int | None = None,
) -> Change:
    """The change that shows between frames `first` and `last`, in some rows or in all.

    Frames from `until` on are not looked at. Where no change stands out, its onset is `first`,
    and its strengths are all under `SIGNIFICANT`.
    """
    signals, watched = scorer.signals, scorer.watched
    # The power factor belongs in the detection vector, but neither times nor sizes a change.
    shown = watched | scorer.holds(Quantity.POWER_FACTOR)
    rows = [row for row in (range(len(watched)) if rows is None else rows) if shown[row]]
    lead = max(20, signals.frames(_LEAD_S))
    start = max(signals.start, first - lead)
    last = min(last, first + lead)
    stop = min(signals.stop, last + int(scorer.spans[-1]) + signals.frames(0.25))
    contrasts = scorer.contrasts(rows, start, stop)[:, :, : until - start if until else None]
    scales = _scales(scorer, rows, contrasts[:, :, : max(0, first - start - 1)])
    scores = np.nan_to_num(contrasts / scales)
    highest = scores[:, :, first - start :].max(axis=2, initial=0)
    strengths, sizes = np.zeros((2, len(signals.channels)), np.float32)
    strengths[rows] = highest.max(axis=1, initial=0)
    sizes[rows] = _sizes(highest, scales[:, :, 0]) * watched[rows]
    timing = strengths[rows] * watched[rows]
    peak = float(timing.max(initial=0))
    if peak < SIGNIFICANT:
        return Change(first, first + 1, strengths * watched, sizes)
    order = np.argsort(-timing, kind="stable")[:_LEADERS]
    order = order[timing[order] >= _LEADER_SHARE * peak]
    leaders = [rows[at] for at in order]
    series = scorer.series(leaders, start, start + scores.shape[2]) / scales[order, 0]
    onset = start + _onset(series, scores[order], scorer.spans, first - start)
    return Change(onset, _end(scorer, leaders, scales[order], onset, peak), strengths, sizes)


def _sizes(highest: NDArray[np.float32], scales: NDArray[np.float32]) -> NDArray[np.float32]:
    """Each row's largest significant contrast, from (rows, contrasts) scores and their scales."""
    sizes = highest * np.where(highest >= SIGNIFICANT, scales, 0)
    sizes[:, 1] /= 2  # The second difference of a spike is twice its height.
    return np.asarray(sizes.max(axis=1, initial=0))


def affected(signals: Recording, change: Change) -> tuple[Channel, ...]:
    """The channels that show a change, strongest first.

    They are judged against the strongest, so that large and small events of one kind affect the
    same ones. Frequency answers to other laws than magnitudes do, and is judged apart. The
    phases of a quantity are judged together, unless they differ widely.
    """
    moved = np.flatnonzero(change.strengths > 0).tolist()  # in a wide source, mostly very few
    strengths, channels = change.strengths[moved], [signals.channels[row] for row in moved]
    is_frequency = np.array([channel.quantity in FREQUENCIES for channel in channels], np.bool_)
    peers = np.where(
        is_frequency, *(strengths[side].max(initial=0) for side in (is_frequency, ~is_frequency))
    )
    least = min(max(_CLEARLY, _AFFECTED_SHARE**2 * change.peak), change.peak)
    needed = np.maximum(least, _AFFECTED_SHARE * peers)
    kinds = [(channel.pmu, channel.quantity) for channel in channels]
    strongest: dict[tuple[str, Quantity], float] = {}
    for kind, strength in zip(kinds, strengths.tolist(), strict=True):
        strongest[kind] = max(strongest.get(kind, 0.0), strength)
    shown = [
        channels[row]
        for row in np.argsort(-strengths, kind="stable").tolist()
        if strongest[kinds[row]] >= needed[row] > 0
        and strengths[row] >= _PHASE_SHARE * strongest[kinds[row]]
    ]
    # A power that merely follows the voltage, at the same current and angle, is no feature.
    quantities = {channel.quantity for channel in shown}
    if quantities - {*POWERS} == {_VOLTAGE} and signals.rows(Quantity.POWER_FACTOR):
        return tuple(channel for channel in shown if channel.quantity == _VOLTAGE)
    return tuple(shown)


def _scales(
    scorer: ChangeScorer, rows: list[int], lead: NDArray[np.float32]
) -> NDArray[np.float32]:
    """The noise of each contrast, (rows, contrasts, 1); infinite without a lead to tell it."""
    level = row_quantiles(lead, _LEAD_QUANTILE) / _LEAD_DEVIATIONS
    independent = np.count_nonzero(~np.isnan(lead), axis=2) / scorer.spans
    level = np.maximum(level, scorer.floor[rows, None]) * (1 + 4 / np.maximum(independent, 1))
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
        onset = likeliest_start(series, seen, span)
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


def likeliest_start(series: NDArray[np.float32], seen: int, span: int) -> int:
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
    scorer: ChangeScorer, leaders: list[int], scales: NDArray[np.float32], onset: int, peak: float
) -> int:
    signals = scorer.signals
    start = max(signals.start, onset - 2 * int(scorer.spans[-1]) - signals.frames(0.2))
    stop = min(signals.stop, onset + signals.frames(_FOLLOWED_S))
    scores = scorer.contrasts(leaders, start, stop)[:, :, onset - start :] / scales
    moving = np.fmax.reduce(scores, axis=0) >= max(SIGNIFICANT, _SETTLED_SHARE * peak)
    # A contrast stays up until the change has left both of its windows.
    frames = np.concatenate(
        [np.flatnonzero(up) - (2 * span - 2) for span, up in zip(scorer.spans, moving, strict=True)]
    )
    frames = np.unique(np.r_[0, frames[frames > 0]])
    pauses = np.flatnonzero(np.diff(frames) > max(2, signals.frames(_SETTLED_S)))
    return onset + 1 + int(frames[pauses[0] if len(pauses) else -1])
