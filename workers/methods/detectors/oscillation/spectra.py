"""Short-time spectra of each channel's changes from frame to frame, at a ladder of scales.

Scale s halves the rate s times, so its windows are `WINDOW << s` frames long. Changes have a
flatter spectrum than levels, and turn a step into an impulse, which has no peak at any frequency.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from workers.methods.modes import hann

WINDOW = 64
HOP = 16
BINS = WINDOW // 2 + 1
#: Bin k is k cycles in a window. Fewer than these cannot be told from a transient.
FIRST_BIN = 5
#: Above this bin a halved signal is tapered away, to keep it short in time and free of aliases.
LAST_WHOLE_BIN = 26
SLOWEST_HZ = 0.1

#: Up to this many frames in a row are bridged as if they had come; more are a gap.
BRIDGED_FRAMES = 3
#: A window with a greater share in gaps has no spectrum.
MOST_IN_GAPS = 0.25


def _basis() -> NDArray[np.float32]:
    """(WINDOW, 2 * BINS): windowed cosines, then sines, all blind to a steady slope."""
    window = hann(WINDOW)[:, None]
    angles = 2 * np.pi * np.outer(np.arange(WINDOW), np.arange(BINS)) / WINDOW
    waves = np.hstack([np.cos(angles), np.sin(angles)])
    waves -= window.T @ waves / window.sum()
    return np.asarray(window * waves / np.linalg.norm(window), np.float32)


_BASIS = _basis()


@dataclass(frozen=True, eq=False)
class Changes:
    """(channels, frames) each: the change into every frame, and whether it lies in a gap."""

    values: NDArray[np.float32]
    gaps: NDArray[np.bool_]

    @classmethod
    def of(cls, levels: NDArray[np.float32]) -> Self:
        """Missing samples are put on a straight line, so that a gap has no edges."""
        values = np.zeros_like(levels)
        np.subtract(levels[:, 1:], levels[:, :-1], out=values[:, 1:])
        gaps = np.zeros(levels.shape, bool)
        for row in np.flatnonzero(~np.isfinite(values.sum(axis=1))):
            known = np.flatnonzero(np.isfinite(levels[row]))
            values[row], gaps[row] = 0, True
            if len(known) > 1:
                apart, inside = np.diff(known), np.s_[row, known[0] + 1 : known[-1] + 1]
                values[inside] = np.repeat(np.diff(levels[row, known]) / apart, apart)
                gaps[inside] = np.repeat(apart > BRIDGED_FRAMES + 1, apart)
                gaps[row, known[0]] = False
        return cls(values, gaps)


def scales(rate: float) -> int:
    """How many scales it takes to reach `SLOWEST_HZ`."""
    return 1 + max(0, math.ceil(math.log2(FIRST_BIN / SLOWEST_HZ * rate / WINDOW)))


def powers(changes: Changes, count: int) -> list[NDArray[np.float32]]:
    """(channels, windows, BINS) for each of the first `count` scales that holds a window.

    White changes give their variance at every scale. A window in a gap is NaN.
    """
    frames = changes.values.shape[1]
    count = min(count, (frames // WINDOW).bit_length())
    if count == 0:
        return []
    size = _padded(frames, count)
    spectrum = np.fft.rfft(changes.values, size)
    result = []
    for scale in range(count):
        series = _halved(spectrum, scale)[:, : frames >> scale] if scale else changes.values
        windows = sliding_window_view(series, WINDOW, axis=1)[:, ::HOP]
        parts = np.square(windows.reshape(-1, WINDOW).copy() @ _BASIS)
        power = (parts[:, :BINS] + parts[:, BINS:]).reshape(len(series), -1, BINS)
        _blank_gaps(power, changes.gaps, scale)
        result.append(power)
    return result


def _padded(frames: int, count: int) -> int:
    """A length that the FFT is quick at, with room for the filter's tails at the last scale."""
    least = frames + (HOP << count)
    return min(odd << max(count, math.ceil(math.log2(least / odd))) for odd in (1, 3, 5, 9, 15))


def _halved(spectrum: NDArray[np.complexfloating], scale: int) -> NDArray[np.float32]:
    last = (spectrum.shape[1] - 1) >> scale
    beyond = (np.linspace(0, BINS - 1, last + 1) - LAST_WHOLE_BIN) / (BINS - 1 - LAST_WHOLE_BIN)
    taper = np.cos(np.pi / 2 * beyond.clip(0)) ** 2 / math.sqrt(1 << scale)
    return np.asarray(np.fft.irfft(spectrum[:, : last + 1] * taper.astype(np.float32)), np.float32)


def _blank_gaps(power: NDArray[np.float32], gaps: NDArray[np.bool_], scale: int) -> None:
    rows = np.flatnonzero(gaps.any(axis=1))
    hops = power.shape[1] + WINDOW // HOP - 1
    lost = gaps[rows, : hops * (HOP << scale)].reshape(len(rows), hops, HOP << scale).sum(axis=2)
    in_window = sliding_window_view(lost, WINDOW // HOP, axis=1).sum(axis=2)
    channels, windows = np.nonzero(in_window > MOST_IN_GAPS * (WINDOW << scale))
    power[rows[channels], windows] = np.nan
