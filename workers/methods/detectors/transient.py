"""Sudden changes in any channel, measured against that channel's own noise at the time.

It needs no training to work. What it learns from a source is how much heavier than normal the
tails of each channel's noise are, and it raises that channel's threshold to match.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from catalog.domain.findings import Detection, Model
from catalog.domain.recording import Recording
from workers.methods.detectors.interface import Range, Training
from workers.methods.detectors.settings import chosen
from workers.methods.fusion.changes import affected, examine, is_artefact
from workers.methods.signal.change_scorer import Gauge, watched_rows
from workers.methods.signal.noise import row_medians
from workers.methods.signal.spans import rows_by_pmu, runs
from workers.methods.signal.step_filters import FLEETING

TUNABLE = {"threshold": Range(4.0, 40.0), "pause_s": Range(0.3, 5.0)}

#: `threshold` is in standard deviations: normal noise passes it about once a month in a thousand
#: channels. Changes less than `pause_s` apart are one happening, like a fault and its clearing.
_DEFAULTS = {"threshold": 6.5, "pause_s": 1.5}
#: A step that is taken back within this many seconds is one happening: a momentary sag or swell
#: in the terms of IEEE 1159.
_MOMENTARY_S = 3.0
#: A one-frame change at one PMU needs this many times the threshold: noise is often impulsive.
_LONE_SPIKE = 2.0
#: It needs no more than the threshold when a second PMU reaches this share of it in that frame.
_SECOND_PMU = 0.7
#: Seconds in which a score past this level, but under the default threshold, is a near miss.
_NEAR_MISS = 4.5
#: The share of seconds with a near miss that normal noise stays under.
_NORMAL_MISSES = 0.002
#: Beyond that share, thresholds rise as if the tail fell with this power of the score.
_TAIL_POWER = 3.0
#: The seconds around events say nothing of the noise, unless less than this share is left.
_LEAST_QUIET = 0.1


def fit(training: Training) -> Model:
    """Learn by how much to raise each channel's fleeting and lasting thresholds."""
    misses: defaultdict[str, NDArray[np.float64]] = defaultdict(lambda: np.zeros(3))
    for done, signals in enumerate(training.stretches, 1):
        for key, counts in _near_misses(signals):
            misses[key] += counts
        training.progress(done / len(training.stretches))
    keys = sorted(misses)
    counts = np.array([misses[key] for key in keys]).reshape(-1, 3)
    # A few near misses prove nothing, however little data there is.
    proven = np.maximum(counts[:, :2] - 2 * np.sqrt(counts[:, :2]), 0)
    share = proven / np.maximum(counts[:, 2:], 1)
    tails = np.maximum(share / _NORMAL_MISSES, 1) ** (1 / _TAIL_POWER)
    arrays = {"channels": np.array(keys, np.str_), "tails": tails.astype(np.float32)}
    return Model(chosen(training, _DEFAULTS), arrays)


def detect(signals: Recording, model: Model) -> list[Detection]:
    threshold = model.settings["threshold"]
    gauge = Gauge.of(signals)
    score = _scan(gauge, model)
    found: list[Detection] = []
    for first, last in runs(score > threshold, max(2, signals.frames(model.settings["pause_s"]))):
        change = examine(gauge, signals.start + first, signals.start + last)
        if is_artefact(signals, change):
            continue
        peak, channels = float(score[first:last].max()), affected(signals, change)
        # The widest contrast fires until the change has left both of its windows.
        stop = max(change.stop, signals.start + last - 2 * int(gauge.spans[-1]))
        detection = Detection("transient", change.onset, stop, peak, threshold, channels)
        if found and _undoes(signals, found[-1], detection):
            found[-1] = replace(found[-1], stop=max(found[-1].stop, detection.stop))
        else:
            found.append(detection)
    return found


def _undoes(signals: Recording, earlier: Detection, later: Detection) -> bool:
    """Whether `later` takes back most of the step of `earlier`, as the end of a sag does."""
    if later.onset - earlier.onset > signals.frames(_MOMENTARY_S) or not earlier.channels:
        return False
    values = signals.take([signals.channels.index(earlier.channels[0])])
    width = max(2, signals.frames(0.2))
    before, during, after = (
        float(row_medians(values.between(start, start + width).values)[0])
        for start in (earlier.onset - width, later.onset - width, later.stop)
    )
    return abs(after - before) < abs(during - before) / 3


def _scan(gauge: Gauge, model: Model) -> NDArray[np.float32]:
    """Each frame's score over all channels."""
    signals = gauge.signals
    tails = dict(zip(model.arrays["channels"].tolist(), model.arrays["tails"], strict=True))
    # A channel that arrived after training is taken to be like the others.
    usual = np.median(model.arrays["tails"], axis=0) if tails else np.ones(2, np.float32)
    kinds = (np.arange(len(gauge.spans)) >= FLEETING).astype(np.intp)
    best, second, lasting = np.zeros((3, signals.length), np.float32)
    for rows in rows_by_pmu(signals, watched_rows(signals)).values():
        raised = np.array([tails.get(signals.channels[row].key, usual)[kinds] for row in rows])
        scores = gauge.scores(rows)
        scores /= raised[:, :, None]
        scores = scores.max(axis=0)
        fleeting = scores[:FLEETING].max(axis=0)
        np.maximum(second, np.minimum(best, fleeting), out=second)
        np.maximum(best, fleeting, out=best)
        np.maximum(lasting, scores[FLEETING:].max(axis=0), out=lasting)
    spikes = np.maximum(best / _LONE_SPIKE, np.minimum(best, second / _SECOND_PMU))
    score: NDArray[np.float32] = np.maximum(lasting, spikes)
    return score


def _near_misses(signals: Recording) -> Iterator[tuple[str, NDArray[np.float64]]]:
    """By channel: quiet seconds with a fleeting near miss, with a lasting one, and in all."""
    gauge = Gauge.of(signals)
    tiles = signals.length // gauge.tile
    groups = rows_by_pmu(signals, watched_rows(signals)).values()
    if tiles < 10 or not groups:
        return
    peaks = np.concatenate([_tile_peaks(gauge, rows, tiles) for rows in groups])
    threshold = _DEFAULTS["threshold"]
    events = peaks[:, 1].max(axis=0) > threshold
    quiet = np.convolve(events, np.ones(4))[1 : tiles + 1] == 0
    if quiet.mean() < _LEAST_QUIET:
        quiet[:] = True
    for row, peak in zip((row for rows in groups for row in rows), peaks[:, :, quiet], strict=True):
        missed = np.count_nonzero((peak > _NEAR_MISS) & (peak <= threshold), axis=1)
        yield signals.channels[row].key, np.r_[missed, np.count_nonzero(peak[0])]


def _tile_peaks(gauge: Gauge, rows: list[int], tiles: int) -> NDArray[np.float32]:
    """The highest fleeting and lasting score in each tile, (rows, 2, tiles)."""
    scores = gauge.scores(rows)[:, :, : tiles * gauge.tile]
    kinds = np.stack([scores[:, :FLEETING].max(axis=1), scores[:, FLEETING:].max(axis=1)], axis=1)
    peaks: NDArray[np.float32] = kinds.reshape(len(rows), 2, tiles, -1).max(axis=3)
    return peaks
