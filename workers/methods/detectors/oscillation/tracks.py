"""From one peak to the whole oscillation: its first and last frame, and its mode."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from catalog.domain.findings import Oscillation
from workers.methods.detectors.oscillation import peaks
from workers.methods.detectors.oscillation.spectra import BINS, FIRST_BIN, HOP, WINDOW, Changes
from workers.methods.signal import modes
from workers.methods.signal.spans import runs

#: An oscillation goes on while its power is this many times the ambient's and its flanks'.
HOLD, HOLD_PROMINENCE = 8.0, 3.0
#: It is taken to go on through a gap of up to this length.
LONGEST_GAP_S = 30.0
#: An edge is timed with the shortest window that leaves this power over the ambient's.
EDGE_POWER = 60.0
EDGE_STEPS_A_WINDOW = 24
#: A change this many times that quantile of those around it is a step, which starts the ringdown
#: after it. No change of a sinusoid is twice the quantile.
JUMP, JUMP_QUANTILE = 8.0, 0.6
#: The half cycles that its power must be shared among.
FEWEST_SWINGS = 3.5
#: A ringdown is over after this many of its time constants.
TIME_CONSTANTS = 5.0
#: A mode that is measured further than this from its peak is not what made the peak.
MOST_BINS_OFF = 1.5


@dataclass(frozen=True, eq=False)
class View:
    """One channel at one scale: its changes, (windows, BINS) power and (BINS,) ambient."""

    changes: Changes
    scale: int
    power: NDArray[np.float32]
    ambient: NDArray[np.float32]
    rate: float

    @property
    def length(self) -> int:
        """Frames in a window."""
        return WINDOW << self.scale

    def centre(self, window: int) -> int:
        return (window * HOP + WINDOW // 2) << self.scale


@dataclass(frozen=True)
class Track:
    """Frames count from the start of the signals."""

    onset: int
    stop: int
    mode: Oscillation


def ridge(view: View, window: int, at_bin: int) -> tuple[range, NDArray[np.int64]]:
    """The windows around a peak's that it lasts through, and its bin in every window."""
    near = np.arange(max(at_bin - 1, FIRST_BIN), min(at_bin + 2, BINS))
    bins = near[np.argmax(view.power[:, near], axis=1)]
    ratios = view.power[np.arange(len(bins)), bins] / view.ambient[bins]
    loud = np.flatnonzero(ratios > HOLD)
    loud = loud[peaks.prominence(view.power, loud, bins[loud]) > HOLD_PROMINENCE]
    unrest = peaks.unrest(view.power[None], view.ambient[None], 0 * loud, loud, bins[loud])
    held = np.zeros(len(bins), bool)
    held[loud] = ratios[loud] > HOLD * unrest
    held[window] = True
    bridged = held.copy()
    for start, stop in runs(np.isnan(view.power[:, at_bin])):
        bridged[start:stop] = (stop - start) * (HOP << view.scale) <= LONGEST_GAP_S * view.rate
    start, stop = next(run for run in runs(bridged, WINDOW // HOP) if run[1] > window)
    inside = start + np.flatnonzero(held[start:stop])
    return range(inside[0], inside[-1] + 1), bins


def measure(view: View, windows: range, bins: NDArray[np.int64], peak: int) -> Track | None:
    """The oscillation along the ridge through window `peak`; None if the samples deny it."""
    at_bin = int(bins[peak])
    values, gaps = view.changes.values[0], view.changes.gaps[0]
    frames, outer = len(values), WINDOW // HOP + 1
    onset = _edge(view, values, gaps, view.centre(windows[0]), windows[:outer], bins)
    last = frames - view.centre(windows[-1])
    stop = frames - _edge(view, values[::-1], gaps[::-1], last, windows[-outer:], bins)
    cycle = view.length / at_bin
    onset, free = _jumps(values, onset, round(cycle))
    mode = modes.estimate(values[free : max(stop, 0)], view.rate, view.rate / cycle)
    if mode is None or not modes.is_oscillation(mode, (stop - onset) / view.rate, view.rate):
        return None
    turn = mode.frequency_hz / view.rate
    if abs(turn * view.length - at_bin) > MOST_BINS_OFF:
        return None
    low = max(free, min(view.centre(peak) - view.length // 2, stop - view.length))
    swings = _swings(values[low : min(stop, low + view.length)], turn, view.ambient[at_bin])
    if swings < FEWEST_SWINGS:
        return None
    track = Track(onset, stop, mode)
    return _about_its_peak(track, values, turn) if mode.damping_ratio > modes.RINGING else track


def _about_its_peak(track: Track, values: NDArray[np.float32], turn: float) -> Track:
    """A long window sees a ringdown well before it begins and after it has died away."""
    envelope = np.abs(modes.envelopes(np.cumsum(values[track.onset : track.stop])[None], turn))[0]
    length = min(modes.ENVELOPE_CYCLES / turn, track.stop - track.onset)
    step = (track.stop - track.onset - length) / max(len(envelope) - 1, 1)
    # The start of the window in which it is largest.
    peak = track.onset + round(step * int(envelope.argmax()))
    time_constant = 1 / (2 * np.pi * turn * track.mode.damping_ratio)
    onset = max(track.onset, peak - round(length + time_constant))
    stop = min(track.stop, peak + round(length + TIME_CONSTANTS * time_constant))
    return Track(onset, stop, track.mode)


def _swings(values: NDArray[np.float32], turn: float, ambient: float) -> float:
    """Among how many half cycles the power at a frequency is shared; 0 if it is the ambient's.

    Two or three steps can make a peak in a spectrum, but each lies in one half cycle.
    """
    values = values - values.mean()
    angles = 2 * np.pi * turn * np.arange(len(values))
    phasor = values @ np.exp(-1j * angles)
    if abs(phasor) ** 2 <= HOLD * ambient * len(values):
        return 0.0
    angles += np.angle(phasor) + 1.5 * np.pi
    parts = np.bincount((angles // np.pi).astype(int), values * np.sin(angles))
    return float(parts.sum() ** 2 / (parts @ parts))


def _edge(
    view: View,
    values: NDArray[np.float32],
    gaps: NDArray[np.bool_],
    centre: int,
    outermost: range,
    bins: NDArray[np.int64],
) -> int:
    """The first frame of an oscillation whose first window is at `centre`.

    That is where its envelope leaves the noise or, at a sudden start, reaches half its height.
    """
    windows = np.array(outermost)
    ratios = view.power[windows, bins[windows]] / view.ambient[bins[windows]]
    at_bin = int(bins[windows[np.nanargmax(ratios)]])
    turn = at_bin / view.length
    share = min(1.0, EDGE_POWER / float(np.nanmax(ratios)))
    length = max(modes.shortest_window(turn), round(share * view.length))
    spread = view.length // length
    floor = HOLD * view.ambient[max(at_bin - spread, 1) : at_bin + spread + 1].mean()

    hop, first = max(1, length // EDGE_STEPS_A_WINDOW), centre - view.length
    low, high = first - length // 2, centre + view.length + length
    stretch = np.pad(values[max(low, 0) : high], (max(-low, 0), max(high - len(values), 0)))
    power = np.abs(modes.demodulate(stretch, turn, length, hop)) ** 2
    ahead = sliding_window_view(power, length // (3 * hop) + 1).max(axis=1)
    shown = power[: len(ahead)] > np.maximum(floor, ahead / 4)
    spans = ((first + start * hop, first + stop * hop) for start, stop in runs(shown))
    onset = next((start for start, stop in spans if stop > centre), centre)
    return _from_gap(gaps, max(onset, 0), length // 2)


def _from_gap(gaps: NDArray[np.bool_], onset: int, reach: int) -> int:
    """An oscillation that is first seen just after a gap, or the start of data, runs from there."""
    onset += int(np.argmin(gaps[onset:])) if onset < len(gaps) else 0
    low = max(onset - reach, 0)
    lost = np.flatnonzero(gaps[low:onset])
    return low + int(lost[-1]) + 1 if len(lost) else (onset if low else 0)


def _jumps(values: NDArray[np.float32], onset: int, cycle: int) -> tuple[int, int]:
    """The first step near `onset` and the frame after the last, as of a fault and its clearing.

    Both are `onset` where there is none.
    """
    low = max(onset - cycle // 2, 0)
    sizes = np.abs(values[low : onset + 3 * cycle])
    if onset == 0 or len(sizes) == 0:
        return onset, onset
    usual = np.sort(sizes)[int(JUMP_QUANTILE * len(sizes))]
    jumps = low + np.flatnonzero(sizes[: onset + cycle - low] > JUMP * usual)
    return (int(jumps[0]), int(jumps[-1]) + 1) if len(jumps) else (onset, onset)
