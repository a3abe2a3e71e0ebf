"""Which labels spread: through a cluster, and to a nearest neighbour (Shi et al., II-C)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from workers.methods.comparison import distance
from workers.methods.comparison.fingerprint import Fingerprints

#: A cluster takes the label that this share of its labelled members have; otherwise it is mixed.
#: Logs hold mistakes, so one dissenter in ten does not silence the rest.
AGREEMENT = 0.9
#: A neighbour's label is taken from no farther than this.
NEAR = 0.1
#: The nearest example with another label must be this many times as far.
CLEARANCE = 1.5


@dataclass(frozen=True, eq=False)
class Examples:
    """Events that a person or a log has named, and the radius of each one's cluster."""

    labels: Sequence[str]
    fingerprints: Fingerprints
    radii: Sequence[float]


def agreed(votes: Mapping[str, int]) -> str | None:
    """The label of a cluster whose members have these counts of trusted labels."""
    total = sum(votes.values())
    return next((label for label, count in votes.items() if count >= AGREEMENT * total), None)


def covered(events: Fingerprints, named: Fingerprints) -> list[bool]:
    """Which members of a cluster take its label: those like one of the `named` ones in size."""
    if not len(named):
        return [True] * len(events)
    return [bool(own.any()) for own in distance.like_in_size(events, named)]


def by_neighbour(events: Fingerprints, examples: Examples) -> list[str | None]:
    """For each event, its nearest example's label, if that is near and no other label is."""
    if not examples.labels:
        return [None] * len(events)
    distances = distance.between(events, examples.fingerprints)
    distances[~distance.like_in_size(events, examples.fingerprints)] = np.inf
    numbers = np.unique(examples.labels, return_inverse=True)[1]
    nearest, least = distances.argmin(axis=1), distances.min(axis=1)
    rival = np.where(numbers == numbers[nearest, None], np.inf, distances).min(axis=1)
    near = least <= np.minimum(NEAR, np.asarray(examples.radii)[nearest])
    sure = near & (rival > CLEARANCE * least)
    return [examples.labels[n] if ok else None for n, ok in zip(nearest, sure, strict=True)]
