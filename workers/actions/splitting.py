"""Splits a cluster by a measure. The rule stays, for new events and through re-clustering."""

from dataclasses import dataclass

from sqlalchemy.orm import Session

from catalog.curation import clusters, labels, shapes
from catalog.curation.clusters import Placement
from catalog.db.models.clusters import ClusterChange
from catalog.domain.errors import InputError
from catalog.domain.measures import MEASURES
from workers.actions.curation import locked_source
from workers.methods.clustering import shape
from workers.methods.clustering.representatives import centre
from workers.methods.clustering.threshold import best_split
from workers.steps import label


@dataclass(frozen=True)
class Split:
    """The `moved` events above `above` are now cluster `cluster_id`."""

    cluster_id: int
    above: float
    moved: int
    stayed: int


def split(db: Session, cluster_id: int, measure: str, above: float | None = None) -> Split:
    """Move the members above a value, or above the clearest gap, to a new cluster. No commit."""
    if measure not in MEASURES:
        raise InputError(f"There is no measure {measure!r}. Choose from: {', '.join(MEASURES)}.")
    source = locked_source(db, clusters.numbered(db, cluster_id).source_id)
    whole = clusters.numbered(db, cluster_id)
    members = shapes.of_cluster(db, cluster_id)
    values = shapes.measured(db, [member.event_id for member in members], measure)
    above = _threshold(cluster_id, measure, list(values.values()), above)
    upper = [member for member in members if values.get(member.event_id, above) > above]
    lower = [member for member in members if values.get(member.event_id, above) <= above]

    middle = centre(shape.unpack([member.shape for member in upper]))
    chosen = upper[middle.index]
    part = clusters.found(db, source, whole.category, chosen.event_id, chosen.shape, whole.reach)
    part.split_from, part.split_measure, part.split_above = cluster_id, measure, above
    whole.representative_id = lower[centre(shape.unpack([m.shape for m in lower])).index].event_id
    moved = zip(upper, middle.similarities.tolist(), strict=True)
    clusters.place(db, [Placement(m.event_id, part.cluster_id, alike) for m, alike in moved])
    db.add(
        ClusterChange(
            kind="split",
            from_cluster_id=cluster_id,
            to_cluster_id=part.cluster_id,
            events=len(upper),
        )
    )
    labels.give(db, part, whole.given_label)
    label.rename(db, source, {cluster_id, part.cluster_id})
    label.spread(db, source, [member.event_id for member in upper])
    return Split(part.cluster_id, above, len(upper), len(lower))


def _threshold(cluster_id: int, measure: str, values: list[float], given: float | None) -> float:
    best = best_split(values)
    if best is None:
        raise InputError(
            f"The events of cluster {cluster_id} do not differ in {measure}. "
            "Choose another measure: report.measures shows them."
        )
    if given is not None and not min(values) <= given < max(values):
        raise InputError(
            f"In cluster {cluster_id}, {measure} runs from {min(values):.6g} to {max(values):.6g}. "
            "Split at a value between those."
        )
    return best if given is None else given
