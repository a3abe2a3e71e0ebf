"""Categories: the detection vectors of Aligholian et al., section III-A, merged by the data."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

#: A detection vector: sorted `quantity` or `quantity:phase`.
Vector = tuple[str, ...]

_SYMBOLS = {
    "voltage_magnitude": "V",
    "current_magnitude": "I",
    "power_factor": "pf",
    "active_power": "P",
    "reactive_power": "Q",
    "voltage_angle": "Vangle",
    "current_angle": "Iangle",
    "frequency": "f",
    "rocof": "df",
}


@dataclass(frozen=True)
class Categories:
    of_vector: dict[Vector, str]
    of_cluster: dict[int, str]


def name(vector: Vector) -> str:
    """A vector as people read it, such as `V(A,B,C) I(B) f`."""
    phases: defaultdict[str, list[str]] = defaultdict(list)
    for feature in vector:
        quantity, _, phase = feature.partition(":")
        phases[quantity] += [phase] if phase and phase != "positive" else []
    order = [*_SYMBOLS, *phases]
    words = [
        _SYMBOLS.get(quantity, quantity) + (f"({','.join(listed)})" if listed else "")
        for quantity, listed in sorted(phases.items(), key=lambda item: order.index(item[0]))
    ]
    return " ".join(words) or "unspecified"


def merge(vectors: Sequence[Vector], clusters: Sequence[int]) -> Categories:
    """The categories that follow from each event's vector and cluster.

    A vector that is the commonest of some cluster is a category. Any other is a neighbour that
    noise made, and joins the category of the cluster where most of its events lie.
    """
    pairs = [pair for pair, _ in Counter(zip(vectors, clusters, strict=True)).most_common()]
    commonest: dict[int, Vector] = {}
    for vector, cluster in pairs:
        commonest.setdefault(cluster, vector)
    categories = {vector: name(vector) for vector in commonest.values()}
    for vector, cluster in pairs:
        categories.setdefault(vector, categories[commonest[cluster]])
    return Categories(categories, {c: categories[vector] for c, vector in commonest.items()})
