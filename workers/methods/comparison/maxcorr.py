"""MaxCorr, the similarity of two events: (11) of Aligholian et al., and the form used instead."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from catalog.domain.findings import Signature
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import ANGLES, Channel, Quantity
from workers.methods.comparison.shape import COLUMNS, Shapes

#: Columns that two shapes are rolled by, each way. One is a frame or two at the onset, and a
#: quarter of the time elapsed later on.
ROLLS = 1
#: The paper's features.
FEATURES = (Quantity.VOLTAGE_MAGNITUDE, Quantity.CURRENT_MAGNITUDE, Quantity.POWER_FACTOR)
#: Seconds before the onset and after it: two of the paper's windows of 40 frames at 120 a second.
WINDOW_S = (1 / 6, 1 / 2)
#: The paper has nine rows. A wide source gets this many at most, which bounds time and memory.
MOST_ROWS = 120
_TINY = np.float32(1e-12)
#: Events a side in one block of `published`, whose spectra then stay within the cache.
_BLOCK = 48


@dataclass(frozen=True, eq=False)
class PackedShapes:
    """Shapes laid out for matrix products, for those that are compared again and again.

    Entry `ROLLS + r` of `rows` and `energies` leaves out r columns at the start, or -r at the end.
    """

    #: Each is (events, values).
    rows: tuple[NDArray[np.float32], ...]
    #: Each is (events, slots): the sums of squares.
    energies: tuple[NDArray[np.float32], ...]
    #: (events, slots): 1 where the slot has data.
    present: NDArray[np.float32]

    @classmethod
    def of(cls, shapes: Shapes) -> Self:
        known = np.where(np.isnan(shapes), np.float32(0), shapes)
        cuts = [known[..., max(r, 0) : COLUMNS + min(r, 0)] for r in range(-ROLLS, ROLLS + 1)]
        rows = [cut.reshape(*cut.shape[:2], math.prod(cut.shape[2:])) for cut in cuts]
        return cls(
            tuple(each.reshape(len(each), each.shape[1] * each.shape[2]) for each in rows),
            tuple(np.vecdot(each, each) for each in rows),
            np.isfinite(shapes[:, :, 0, 0]).astype(np.float32),
        )

    def similarity(self, others: "PackedShapes") -> NDArray[np.float32]:
        """(own events, other events), from -1 to 1."""
        best = np.full((len(self.present), len(others.present)), -1, np.float32)
        for roll in range(2 * ROLLS + 1):
            norms = self.energies[roll] @ others.present.T
            norms *= self.present @ others.energies[-1 - roll].T
            products = self.rows[roll] @ others.rows[-1 - roll].T
            products /= np.sqrt(norms, out=norms) + _TINY
            np.maximum(best, products, out=best)
        return np.minimum(best, 1, out=best)


def similarity(ones: Shapes, others: Shapes) -> NDArray[np.float32]:
    """The largest cosine between two shapes over small rolls, (ones, others), from -1 to 1.

    Nothing wraps around, and only the quantities that both events have are compared. A flat
    shape has a similarity of 0 to all.
    """
    return PackedShapes.of(ones).similarity(PackedShapes.of(others))


def published(ones: NDArray[np.float32], others: NDArray[np.float32]) -> NDArray[np.float32]:
    """Equation (11): the mean correlation of matching rows, at the best circular roll.

    Both are (events, rows, frames). A row that is flat, or holds NaN, has a correlation of 0.
    For each frequency, the cross-spectra of all pairs, summed over rows, are one matrix product.
    """
    from scipy import fft

    frames = ones.shape[2]
    left = np.ascontiguousarray(fft.rfft(_standard(ones)).transpose(2, 0, 1))
    right = np.ascontiguousarray(fft.rfft(_standard(others)).conj().transpose(2, 1, 0))
    best = np.empty((len(ones), len(others)), np.float32)
    for top in range(0, len(ones), _BLOCK):
        # The matrix of a set with itself is symmetric.
        for side in range(top if ones is others else 0, len(others), _BLOCK):
            rows, columns = slice(top, top + _BLOCK), slice(side, side + _BLOCK)
            spectra = left[:, rows] @ right[:, :, columns]
            best[rows, columns] = fft.irfft(spectra, frames, axis=0).max(axis=0)
            if ones is others:
                best[columns, rows] = best[rows, columns].T
    return best / np.float32(ones.shape[1])


def of_signatures(one: Signature, other: Signature) -> float | None:
    """Equation (11) between two events. None if they have no channel to compare."""
    if not (channels := compared_channels([one, other])):
        return None
    return float(published(windows([one], channels), windows([other], channels))[0, 0])


def compared_channels(signatures: Sequence[Signature]) -> list[Channel]:
    """The rows of matrix (10): the paper's features, or without those, all but the angles."""
    counts = Counter(channel for s in signatures for channel in s.signals.channels)
    common = [channel for channel, count in counts.most_common() if 2 * count > len(signatures)]
    chosen = [channel for channel in common if channel.quantity in FEATURES]
    return (chosen or [c for c in common if c.quantity not in ANGLES])[:MOST_ROWS]


def window_of(signature: Signature) -> Recording:
    before, after = (signature.signals.frames(seconds) for seconds in WINDOW_S)
    return signature.signals.between(signature.onset - before, signature.onset + after)


def windows(signatures: Sequence[Signature], channels: Sequence[Channel]) -> NDArray[np.float32]:
    """Matrix (10) of each event, (events, channels, frames), with NaN for a channel it lacks."""
    cuts = [window_of(signature) for signature in signatures]
    matrices = np.full((len(cuts), max(len(channels), 1), cuts[0].length), np.nan, np.float32)
    rows = {channel: row for row, channel in enumerate(channels)}
    for matrix, cut in zip(matrices, cuts, strict=True):
        for channel, values in zip(cut.channels, cut.values, strict=True):
            if channel in rows:
                matrix[rows[channel]] = values
    return matrices


def _standard(events: NDArray[np.float32]) -> NDArray[np.float32]:
    centred = events - events.mean(axis=2, keepdims=True, dtype=np.float64)
    norms = np.linalg.norm(centred, axis=2, keepdims=True)
    unit = np.divide(centred, norms, out=np.zeros_like(centred), where=norms > 0)
    return np.asarray(unit, np.float32)
