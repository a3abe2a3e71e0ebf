"""The search of one stretch of signals: peaks first, then the oscillation behind each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from catalog.domain.findings import Detection
from catalog.domain.recording import Recording
from workers.methods.detectors.oscillation import ambient, peaks, places, spectra, tracks
from workers.methods.detectors.oscillation.spectra import HOP, WINDOW, Changes
from workers.methods.fusion import sizing
from workers.methods.fusion.floor import Floor
from workers.methods.signal import modes
from workers.methods.signal.change_scorer import ChangeScorer
from workers.methods.signal.noise import row_medians

#: Channels are taken this many samples at a time, which keeps their spectra to about 30 MB.
SAMPLES_A_BATCH = 1_000_000
#: Bounds the work on data that is full of peaks. The strongest are followed first.
MOST_PEAKS_A_MINUTE = 40
#: Frequencies within this share of each other are one mode's.
SAME_MODE = 0.12
#: Above this damping ratio an oscillation is a ringdown, whose other modes are part of it.
RINGDOWN = 0.005
#: An onset is put at most this share of a block's context before the data that proves the
#: oscillation. So the block that holds the onset has seen the proof, and reports it.
HINDSIGHT = 0.8
#: Two that overlap for this share of their whole time are one happening.
TOGETHER = 0.25
#: One under this share of the other's size does not prolong it.
FAINT = 0.1
HARMONICS = np.arange(1, 8)
#: Keeps the square of a rounding step within single precision.
FINEST_STEP = 1e-12


@dataclass(frozen=True, eq=False)
class Search:
    """`usual` is the (rows, scales, BINS) ambient of `rows` of the signals."""

    signals: Recording
    rows: list[int]
    usual: NDArray[np.float32]
    threshold: float


def batches(rows: int, frames: int) -> Iterator[slice]:
    size = max(1, SAMPLES_A_BATCH // frames)
    return (slice(low, low + size) for low in range(0, rows, size))


def oscillations(
    signals: Recording, rows: list[int], learned: NDArray[np.float32], threshold: float
) -> list[Detection]:
    """In some rows, given their (rows, scales, BINS) ambient, which is NaN where not learned."""
    usual, found = [], []
    for batch in batches(len(rows), signals.length):
        changes = Changes.of(signals.values[rows[batch]])
        powers = spectra.powers(changes, range(learned.shape[1]))
        usual.append(np.maximum(ambient.adapt(learned[batch], powers), _rounding(changes, powers)))
        for scale, power in enumerate(powers):
            found.append(peaks.find(power, usual[-1][:, scale], scale, threshold))
            found[-1]["row"] += batch.start
    search = Search(signals, rows, np.concatenate(usual), threshold)
    swings = list(_followed(search, peaks.strongest(np.concatenate(found))))
    if len(swings) > 1:
        scorer, floor = ChangeScorer.of(signals), Floor.of(signals)
        swings = [replace(swing, size=sizing.of_swing(scorer, floor, swing)) for swing in swings]
    return _merged(swings)


def _rounding(changes: Changes, powers: list[NDArray[np.float32]]) -> NDArray[np.float32]:
    """(channels, scales, BINS): the least ambient, for values that are coarsely rounded.

    Rounding turns a slow drift into a sawtooth, which must not pass for an oscillation.
    """
    sizes = np.abs(changes.values)
    sizes[(sizes == 0) | changes.gaps] = np.inf
    variance = np.maximum(sizes.min(axis=1), FINEST_STEP) ** 2 / 12
    stretch = 1 << np.arange(len(powers))[:, None]
    turns = np.arange(spectra.BINS).clip(1) / (WINDOW * stretch)
    # Differencing has this gain. A slower sawtooth gathers its power into fewer bins.
    gain = (2 * np.sin(np.pi * turns)) ** 2 * stretch
    return np.asarray(variance[:, None, None] * gain, np.float32)


def _followed(search: Search, waiting: NDArray[np.void]) -> Iterator[Detection]:
    """Follow the strongest peak, strike out the peaks that it explains, and go on."""
    rate = search.signals.rate
    hindsight = round(HINDSIGHT * search.signals.grid.context_frames)
    for _ in range(round(MOST_PEAKS_A_MINUTE * max(1, search.signals.length / rate / 60))):
        if len(waiting) == 0:
            return
        row, scale, window, at_bin, score = waiting[0].item()
        changes = Changes.of(search.signals.values[[search.rows[row]]])
        power = spectra.powers(changes, range(scale, scale + 1))[0][0]
        view = tracks.View(changes, scale, power, search.usual[row, scale], rate)
        windows, bins = tracks.ridge(view, window, at_bin)
        track = tracks.measure(view, windows, bins, window)

        lengths = WINDOW << waiting["scale"]
        centres = (waiting["window"] * HOP << waiting["scale"]) + lengths // 2
        same = np.abs(waiting["bin"] - at_bin * lengths / view.length) <= 1
        low, high = view.centre(windows[0]), view.centre(windows[-1])
        if track is None:
            reach = np.minimum(lengths, view.length) // 2
            explained = same & (low - reach <= centres) & (centres <= high + reach)
        else:
            earliest = _proven(view, windows, bins, search.threshold) - hindsight
            onset = max(track.onset, earliest) if earliest < track.stop else track.onset
            yield _detection(search, view, window, replace(track, onset=onset), score)
            low, high = min(low, track.onset), max(high, track.stop)
            explained = (low - lengths // 2 <= centres) & (centres <= high + lengths // 2)
            explained &= same | (track.mode.damping_ratio > RINGDOWN)
        waiting = waiting[1:][~explained[1:]]


def _proven(view: tracks.View, windows: range, bins: NDArray[np.int64], threshold: float) -> int:
    """The end of the first window in which an oscillation passed the threshold."""
    inside = np.array(windows)
    passed = view.power[inside, bins[inside]] > threshold**2 * view.ambient[bins[inside]]
    first = windows[int(np.argmax(passed))]
    return view.centre(first) + view.length // 2


def _detection(
    search: Search, view: tracks.View, window: int, track: tracks.Track, score: float
) -> Detection:
    """With the channels and places that show it in its strongest window."""
    signals, turn = search.signals, track.mode.frequency_hz / view.rate
    start = window * HOP << view.scale
    levels = signals.values[search.rows, start : start + view.length]
    phasors = modes.demodulate(Changes.of(levels).values, turn, view.length, view.length)[:, 0]
    at_bin = min(round(turn * view.length), spectra.BINS - 1)
    ratios = np.abs(phasors) ** 2 / search.usual[:, view.scale, at_bin]
    shown = ratios >= min(2 * tracks.HOLD, np.nanmax(ratios))
    channels = [signals.channels[row] for row in search.rows]
    return Detection(
        "oscillation",
        signals.start + track.onset,
        signals.start + track.stop,
        score,
        search.threshold,
        tuple(channels[row] for row in np.argsort(-ratios, kind="stable") if shown[row]),
        track.mode,
        places.rank(channels, np.abs(phasors) * shown, row_medians(levels).astype(float)),
    )


def _merged(strongest_first: list[Detection]) -> list[Detection]:
    """One detection for a mode seen in parts, with its harmonics and modes that came with it.

    It takes the mode that is largest, not the one that stands highest above its noise.
    """
    kept: list[Detection] = []
    for detection in strongest_first:
        related = [other for other in kept if _related(other, detection)]
        kept = [other for other in kept if other not in related]
        parts = [*related, detection]
        largest, score = max(parts, key=lambda part: part.size), max(p.score for p in parts)
        # In some channel a square wave's harmonic may be larger than its fundamental.
        named = max(parts, key=lambda part: (_harmonic(part, largest), part.size))
        # A faint tone somewhere in the grid says nothing of when a large swing began.
        timed = [p for p in parts if p.size >= FAINT * largest.size or _harmonic(named, p) == 1]
        onset, stop = min(part.onset for part in timed), max(part.stop for part in timed)
        kept.append(replace(named, onset=onset, stop=stop, score=score))
    return sorted(kept, key=lambda detection: detection.onset)


def _related(one: Detection, other: Detection) -> bool:
    overlap = min(one.stop, other.stop) - max(one.onset, other.onset)
    whole = max(one.stop, other.stop) - min(one.onset, other.onset)
    if overlap < 0:
        return False
    return overlap > TOGETHER * whole or bool(_harmonic(one, other) or _harmonic(other, one))


def _harmonic(base: Detection, other: Detection) -> int:
    """Which harmonic of `base` the other is: 1 for the same mode, 0 for none."""
    assert base.oscillation and other.oscillation
    multiple = other.oscillation.frequency_hz / base.oscillation.frequency_hz
    return int(HARMONICS[np.abs(multiple - HARMONICS) < SAME_MODE].sum())
