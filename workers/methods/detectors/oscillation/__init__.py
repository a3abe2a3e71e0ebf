"""Sustained, growing and forced oscillations and ringdowns, from 0.1 Hz to near Nyquist.

A narrow peak far above a channel's ambient spectrum is followed to both its ends, and its mode is
measured. The model is that ambient spectrum.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from catalog.domain.errors import UnsuitedError
from catalog.domain.findings import Detection, Model
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import ANGLES, Quantity
from workers.methods.detectors.interface import Range, Training
from workers.methods.detectors.oscillation import ambient, search, spectra
from workers.methods.detectors.oscillation.spectra import BINS, WINDOW, Changes

#: Amplitude over the ambient's at that frequency. Gaussian noise passes 5 in one cell of 1e11,
#: about a day of a large source; the rest allows for an ambient that is only estimated.
THRESHOLD = 7.0
TUNABLE = {"threshold": Range(4.0, 100.0)}

#: These repeat what a PMU's magnitudes, powers and frequency show, and serve where it has none.
_SECONDARY = ANGLES | {Quantity.ROCOF, Quantity.POWER_FACTOR}


def fit(training: Training) -> Model:
    stretches = [stretch for stretch in training.stretches if stretch.length >= WINDOW]
    keyed = [{s.channels[row].key: row for row in _watched(s)} for s in stretches]
    keys = list(dict.fromkeys(key for rows in keyed for key in rows))
    if not keys:
        raise UnsuitedError(f"it needs a stretch of at least {WINDOW} frames")
    count = _scales(stretches[0])
    learned = np.full((len(keys), count, BINS), np.nan, np.float32)
    for batch in search.batches(len(keys), max(stretch.length for stretch in stretches)):
        rows = [[of_stretch.get(key, -1) for key in keys[batch]] for of_stretch in keyed]
        level = ambient.learn(_samples(stretches, rows, count))
        learned[batch, : level.shape[1]] = level
        training.progress(min(1.0, batch.stop / len(keys)))
    settings = {"threshold": THRESHOLD, **training.settings}
    return Model(settings, {"keys": np.array(keys), "ambient": learned})


def detect(signals: Recording, model: Model) -> list[Detection]:
    rows = _watched(signals)
    if signals.length < WINDOW or not rows:
        return []
    learned = np.full((len(rows), _scales(signals), BINS), np.nan, np.float32)
    known = dict(zip(model.arrays["keys"].tolist(), model.arrays["ambient"], strict=True))
    for index, row in enumerate(rows):
        learned[index] = known.get(signals.channels[row].key, np.nan)
    return search.oscillations(signals, rows, learned, model.settings["threshold"])


def _scales(signals: Recording) -> int:
    if signals.rate <= 2 * spectra.SLOWEST_HZ:
        raise UnsuitedError(f"it needs over {2 * spectra.SLOWEST_HZ:g} frames a second")
    return spectra.scales(signals.rate)


def _watched(signals: Recording) -> list[int]:
    served = {channel.pmu for channel in signals.channels if channel.quantity not in _SECONDARY}
    return [
        row
        for row, channel in enumerate(signals.channels)
        if channel.quantity not in _SECONDARY or channel.pmu not in served
    ]


def _samples(
    stretches: Sequence[Recording], rows: Sequence[list[int]], count: int
) -> list[NDArray[np.float32]]:
    """Each scale's sampled windows from all stretches. Row -1 is a channel that a stretch lacks."""
    total = sum(stretch.length for stretch in stretches)
    samples: list[list[NDArray[np.float32]]] = [[] for _ in range(count)]
    for stretch, own in zip(stretches, rows, strict=True):
        levels = stretch.values[own]
        levels[np.array(own) < 0] = np.nan
        for scale, power in enumerate(spectra.powers(Changes.of(levels), range(count))):
            samples[scale].append(ambient.sample(power, stretch.length / total))
    return [np.concatenate(parts, axis=1) for parts in samples if parts]
