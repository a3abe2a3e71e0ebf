"""Each PMU's score for sudden change in every frame, and the tails of each channel's noise."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from catalog.domain.recording import Recording
from workers.methods.detectors.interface import Training
from workers.methods.signal.change_scorer import ChangeScorer, watched_rows
from workers.methods.signal.spans import rows_by_pmu, runs
from workers.methods.signal.step_filters import FLEETING

#: In standard deviations, for a source of `_USUAL_CHANNELS`. Normal noise passes it about once in
#: a month, somewhere in that source.
THRESHOLD, _USUAL_CHANNELS = 6.5, 100
#: A one-frame change at one PMU needs this many times the threshold: noise is often impulsive.
_LONE_SPIKE = 2.0
#: It needs no more than the threshold when a second PMU reaches this share of it in that frame.
_SECOND_PMU = 0.7
#: A score past this level, but under the threshold, is a near miss.
_NEAR_MISS = 4.5
#: The share of seconds with a near miss that normal noise stays under.
_NORMAL_MISSES = 0.002
#: Beyond that share, thresholds rise as if the tail fell with this power of the score.
_TAIL_POWER = 3.5
#: The seconds around events say nothing of the noise, unless less than this share is left.
_LEAST_QUIET = 0.1
#: A PMU whose score stays under this has no part in a change.
_STIRRED = 3.0
#: One PMU's firings are cut apart after this many seconds, so that none hides a later one.
_LONGEST_FIRING_S = 4.0


def budget(channels: int) -> float:
    """What scores are divided by, so that a source of any width has the same false-alarm rate.

    The tail of normal noise falls as exp(-z^2 / 2), and each channel is one more chance.
    """
    return math.sqrt(1 + 2 * math.log(max(channels, 1) / _USUAL_CHANNELS) / THRESHOLD**2)


@dataclass(frozen=True, eq=False)
class Firing:
    """Frames `first` to `last` in which one PMU's score passed the threshold."""

    pmu: int
    first: int
    last: int
    score: float


@dataclass(frozen=True, eq=False)
class Scan:
    """`fleeting` and `lasting` are (PMUs, frames): the highest score of each kind of contrast."""

    signals: Recording
    #: All the rows of each PMU.
    rows: list[list[int]]
    fleeting: NDArray[np.float32]
    lasting: NDArray[np.float32]

    @classmethod
    def of(cls, scorer: ChangeScorer, learned: Mapping[str, NDArray[Any]]) -> Self:
        signals = scorer.signals
        tails = dict(zip(learned["channels"].tolist(), learned["tails"], strict=True))
        # A channel that arrived after training is taken to be like the others.
        usual = np.median(learned["tails"], axis=0) if tails else np.ones(2, np.float32)
        watched = watched_rows(signals)
        by_pmu, strictness = rows_by_pmu(signals, watched), budget(len(watched))
        kinds = (np.arange(len(scorer.spans)) >= FLEETING).astype(np.intp)
        fleeting, lasting = np.zeros((2, len(by_pmu), signals.length), np.float32)
        for at, rows in enumerate(by_pmu.values()):
            raised = np.array([tails.get(signals.channels[row].key, usual)[kinds] for row in rows])
            scores = scorer.scores(rows)
            scores /= strictness * raised[:, :, None]
            scores[:, :FLEETING].max(axis=(0, 1), out=fleeting[at])
            scores[:, FLEETING:].max(axis=(0, 1), out=lasting[at])
        every = rows_by_pmu(signals)
        return cls(signals, [every[pmu] for pmu in by_pmu], fleeting, lasting)

    def firings(self, threshold: float, pause: int) -> list[Firing]:
        """The strongest first. A PMU's crossings up to `pause` frames apart are one firing."""
        best, second = np.zeros((2, self.signals.length), np.float32)
        for fleeting in self.fleeting:
            np.maximum(second, np.minimum(best, fleeting), out=second)
            np.maximum(best, fleeting, out=best)
        found, longest = [], max(self.signals.frames(_LONGEST_FIRING_S), 4 * pause)
        for pmu, (fleeting, lasting) in enumerate(zip(self.fleeting, self.lasting, strict=True)):
            spikes = np.maximum(fleeting / _LONE_SPIKE, np.minimum(fleeting, second / _SECOND_PMU))
            score = np.maximum(lasting, spikes)
            spans: list[list[int]] = []
            for first, last in runs(score > threshold):
                if spans and first - spans[-1][1] <= pause and last - spans[-1][0] <= longest:
                    spans[-1][1] = last
                else:
                    spans.append([first, last])
            start = self.signals.start
            found += [Firing(pmu, start + a, start + b, float(score[a:b].max())) for a, b in spans]
        return sorted(found, key=lambda firing: -firing.score)

    def stirred(self, first: int, last: int) -> list[int]:
        """The rows of the PMUs that may have a part in a change in these frames."""
        frames = slice(max(first - self.signals.start, 0), last - self.signals.start)
        highest = np.maximum(self.fleeting[:, frames], self.lasting[:, frames]).max(
            axis=1, initial=0
        )
        return sorted(row for pmu in np.flatnonzero(highest > _STIRRED) for row in self.rows[pmu])


def learn_tails(training: Training) -> dict[str, NDArray[Any]]:
    """By how much to raise each channel's fleeting and lasting thresholds."""
    misses: defaultdict[str, NDArray[np.float64]] = defaultdict(lambda: np.zeros(3))
    for done, signals in enumerate(training.stretches, 1):
        for key, counts in _near_misses(signals) if signals.channels else ():
            misses[key] += counts
        training.progress(done / len(training.stretches))
    keys = sorted(misses)
    counts = np.array([misses[key] for key in keys]).reshape(-1, 3)
    # A few near misses prove nothing, however little data there is.
    proven = np.maximum(counts[:, :2] - 2 * np.sqrt(counts[:, :2]), 0)
    share = proven / np.maximum(counts[:, 2:], 1)
    tails = np.maximum(share / _NORMAL_MISSES, 1) ** (1 / _TAIL_POWER)
    return {"channels": np.array(keys, np.str_), "tails": tails.astype(np.float32)}


def _near_misses(signals: Recording) -> Iterator[tuple[str, NDArray[np.float64]]]:
    """By channel: quiet seconds with a fleeting near miss, with a lasting one, and in all."""
    scorer = ChangeScorer.of(signals)
    tiles = signals.length // scorer.tile
    groups = rows_by_pmu(signals, watched_rows(signals)).values()
    if tiles < 10 or not groups:
        return
    peaks = np.concatenate([_tile_peaks(scorer, rows, tiles) for rows in groups])
    events = peaks[:, 1].max(axis=0) > THRESHOLD
    quiet = np.convolve(events, np.ones(4))[1 : tiles + 1] == 0
    if quiet.mean() < _LEAST_QUIET:
        quiet[:] = True
    for row, peak in zip((row for rows in groups for row in rows), peaks[:, :, quiet], strict=True):
        missed = np.count_nonzero((peak > _NEAR_MISS) & (peak <= THRESHOLD), axis=1)
        yield signals.channels[row].key, np.r_[missed, np.count_nonzero(peak[0])]


def _tile_peaks(scorer: ChangeScorer, rows: list[int], tiles: int) -> NDArray[np.float32]:
    """The highest fleeting and lasting score in each tile, (rows, 2, tiles)."""
    scores = scorer.scores(rows)[:, :, : tiles * scorer.tile]
    kinds = np.stack([scores[:, :FLEETING].max(axis=1), scores[:, FLEETING:].max(axis=1)], axis=1)
    peaks: NDArray[np.float32] = kinds.reshape(len(rows), 2, tiles, -1).max(axis=3)
    return peaks
