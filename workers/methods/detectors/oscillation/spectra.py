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

from workers.methods.signal.modes import hann

WINDOW = 64
HOP = 16
BINS = WINDOW // 2
#: Bin k is k cycles in a window. Fewer than these cannot be told from a transient.
FIRST_BIN = 5
#: Above this bin a halved signal is tapered away, to keep it short in time and free of aliases.
LAST_WHOLE_BIN = 26
SLOWEST_HZ = 0.1
WINDOWS_A_TILE = 800

#: Up to this many frames in a row are bridged as if they had come; more are a gap.
BRIDGED_FRAMES = 3
#: A window with a greater share in gaps has no spectrum.
MOST_IN_GAPS = 0.25


def _basis(wave: np.ufunc) -> NDArray[np.float32]:
    """(WINDOW, BINS): windowed cosines or sines, blind to a steady slope."""
    window = hann(WINDOW)[:, None]
    waves = wave(2 * np.pi * np.outer(np.arange(WINDOW), np.arange(BINS)) / WINDOW)
    waves -= window.T @ waves / window.sum()
    return np.asarray(window * waves / np.linalg.norm(window), np.float32)


_COSINES, _SINES = _basis(np.cos), _basis(np.sin)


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


def neighbours(count: int) -> NDArray[np.int64]:
    """(BINS, count): for each bin, the nearest outside its main lobe, a slope's bins left out."""
    apart = np.abs(np.arange(BINS)[:, None] - np.arange(2, BINS))
    return 2 + np.argsort(np.where(apart > 2, apart, BINS), kind="stable")[:, :count]


def scales(rate: float) -> int:
    """How many scales it takes to reach `SLOWEST_HZ`."""
    return 1 + max(0, math.ceil(math.log2(FIRST_BIN / SLOWEST_HZ * rate / WINDOW)))


def powers(changes: Changes, wanted: range) -> list[NDArray[np.float32]]:
    """(channels, windows, BINS) for each of the wanted scales that holds a window.

    White changes give their variance at every scale. A window in a gap is NaN.
    """
    rows, frames = changes.values.shape
    wanted = range(wanted.start, min(wanted.stop, (frames // WINDOW).bit_length()))
    padded = np.zeros((rows, _padded(frames, wanted.stop)), np.float32)
    padded[:, :frames] = changes.values
    # With any other norm, NumPy works in double precision, at a third of the speed.
    spectrum = np.fft.rfft(padded, norm="ortho")
    broken = np.flatnonzero(changes.gaps.any(axis=1))
    result = []
    for scale in wanted:
        series = _halved(spectrum, scale)[:, : frames >> scale] if scale else changes.values
        power = _power(sliding_window_view(series, WINDOW, axis=1)[:, ::HOP])
        for row in broken:
            power[row, _in_gaps(changes.gaps[row], scale, power.shape[1])] = np.nan
        result.append(power)
    return result


def _power(windows: NDArray[np.float32]) -> NDArray[np.float32]:
    """Of (channels, windows, WINDOW), a few channels at a time so that they stay in the cache."""
    power = np.empty((*windows.shape[:2], BINS), np.float32)
    step = max(1, WINDOWS_A_TILE // windows.shape[1])
    for low in range(0, len(windows), step):
        tile = np.ascontiguousarray(windows[low : low + step]).reshape(-1, WINDOW)
        real, imaginary = power[low : low + step].reshape(-1, BINS), tile @ _SINES
        np.matmul(tile, _COSINES, out=real)
        real *= real
        real += np.square(imaginary, out=imaginary)
    return power


def _padded(frames: int, count: int) -> int:
    """A length that the FFT is quick at, with room for the filter's tails at the last scale."""
    least = frames + (HOP << count)
    return min(odd << max(count, math.ceil(math.log2(least / odd))) for odd in (1, 3, 5, 9, 15))


def _halved(spectrum: NDArray[np.complexfloating], scale: int) -> NDArray[np.float32]:
    last = (spectrum.shape[1] - 1) >> scale
    beyond = (np.linspace(0, BINS, last + 1) - LAST_WHOLE_BIN) / (BINS - LAST_WHOLE_BIN)
    taper = (np.cos(np.pi / 2 * beyond.clip(0)) ** 2).astype(np.float32)
    return np.asarray(np.fft.irfft(spectrum[:, : last + 1] * taper, norm="ortho"), np.float32)


def _in_gaps(gaps: NDArray[np.bool_], scale: int, windows: int) -> NDArray[np.bool_]:
    """Which windows of a channel with these (frames,) gaps have no spectrum."""
    lost, starts = np.flatnonzero(gaps), np.arange(windows) * HOP << scale
    inside = np.searchsorted(lost, starts + (WINDOW << scale)) - np.searchsorted(lost, starts)
    return inside > MOST_IN_GAPS * (WINDOW << scale)
