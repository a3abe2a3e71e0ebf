"""Whether an event that has just been found is the one that was stored at about that time.

Where samples have been replaced, time alone would pair one happening with another, and move its
label there. So the waveforms must agree too.
"""

import warnings

import numpy as np
from numpy.typing import NDArray

from catalog.domain.findings import Signature
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import ANGLES

#: The least correlation of two waveforms of one event. It allows for noise and a repaired channel.
ALIKE = 0.9
#: Seconds that are compared, before and after the onset.
_BEFORE_S, _AFTER_S = 1.0, 4.0
#: A quantity takes part if its strongest channel moves by this many standard deviations (RMS).
_MOVED = 4.0


def samples_unchanged(stored: Signature, raw: Recording) -> bool:
    """Whether `raw` holds the very samples that a signature was cut from.

    Channels that have come since, and samples that were masked or missing, do not count.
    """
    then = stored.signals
    old_rows, raw_rows = _shared_rows(then, raw)
    old = then.values[old_rows]
    new = raw.between(then.start, then.stop).values[raw_rows]
    both = ~np.isnan(old) & ~np.isnan(new)
    return bool((old[both] == new[both]).all())


def correlation(stored: Signature, found: Signature) -> float:
    """From -1 to 1: the mean over the quantities that moved, each taken across all its channels.

    A change of scale does not lower it, nor does a shift of the clock.
    """
    return max(_aligned(stored, found, onset) for onset in {found.onset, stored.onset})


def _aligned(stored: Signature, found: Signature, found_onset: int) -> float:
    old_rows, new_rows = _shared_rows(stored.signals, found.signals)
    old, new = _changes(stored, stored.onset, old_rows), _changes(found, found_onset, new_rows)
    both = np.isfinite(old) & np.isfinite(new)
    old, new = np.where(both, old, 0), np.where(both, new, 0)
    frames = np.maximum(both.sum(axis=1), 1)
    sizes = np.sqrt(np.maximum((old**2).sum(axis=1), (new**2).sum(axis=1)) / frames)
    quantities = np.array([stored.signals.channels[row].quantity.value for row in old_rows])
    moved = set(quantities[sizes >= _MOVED]) or set(quantities)
    cosines = [_cosine(old[quantities == each], new[quantities == each]) for each in moved]
    return float(np.mean(cosines)) if cosines else 0.0


def _shared_rows(one: Recording, other: Recording) -> tuple[list[int], list[int]]:
    """The rows of the channels that both have. Angles are left out: analysis unwraps them."""
    rows = {channel.key: row for row, channel in enumerate(other.channels)}
    shared = [
        (row, rows[channel.key])
        for row, channel in enumerate(one.channels)
        if channel.key in rows and channel.quantity not in ANGLES
    ]
    return [row for row, _ in shared], [row for _, row in shared]


def _changes(signature: Signature, onset: int, rows: list[int]) -> NDArray[np.float64]:
    """(rows, frames): departures from the level before the onset, in standard deviations."""
    signals = signature.signals
    before, after = signals.frames(_BEFORE_S), max(signals.frames(_AFTER_S), 4)
    values = signals.between(onset - before, onset + after).values[rows].astype(np.float64)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a row may be empty
        level = np.nanmedian(values[:, :before], axis=1)
    changes: NDArray[np.float64] = (values - level[:, None]) / signature.noise[rows, None]
    return changes


def _cosine(one: NDArray[np.float64], other: NDArray[np.float64]) -> float:
    norms = np.linalg.norm(one) * np.linalg.norm(other)
    return float(np.vdot(one, other) / norms) if norms else 0.0
