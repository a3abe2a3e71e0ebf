"""Splits and merges clusters as a person says, and takes that back.

What a person decides here holds for new events and through re-clustering. Nothing here commits.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy.orm import Session

from catalog.curation import clusters, labels, shapes
from catalog.curation.clusters import Placement
from catalog.curation.shapes import Member
from catalog.db.models.clusters import Cluster, ClusterChange
from catalog.db.models.measurements import Source
from catalog.domain import authors
from catalog.domain.errors import InputError
from catalog.domain.measures import MEASURES
from workers.actions.curation import locked_source
from workers.methods.clustering import groups
from workers.methods.clustering.representatives import centre
from workers.methods.clustering.threshold import best_split
from workers.methods.comparison import fingerprint
from workers.steps import label


@dataclass(frozen=True)
class Split:
    """The `moved` events above `above` are now cluster `cluster_id`."""

    cluster_id: int
    above: float
    moved: int
    stayed: int


@dataclass(frozen=True)
class Merged:
    """The cluster that remains, and how many events moved into it."""

    cluster_id: int
    moved: int


def split(
    db: Session,
    cluster_id: int,
    measure: str,
    above: float | None = None,
    *,
    author: str | None = None,
) -> Split:
    """Move the members above a value, or above the clearest gap, to a new cluster."""
    if measure not in MEASURES:
        raise InputError(f"There is no measure {measure!r}. Choose from: {', '.join(MEASURES)}.")
    source = locked_source(db, clusters.numbered(db, cluster_id).source_id)
    whole, author = clusters.numbered(db, cluster_id), authors.author(author)
    members = shapes.of_cluster(db, cluster_id)
    values = shapes.measured(db, [member.event_id for member in members], measure)
    above = _threshold(cluster_id, measure, list(values.values()), above)
    upper = [member for member in members if values.get(member.event_id, above) > above]
    lower = [member for member in members if values.get(member.event_id, above) <= above]

    chosen = _representative(upper)
    part = clusters.found(
        db, source, whole.category, chosen.event_id, chosen.fingerprint, whole.radius
    )
    part.created_at = now = clusters.pin(db, whole, part)
    part.split_from, part.split_measure, part.split_above = cluster_id, measure, above
    whole.representative_id = _representative(lower).event_id
    _move(db, upper, part)
    change = _change("split", whole, part, len(upper))
    change.author, change.created_at = author, now
    db.add(change)
    labels.give(db, part, whole.given_label, author)
    _relabel(db, source, whole, part)
    return Split(part.cluster_id, above, len(upper), len(lower))


def merge(db: Session, cluster_ids: Sequence[int], *, author: str | None = None) -> Merged:
    """Make clusters one. The first that a person has named remains, or else the first."""
    cluster_ids = list(dict.fromkeys(cluster_ids))
    if len(cluster_ids) < 2:
        raise InputError("Give at least two different clusters to merge.")
    source = locked_source(db, clusters.numbered(db, cluster_ids[0]).source_id)
    parts = [clusters.numbered(db, cluster_id) for cluster_id in cluster_ids]
    if any(part.source_id != source.source_id for part in parts):
        raise InputError("Those clusters belong to different sources. Give them one label instead.")
    if len(names := sorted({part.given_label for part in parts if part.given_label})) > 1:
        raise InputError(
            f"Those clusters have different names: {', '.join(names)}. Give them one name first, "
            "with `pmucat label cluster` or `pmucat label rename`."
        )
    kept, *others = sorted(parts, key=lambda part: part.given_label is None)
    now, moved = clusters.pin(db, *parts), 0
    for other in others:
        change = _change("merge", other, kept, _absorb(db, other, kept))
        change.author, change.created_at = authors.author(author), now
        db.add(change)
        moved += change.events
    # Naming it again has the name cover the events that have just come in.
    labels.give(db, kept, kept.given_label)
    _relabel(db, source, kept)
    return Merged(kept.cluster_id, moved)


def undo(db: Session, cluster_id: int, *, author: str | None = None) -> str:
    """Take back a cluster's last split or merge, be it a person's or a re-clustering's.

    Returns a sentence on what was done.
    """
    source = locked_source(db, clusters.any_numbered(db, cluster_id).source_id)
    changes = clusters.latest_changes(db, cluster_id)
    if not changes:
        raise InputError(f"Cluster {cluster_id} has no split or merge to undo.")
    target = clusters.numbered(db, changes[0].to_cluster_id)
    if (
        latest := clusters.latest_changes(db, target.cluster_id)[0]
    ) not in changes and latest.author:
        raise InputError(
            f"Cluster {target.cluster_id} has been split or merged again since. Undo that first: "
            f"`pmucat clusters undo {target.cluster_id}`."
        )
    take_back = _undo_split if changes[0].kind == "split" else _undo_merge
    sentences = [take_back(db, source, change, target) for change in changes]
    now = clusters.clock(db)
    for change in changes:
        change.undone_at, change.undone_by = now, authors.author(author)
    db.flush()
    return " ".join(sentences)


def _undo_split(db: Session, source: Source, change: ClusterChange, part: Cluster) -> str:
    whole = clusters.numbered(db, change.from_cluster_id)
    clusters.pin(db, whole, part)
    moved = _absorb(db, part, whole)
    # A part that re-clustering made goes on taking the events that are like it, for the whole.
    if part.split_from:
        part.merged_into = None
        clusters.retire(part)
    _relabel(db, source, whole)
    return (
        f"The {moved} events of cluster {part.cluster_id} are back in cluster {whole.cluster_id}."
    )


def _undo_merge(db: Session, source: Source, change: ClusterChange, kept: Cluster) -> str:
    """Events return to where they were. Those found since go to the nearer."""
    part = clusters.any_numbered(db, change.from_cluster_id)
    members = shapes.of_cluster(db, kept.cluster_id)
    returning = clusters.came_from(db, change)
    if later := [member for member in members if member.created_at > change.created_at]:
        choices = fingerprint.unpack([kept.fingerprint, part.fingerprint])
        nearest, _ = groups.nearest(
            fingerprint.unpack([member.fingerprint for member in later]), choices
        )
        returning.update(m.event_id for m, choice in zip(later, nearest, strict=True) if choice)
    leaving = [member for member in members if member.event_id in returning]
    part.merged_into = part.retired_at = None
    clusters.pin(db, kept, part)
    if leaving:
        part.representative_id = _representative(leaving).event_id
        _move(db, leaving, part)
    if kept.representative_id in returning:
        kept.representative_id = None
    _relabel(db, source, kept, part)
    return f"Cluster {part.cluster_id} is back, with {len(leaving)} events of {kept.cluster_id}."


def _absorb(db: Session, other: Cluster, kept: Cluster) -> int:
    members = shapes.of_cluster(db, other.cluster_id)
    other.merged_into = kept.cluster_id
    _move(db, members, kept)
    return len(members)


def _change(kind: str, origin: Cluster, target: Cluster, events: int) -> ClusterChange:
    return ClusterChange(
        kind=kind, from_cluster_id=origin.cluster_id, to_cluster_id=target.cluster_id, events=events
    )


def _representative(members: Sequence[Member]) -> Member:
    return members[centre(fingerprint.unpack([member.fingerprint for member in members])).index]


def _move(db: Session, members: Sequence[Member], target: Cluster) -> None:
    own = fingerprint.unpack([member.fingerprint for member in members])
    _, distances = groups.nearest(own, fingerprint.unpack([target.fingerprint]))
    moved = zip(members, distances.tolist(), strict=True)
    clusters.place(db, [Placement(m.event_id, target.cluster_id, 1 - far) for m, far in moved])


def _relabel(db: Session, source: Source, *changed: Cluster) -> None:
    cluster_ids = {cluster.cluster_id for cluster in changed}
    label.name_clusters(db, source, cluster_ids)
    label.spread(db, source, labels.open_members(db, cluster_ids))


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
