"""Shapes that repeat in one channel: the valleys of its matrix profile (section II-C of the paper).

The published form compares the samples themselves. The default compares their prediction errors.
Ambient data is then white noise, whose best match by chance is known, so a repeated shape is found
even when it is smaller than the noise.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from catalog.domain.discoveries import History, Repeat
from catalog.domain.errors import InputError
from workers.methods.detectors.alarms import extrapolate
from workers.methods.detectors.matrix_profile.profile import extend, unmatched
from workers.methods.detectors.matrix_profile.series import JoinedSamples, joined, whitened
from workers.methods.signal.spans import runs

#: The paper's m.
WINDOW_S = 3.0
#: Among fewer frames, noise finds a close match by chance.
_FEWEST_FRAMES, _MOST_FRAMES = 24, 10_000
#: The samples that new ones are compared with. The cost of each is in proportion.
HISTORY_FRAMES = 144_000
#: The probability that ambient data of that length gives a false find.
_FALSE_FINDS = 0.01
#: Quantiles of the profile that stay ambient even where events fill half of the time, and the
#: windows that it takes to measure them.
_AMBIENT_QUANTILES, _FEWEST_WINDOWS = (0.1, 0.4), 50
#: The published form's two repairs. A valley must swing this many times as much as is usual,
_AMPLITUDE_GATE = 2.0
#: and be deeper than this share of the subsequences that do not.
_AMBIENT_REFUSED = 0.95
#: A repeat's own shape begins this share of a window before its onset.
_LEAD = 1 / 6
#: A labelled event must match a repeat this nearly as well as its nearest neighbour does, and no
#: event with another label may match it this nearly as well again.
_NEARLY = 0.9


@dataclass(frozen=True, eq=False)
class ChannelSearch:
    """How one channel is searched: `window` is m in frames, and `taps` its whitening filter."""

    window: int
    taps: NDArray[np.float64]
    published: bool = False

    @classmethod
    def of(cls, window: int, taps: Sequence[float], *, published: bool) -> Self:
        """With the taps rounded as the catalog stores them, so that every run filters alike."""
        return cls(window, np.array(taps, np.float32).astype(np.float64), published)

    def compared(self, series: JoinedSamples) -> NDArray[np.floating]:
        return series.values if self.published else whitened(series.values, self.taps)


@dataclass(frozen=True, eq=False)
class LabelledShape:
    """A labelled event: the frame of its onset, and one channel of its signature."""

    label: str
    onset: int
    series: JoinedSamples


def window_frames(window_s: float, rate: float) -> int:
    if window_s * rate > _MOST_FRAMES:
        raise InputError(f"The window is at most {_MOST_FRAMES / rate:.4g} s here. Give less.")
    return max(round(window_s * rate), _FEWEST_FRAMES)


def advance(
    search: ChannelSearch,
    history: History,
    new: JoinedSamples,
    known: JoinedSamples,
    budget_s: float | None = None,
) -> tuple[History, list[Repeat]]:
    """Add later samples to a profile (Algorithm 2), and give all the valleys that it then has.

    `known` holds stored signatures, which are neighbours too. `budget_s` makes it the anytime form.
    """
    window, history = search.window, history.last(max(HISTORY_FRAMES - len(new), 0))
    own = joined([JoinedSamples(history.frames, history.values), new])
    correlation = np.full(len(own), -np.inf, np.float32)
    neighbour = np.zeros(len(own), np.int64)
    if len(own) < window:
        return History(own.frames, own.values, correlation, neighbour), []
    before, after = known.frames < own.frames[0] - 1, known.frames > own.frames[-1] + 1
    whole = joined([known[before], known[after], own])
    first, compared = len(whole) - len(own), search.compared(whole)
    done = max(first + len(history.frames) - window + 1, 0)
    profile = extend(unmatched(done), compared, window, budget_s)

    correlation[: len(own) - window + 1] = 1 - profile.distance[first:] ** 2 / (2 * window)
    neighbour[: len(own) - window + 1] = whole.frames[profile.index[first:]]
    nearer = np.flatnonzero(history.correlation > correlation[: len(history.frames)])
    correlation[nearer], neighbour[nearer] = history.correlation[nearer], history.neighbour[nearer]
    grown = History(own.frames, own.values, correlation, neighbour)
    return grown, _repeats(search, grown, whole)


def nearest_example(
    search: ChannelSearch, repeats: Sequence[Repeat], examples: Sequence[LabelledShape]
) -> list[int | None]:
    """For each repeat, the place in `examples` of the event that it matches best, if it does.

    This is the profile index into the labelled events. In one channel, events of different kinds
    may have one shape, so the default gives none where another label matches nearly as well.
    """
    if not repeats or not examples:
        return [None] * len(repeats)
    window, lead = search.window, round(_LEAD * search.window)
    shapes = _normalised(np.array([each.shape for each in repeats]))
    matches = np.empty((len(repeats), len(examples)))
    for place, example in enumerate(examples):
        start = example.onset - int(example.series.frames[0]) - 2 * lead
        around = _cut(search.compared(example.series), start, window + 2 * lead)
        matches[:, place] = (shapes @ _normalised(sliding_window_view(around, window)).T).max(
            axis=1
        )
    places, best = matches.argmax(axis=1), matches.max(axis=1)
    clear = best > _NEARLY * np.array([each.shape_correlation for each in repeats])
    clear &= best > _by_chance(2 * lead * len(examples), window)
    if not search.published:
        labels = np.array([example.label for example in examples])
        rivals = np.where(labels == labels[places, None], 0, matches).max(axis=1)
        clear &= rivals < _NEARLY * best
    return [place if sure else None for place, sure in zip(places.tolist(), clear, strict=True)]


def _repeats(search: ChannelSearch, history: History, whole: JoinedSamples) -> list[Repeat]:
    window, correlation = search.window, history.correlation
    if not np.isfinite(correlation).any():
        return []
    if search.published:
        threshold, gate = _published_rule(history, window)
    else:
        threshold, gate = _calibrated_threshold(correlation, window), np.isfinite(correlation)
    depth = np.where(gate & (correlation > threshold), correlation, -np.inf)
    errors, compared = whitened(whole.values, search.taps), search.compared(whole)
    first, lead = len(whole) - len(correlation), round(_LEAD * window)
    found = []
    for start, stop in runs(np.isfinite(depth), window // 2):
        lowest = start + int(depth[start:stop].argmax())
        # A neighbour that has left the history was reported while it was there.
        for other in np.flatnonzero(whole.frames == history.neighbour[lowest])[-1:].tolist():
            own = first + lowest
            begins, ends = _shared_span(errors, own, other, window)
            shapes = np.array([_cut(compared, at + begins - lead, window) for at in (own, other)])
            frame = int(history.frames[lowest])
            found.append(
                Repeat(
                    onset=frame + begins,
                    stop=frame + ends,
                    neighbour_onset=int(history.neighbour[lowest]) + begins,
                    correlation=min(float(correlation[lowest]), 1.0),
                    threshold=threshold,
                    shape=shapes[0].astype(np.float32),
                    shape_correlation=float(np.dot(*_normalised(shapes))),
                )
            )
    return found


def _published_rule(history: History, window: int) -> tuple[float, NDArray[np.bool_]]:
    """min + (max - min) / 4 of the distances, as a correlation; and the amplitude gate.

    That threshold alone is passed on a quiet day too, where slow ramps match each other.
    """
    correlation, matched = history.correlation, np.isfinite(history.correlation)
    distance = np.sqrt(np.maximum(1 - correlation[matched], 0))
    threshold = 1 - float(distance.min() + np.ptp(distance) / 4) ** 2
    moves = np.nan_to_num(history.values - np.nanmean(history.values, dtype=np.float64))
    sums = np.pad([moves, moves**2], ((0, 0), (1, window - 1))).cumsum(axis=1)
    mean, power = (sums[:, window:] - sums[:, :-window]) / window
    variance = power - mean**2
    gate = matched & (variance > _AMPLITUDE_GATE**2 * np.median(variance[matched]))
    if (matched & ~gate).any():
        threshold = max(
            threshold, float(np.quantile(correlation[matched & ~gate], _AMBIENT_REFUSED))
        )
    return threshold, gate


def _calibrated_threshold(correlation: NDArray[np.float32], window: int) -> float:
    """The correlation that neither white noise nor this profile's own ambient part would reach."""
    threshold = _by_chance(len(correlation) ** 2 / 2, window)
    peaks = correlation[: len(correlation) // window * window].reshape(-1, window).max(axis=1)
    if len(peaks := peaks[np.isfinite(peaks)]) < _FEWEST_WINDOWS:
        return threshold
    return max(threshold, extrapolate(peaks, _AMBIENT_QUANTILES, _FALSE_FINDS / len(peaks)))


def _by_chance(pairs: float, window: int) -> float:
    """Two windows of white noise pass a correlation r with a probability under (1 - r²)^(m/2)."""
    return math.sqrt(1 - (_FALSE_FINDS / max(pairs, 1)) ** (2 / window))


def _shared_span(errors: NDArray[np.float64], own: int, other: int, window: int) -> tuple[int, int]:
    """Where two matching subsequences begin and cease to move together, from their starts.

    It is the run of frames in which the products of their prediction errors sum highest, less half
    of their mean.
    """
    first, second = (np.nan_to_num(_cut(errors, at - window, 3 * window)) for at in (own, other))
    products = first * second
    sums = np.pad(products - abs(products[window:-window].mean()) / 2, (1, 0)).cumsum()
    # The run overlaps the subsequences: another event may lie just before them, or just after.
    lowest = np.minimum.accumulate(np.where(np.arange(len(sums)) < 2 * window, sums, np.inf))
    stop = window + 1 + int((sums - lowest)[window + 1 :].argmax())
    return int(sums[: min(stop, 2 * window)].argmin()) - window, stop - window


def _cut(values: NDArray[np.floating], start: int, length: int) -> NDArray[np.float64]:
    """With NaN beyond either end."""
    places = np.arange(start, start + length)
    inside = (places >= 0) & (places < len(values))
    return np.where(inside, values[places.clip(0, len(values) - 1)].astype(np.float64), np.nan)


def _normalised(shapes: NDArray[np.floating]) -> NDArray[np.float64]:
    """Rows whose products are correlations. A missing sample counts as the row's mean."""
    present = ~np.isnan(shapes)
    filled = np.where(present, shapes, 0).astype(np.float64)
    mean = filled.sum(axis=1, keepdims=True) / np.maximum(present.sum(axis=1, keepdims=True), 1)
    centred = np.where(present, filled - mean, 0)
    norms: NDArray[np.float64] = np.linalg.norm(centred, axis=1, keepdims=True)
    return centred / np.where(norms > 0, norms, 1)
