"""Narrow peaks in the spectra: the places where an oscillation may be."""

import numpy as np
from numpy.typing import NDArray

from workers.methods.detectors.oscillation.spectra import (
    BINS,
    FIRST_BIN,
    LAST_WHOLE_BIN,
    neighbours,
)
from workers.methods.signal.noise import row_medians

#: One window and bin of one channel. `score` is its amplitude over the ambient's.
PEAK = np.dtype([("row", int), ("scale", int), ("window", int), ("bin", int), ("score", float)])

#: The bins just outside a Hann window's main lobe.
FLANK = np.array([3, 4])
#: Power over the higher flank's. A step gives 1, and n evenly spaced steps at most n.
PROMINENCE = 10.0
#: Two window lengths on each side show how noisy a moment is; one transient fills too few of them.
NEARBY_WINDOWS = np.arange(-8, 9, 2)
NEARBY_BINS = neighbours(12)
#: A burst of noise shows only in a cell's own window. So does a ringdown's skirt, hence a share.
OWN_WINDOW = 1 / 3


def prominence(
    spectra: NDArray[np.float32], windows: NDArray[np.int64], bins: NDArray[np.int64]
) -> NDArray[np.float32]:
    """How far some cells of (windows, BINS) stand above both their flanks."""
    below = spectra[windows[:, None], bins[:, None] - FLANK].mean(axis=1)
    upper = bins[:, None] + FLANK
    above = np.where(upper < BINS, spectra[windows[:, None], upper % BINS], 0).mean(axis=1)
    flank = np.maximum(np.maximum(below, above), np.finfo(np.float32).tiny)
    with np.errstate(over="ignore"):
        return np.asarray(spectra[windows, bins] / flank)


def unrest(
    power: NDArray[np.float32],
    ambient: NDArray[np.float32],
    rows: NDArray[np.int64],
    windows: NDArray[np.int64],
    bins: NDArray[np.int64],
) -> NDArray[np.float32]:
    """How many times the ambient's power the noise around each cell has, at least 1."""
    nearby = (windows[:, None] + NEARBY_WINDOWS).clip(0, power.shape[1] - 1)
    band = NEARBY_BINS[bins]
    ratios = power[rows[:, None, None], nearby[:, :, None], band[:, None]]
    ratios /= ambient[rows[:, None], band][:, None]
    around = row_medians(ratios.reshape(len(rows), NEARBY_WINDOWS.size * band.shape[1]))
    within = row_medians(ratios[:, NEARBY_WINDOWS.size // 2])
    return np.asarray(np.fmax(np.fmax(around, OWN_WINDOW * within) / np.log(2), 1), np.float32)


def find(
    power: NDArray[np.float32], ambient: NDArray[np.float32], scale: int, threshold: float
) -> NDArray[np.void]:
    """The `PEAK`s of one scale's (channels, windows, BINS), given its (channels, BINS) ambient."""
    limit = threshold**2 * ambient
    limit[:, :FIRST_BIN] = np.inf
    if scale:
        limit[:, LAST_WHOLE_BIN - FLANK[-1] + 1 :] = np.inf
    flat = power.reshape(-1)
    cells = np.flatnonzero(power > limit[:, None])
    if len(cells) == 0:
        return np.empty(0, PEAK)
    cells = cells[flat[cells] >= np.maximum(flat[cells - 1], flat.take(cells + 1, mode="clip"))]
    cells = cells[prominence(power.reshape(-1, BINS), *np.divmod(cells, BINS)) >= PROMINENCE]
    rows, windows, bins = np.unravel_index(cells, power.shape)
    order = np.argsort(-flat[cells] / ambient[rows, bins], kind="stable")
    cells = cells[order[np.unique((windows * BINS + bins)[order], return_index=True)[1]]]
    rows, windows, bins = np.unravel_index(cells, power.shape)
    noise = ambient[rows, bins] * unrest(power, ambient, rows, windows, bins)

    peaks = np.empty(len(cells), PEAK)
    peaks["row"], peaks["scale"], peaks["window"], peaks["bin"] = rows, scale, windows, bins
    peaks["score"] = np.sqrt(flat[cells] / noise.astype(float))
    return peaks[peaks["score"] >= threshold]


def strongest(peaks: NDArray[np.void]) -> NDArray[np.void]:
    """Of the channels that share a cell, the one that shows it best; the highest score first."""
    ordered = peaks[np.argsort(-peaks["score"], kind="stable")]
    cells = (ordered["window"] * BINS + ordered["bin"]) * BINS + ordered["scale"]
    return ordered[np.sort(np.unique(cells, return_index=True)[1])]
