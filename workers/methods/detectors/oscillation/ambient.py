"""Each channel's spectrum when nothing happens, from windows that may be full of events."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from workers.methods.detectors.oscillation.spectra import BINS, FIRST_BIN, HOP, WINDOW, neighbours

#: Windows sampled at each scale. Their quiet fifth then gives the mean to about 15 %.
SAMPLED = 256
#: The power of noise in a bin is exponential, so any quantile of it tells its mean.
QUIET = 0.2
#: Between these quantiles the power of noise, or of a mode that noise excites, spreads 3.7-fold.
#: Under half of that, the bin holds a steady tone.
MIDDLE, STEADY_SPREAD = (0.35, 0.8), 1.8
#: How far above its neighbours a steady tone is accepted as a source's ambient. Recordings are
#: full of faint tones that never stop; a strong one is an oscillation, even if it never stops.
TOLERATED_TONE = 4.0
#: With fewer windows than this, a peak may be an oscillation that fills them, and none is accepted.
FEW_WINDOWS = 32
#: How much the ambient of the stretch in hand may raise the one that was learned.
MOST_RISE = 3.0

_AROUND = neighbours(8)


def sample(power: NDArray[np.float32], share: float = 1.0) -> NDArray[np.float32]:
    """Evenly spread windows of (channels, windows, BINS): this share of `SAMPLED` at most."""
    return power[:, :: -(-power.shape[1] // max(1, round(share * SAMPLED)))]


def learn(samples: Sequence[NDArray[np.float32]]) -> NDArray[np.float32]:
    """(channels, scales, BINS) from each scale's sampled windows; NaN where there are none."""
    scales: list[NDArray[np.float32]] = []
    for power in samples:
        level, count = _level(power, TOLERATED_TONE)
        # Few windows may all have been quiet by chance.
        level *= 1 + WINDOW / HOP / np.maximum(count, 1)
        if scales:
            # The scale before has twice the windows, and covers these frequencies in half the bins.
            coarse = scales[-1][:, : BINS // 2 + 1]
            finer = np.repeat(coarse, 2, axis=1)
            finer = np.minimum(finer[:, :BINS], finer[:, 1 : BINS + 1])
            # In its lowest bins it cannot part a tone from the noise.
            level[:, 2 * FIRST_BIN :] = np.fmax(level, finer)[:, 2 * FIRST_BIN :]
        scales.append(level)
    return np.stack(scales, axis=1)


def adapt(
    learned: NDArray[np.float32], powers: Sequence[NDArray[np.float32]]
) -> NDArray[np.float32]:
    """The learned (channels, scales, BINS), raised to a stretch's own, and filled in from it."""
    samples = [sample(power, 0.25) for power in powers]
    own = np.stack([_level(power, 1.0)[0] for power in samples], axis=1)
    learned = learned[:, : len(powers)]
    ambient = np.clip(own, learned, MOST_RISE * learned)
    new = np.flatnonzero(np.isnan(learned).any(axis=(1, 2)))
    if len(new):
        fresh = learn([sample(power[new]) for power in powers])
        ambient[new] = np.where(np.isnan(ambient[new]), fresh, ambient[new])
    return np.asarray(ambient)


def _level(
    power: NDArray[np.float32], tolerated: float
) -> tuple[NDArray[np.float32], NDArray[np.int64]]:
    """The (channels, BINS) mean power of noise, and the (channels, 1) windows that show it."""
    ordered = np.sort(np.ascontiguousarray(power.transpose(0, 2, 1)))
    count = np.count_nonzero(~np.isnan(ordered[:, :1]), axis=2)
    ranks = (count * np.array([QUIET, *MIDDLE])).astype(int)
    quiet, low, high = np.take_along_axis(ordered, ranks[:, None], axis=2).transpose(2, 0, 1)
    level = quiet / np.float32(-np.log1p(-QUIET))
    around = np.sort(level[:, _AROUND])[:, :, _AROUND.shape[1] // 2]
    toneless = np.where(high < STEADY_SPREAD * low, np.minimum(level, tolerated * around), level)
    toneless = np.where(count < FEW_WINDOWS, np.minimum(level, around), toneless)
    # A window spreads noise over three bins, so a narrower dip is the sample's chance.
    toneless[:, 1:-1] = np.maximum(toneless[:, 1:-1], np.minimum(toneless[:, :-2], toneless[:, 2:]))
    return toneless, count
