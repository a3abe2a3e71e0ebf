"""Which channels show an oscillation, and at which PMUs it is largest."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from catalog.domain.findings import Place
from catalog.domain.vocabulary import Channel, Quantity

#: Places with less than this share of the largest score are left out.
LEAST_SCORE = 0.05


def rank(
    channels: Sequence[Channel], amplitude: NDArray[np.float64], level: NDArray[np.float64]
) -> tuple[Place, ...]:
    """PMUs by the amplitude of their channels, each against the largest of its quantity.

    `amplitude` and the usual `level` are (channels,), in each channel's unit; an amplitude is zero
    where the oscillation does not show. Voltage counts in per unit and flows as they are, so a
    swing on a lightly loaded line does not look large.
    """
    sizes: dict[tuple[Quantity, str], dict[str, float]] = defaultdict(dict)
    for channel, size, usual in zip(channels, amplitude.tolist(), level.tolist(), strict=True):
        relative = channel.quantity == Quantity.VOLTAGE_MAGNITUDE and usual > 0
        of_kind = sizes[channel.quantity, "" if relative else channel.unit]
        of_kind[channel.pmu] = max(of_kind.get(channel.pmu, 0), size / usual if relative else size)
    shares: dict[str, list[float]] = defaultdict(list)
    for of_kind in sizes.values():
        if largest := max(of_kind.values()):
            for pmu, size in of_kind.items():
                shares[pmu].append(size / largest)
    scores = {pmu: sum(own) / len(own) for pmu, own in shares.items()}
    best = max(scores.values(), default=0.0)
    ranked = sorted(scores.items(), key=lambda pair: -pair[1])
    return tuple(Place(pmu, score / best) for pmu, score in ranked if score >= LEAST_SCORE * best)
