"""The published method's categories, and its active clustering of new events.

Aligholian, Shahsavari, Stewart, Cortez and Mohsenian-Rad, "Unsupervised event detection,
clustering, and use case exposition in micro-PMU measurements": sections III-A and III-C.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence

from catalog.domain.findings import Signature
from workers.methods.clustering import categories
from workers.methods.clustering.active import Arrival, Match
from workers.methods.clustering.categories import Categories, Vector
from workers.methods.comparison import maxcorr

#: The least MaxCorr for joining a cluster, until re-clustering has measured one. The paper calls
#: it phi and gives no value.
USUAL_THRESHOLD = 0.5
_THREE_PHASES = frozenset("ABC")


def category(vector: Vector) -> str:
    """The category of a detection vector, with vectors merged as in the paper's Table III.

    There, vectors share a category when they have the same quantities and are all balanced or
    all unbalanced. An event with none of the paper's features goes by those that it has.
    """
    features = [feature.partition(":")[::2] for feature in vector]
    features = [pair for pair in features if pair[0] in maxcorr.FEATURES] or features
    phases = {phase for _, phase in features} & _THREE_PHASES
    name = categories.name(tuple(sorted({quantity for quantity, _ in features})))
    return f"{name}, unbalanced" if phases and phases != _THREE_PHASES else name


def categories_of(vectors: Sequence[Vector], clusters: Sequence[int]) -> Categories:
    """The category of each vector, and of each cluster: that of most of its events."""
    of_vector = {vector: category(vector) for vector in set(vectors)}
    counts: defaultdict[int, Counter[str]] = defaultdict(Counter)
    for vector, cluster in zip(vectors, clusters, strict=True):
        counts[cluster][of_vector[vector]] += 1
    return Categories(of_vector, {c: own.most_common(1)[0][0] for c, own in counts.items()})


class CategoryMatcher:
    """An event joins the most similar representative of its category, above one threshold."""

    def __init__(self, threshold: float) -> None:
        self._threshold = threshold
        self._representatives: defaultdict[str, dict[int, Signature]] = defaultdict(dict)

    def keep(self, cluster_id: int, category: str, representative: Signature) -> None:
        self._representatives[category][cluster_id] = representative

    def closest(self, signature: Signature, vector: Vector) -> Match | None:
        own = self._representatives[category(vector)]
        scores = {c: maxcorr.of_signatures(signature, other) or 0.0 for c, other in own.items()}
        best = max(scores, key=scores.__getitem__, default=None)
        return None if best is None or scores[best] < self._threshold else Match(best, scores[best])

    def nearest(self, event: Arrival) -> Match | None:
        return self.closest(event.signature, event.vector)

    def add(self, cluster_id: int, founder: Arrival, radius: float) -> None:
        self.keep(cluster_id, category(founder.vector), founder.signature)

    def remove(self, cluster_id: int) -> None:
        for own in self._representatives.values():
            own.pop(cluster_id, None)
