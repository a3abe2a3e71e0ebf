"""Ranks the PMUs by how strongly they saw an event: step 4 of Li, Wang and Chow."""

import numpy as np

from catalog.findings import Place, Signature
from catalog.vocabulary import Quantity

MOST_PLACES = 10
WINDOW_S = 1.0


def locate(signature: Signature) -> tuple[Place, ...]:
    """The likeliest PMUs first, by the relative change of voltage, or else of frequency."""
    signals, onset = signature.signals, signature.onset
    frames = signals.frames(WINDOW_S)
    for quantity in (Quantity.VOLTAGE_MAGNITUDE, Quantity.FREQUENCY):
        part = signals.take(signals.rows(quantity))
        before = np.ma.masked_invalid(part.between(onset - frames, onset).values)
        after = np.ma.masked_invalid(part.between(onset, onset + frames).values)
        change = after / before.mean(axis=1, dtype=np.float64)[:, None] - 1
        sizes: dict[str, float] = {}
        for channel, size in zip(part.channels, (change**2).mean(axis=1).filled(0), strict=True):
            sizes[channel.pmu] = max(sizes.get(channel.pmu, 0.0), float(size) ** 0.5)
        ranked = sorted(filter(sizes.__getitem__, sizes), key=lambda pmu: -sizes[pmu])
        if ranked:
            return tuple(Place(pmu, sizes[pmu] / sizes[ranked[0]]) for pmu in ranked[:MOST_PLACES])
    return tuple(Place(pmu, 1.0) for pmu in signals.pmus) if len(signals.pmus) == 1 else ()
