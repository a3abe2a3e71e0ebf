"""Replaces a source's clusters with a new partition, a batch of events at a time.

The plan is made without the source's lock. Between batches the catalog is whole: each event is in
its former cluster or its new one, and a former cluster is retired only once it is empty.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from sqlalchemy.orm import Session

from catalog.curation import clusters, labels, shapes
from catalog.curation.clusters import Placement
from catalog.curation.shapes import Member
from catalog.db.locks import Lock, hold
from catalog.db.models.clusters import Cluster, ClusterChange, Clustering
from catalog.db.models.events import TRUSTED_ORIGINS
from catalog.db.models.measurements import Source
from catalog.domain.clustering import Method, Objective
from workers.methods.clustering import categories, cluster_identity, groups, published
from workers.methods.clustering.active import FOUNDING_RADIUS
from workers.methods.clustering.cluster_identity import Move
from workers.methods.clustering.partition import Partition
from workers.methods.clustering.representatives import Centre, centre
from workers.methods.comparison import fingerprint
from workers.steps import label
from workers.steps.assign import follow_rules

#: Events moved in one transaction. Detection waits for no more than these.
BATCH = 2000


@dataclass(frozen=True)
class Choice:
    """Without an objective, the method's own is used."""

    method: Method = Method.DEFAULT
    objective: Objective | None = None


@dataclass(frozen=True)
class Replacement:
    record: Clustering
    splits: int
    merges: int


@dataclass(frozen=True, eq=False)
class _Group:
    """A new cluster. `given_label` is a name that it takes over from a former one."""

    members: Sequence[Member]
    centre: Centre
    category: str
    continues: int | None
    given_label: str | None


@dataclass(frozen=True, eq=False)
class _Plan:
    groups: Mapping[int, _Group]
    changes: Sequence[cluster_identity.Change]
    categories: Mapping[categories.Vector, str]
    #: What people had decided about each former cluster when the plan was made.
    decisions: dict[int, object]


def keep_choice(db: Session, source: Source, choice: Choice, threshold: float | None) -> None:
    settings = clusters.settings(db, source)
    settings.method, settings.objective = choice.method, choice.objective
    settings.threshold = threshold
    db.flush()


def store(
    db: Session,
    source: Source,
    members: Sequence[Member],
    found: Partition,
    choice: Choice,
    progress: Callable[[float], None] = lambda share: None,
) -> Replacement:
    """Store `found`, which has a cluster for each of `members`. It commits after each batch."""
    plan = _plan(db, source, members, found, choice.method)
    hold(db, Lock.EVENTS, source.source_id)
    keep_choice(db, source, choice, found.threshold)
    clusters.forget_categories(db, source)
    clusters.add_categories(db, source, plan.categories)
    targets = _open_clusters(db, source, plan)
    record = _record(db, source, plan, found, targets, choice.method)
    placements = [
        (member, Placement(member.event_id, targets[number].cluster_id, similarity))
        for number, group in plan.groups.items()
        for member, similarity in zip(
            group.members, group.centre.similarities.tolist(), strict=True
        )
    ]
    # Labelled events go first, so that the new clusters have their names when the others arrive.
    placements.sort(key=lambda pair: pair[0].label_origin not in TRUSTED_ORIGINS)
    for first in range(0, len(placements), BATCH):
        if first:
            db.commit()
            progress(first / len(placements))
            hold(db, Lock.EVENTS, source.source_id)
        _move(db, source, plan, placements[first : first + BATCH], record)
    _retire_emptied(db, source, plan, list(targets.values()), record)
    record.events, record.clusters = clusters.totals(db, source)
    db.commit()
    kinds = Counter(change.kind for change in plan.changes)
    return Replacement(record, kinds["split"], kinds["merge"])


def _decisions(cluster: Cluster) -> object:
    return cluster.given_at, cluster.pinned_at


def _plan(
    db: Session, source: Source, seen: Sequence[Member], found: Partition, method: Method
) -> _Plan:
    """It starts from where the events are now. Those that are new or changed are left out."""
    former = {cluster.cluster_id: cluster for cluster in clusters.current(db, source)}
    present = {member.event_id: member for member in shapes.of_source(db, source)}
    indices = [
        index
        for index, member in enumerate(seen)
        if (now := present.get(member.event_id))
        and now.fingerprint == member.fingerprint
        and now.cluster_id in former
    ]
    members = [present[seen[index].event_id] for index in indices]
    moves = [
        _move_of(member, former[member.cluster_id or 0], number)
        for member, number in zip(members, found.labels[indices].tolist(), strict=True)
    ]
    succession = cluster_identity.follow(moves, {i: c.label for i, c in former.items() if c.label})
    vectors = [member.features for member in members]
    merged = categories.merge(vectors, succession.labels)
    if method == Method.PUBLISHED:
        merged = published.categories_of(vectors, succession.labels)
    positions = defaultdict(list)
    for position, number in enumerate(succession.labels):
        positions[number].append(position)
    planned = {}
    for number, own in positions.items():
        events = fingerprint.unpack([members[position].fingerprint for position in own])
        if found.similarities is None:
            middle = centre(events, found.tolerances.get(number, 0.0))
        else:
            similarities = found.similarities[[indices[position] for position in own]]
            best = int(similarities.argmax())
            middle = Centre(best, events[[best]], similarities, FOUNDING_RADIUS)
        named = former.get(succession.inherits.get(number, 0))
        planned[number] = _Group(
            [members[position] for position in own],
            middle,
            merged.of_cluster[number],
            succession.continues.get(number),
            named.given_label if named else None,
        )
    decisions = {cluster_id: _decisions(cluster) for cluster_id, cluster in former.items()}
    return _Plan(planned, succession.changes, merged.of_vector, decisions)


def _move_of(member: Member, home: Cluster, number: int) -> Move:
    confirmed = home.given_at is not None and member.created_at <= home.given_at
    pinned = home.pinned_at is not None and (confirmed or member.created_at <= home.pinned_at)
    return Move(home.cluster_id, number, confirmed, pinned)


def _open_clusters(db: Session, source: Source, plan: _Plan) -> dict[int, Cluster]:
    """The row of each new cluster: a former one that it continues, or a new one."""
    current = {cluster.cluster_id: cluster for cluster in clusters.current(db, source)}
    chosen = {number: group.members[group.centre.index] for number, group in plan.groups.items()}
    present = shapes.members(db, [member.event_id for member in chosen.values()])
    targets = {}
    for number, group in plan.groups.items():
        event, radius = chosen[number], group.centre.radius
        typical = fingerprint.pack(group.centre.fingerprint)
        representative_id = event.event_id if event.event_id in present else None
        cluster = current.get(group.continues or 0)
        if cluster is None:
            cluster = clusters.found(db, source, group.category, None, typical, radius)
        # A pinned cluster may hold several types, and must go on taking the one that it had.
        elif cluster.pinned_at is None:
            cluster.fingerprint, cluster.radius = typical, radius
        cluster.category, cluster.representative_id = group.category, representative_id
        if group.given_label and cluster.given_label is None:
            labels.give(db, cluster, group.given_label)
            db.refresh(cluster)
            plan.decisions[cluster.cluster_id] = _decisions(cluster)
        targets[number] = cluster
    label.name_clusters(db, source, {cluster.cluster_id for cluster in targets.values()})
    return targets


def _record(
    db: Session,
    source: Source,
    plan: _Plan,
    found: Partition,
    targets: Mapping[int, Cluster],
    method: Method,
) -> Clustering:
    now = clusters.clock(db)
    record = Clustering(
        source_id=source.source_id,
        method=method,
        events=sum(len(group.members) for group in plan.groups.values()),
        clusters=len(plan.groups),
        solver=found.solver,
        gap=found.gap,
        objective=sum(float((1 - g.centre.similarities).sum()) for g in plan.groups.values()),
        silhouette=found.silhouette,
    )
    db.add(record)
    db.flush()
    db.add_all(
        ClusterChange(
            kind=change.kind,
            from_cluster_id=change.former,
            to_cluster_id=targets[change.new].cluster_id,
            events=change.events,
            clustering_id=record.clustering_id,
            created_at=now,
        )
        for change in plan.changes
    )
    return record


def _move(
    db: Session,
    source: Source,
    plan: _Plan,
    batch: Sequence[tuple[Member, Placement]],
    record: Clustering,
) -> None:
    """An event stays put if it has changed, or a person has decided on its cluster, meanwhile."""
    current = {cluster.cluster_id: cluster for cluster in clusters.current(db, source)}
    present = shapes.members(db, [member.event_id for member, _ in batch])
    decided = {i for i, c in current.items() if _decisions(c) != plan.decisions.get(i)}
    staying, arriving = [], []
    for member, placement in batch:
        now, home = present.get(member.event_id), member.cluster_id
        if now is None or (now.cluster_id, now.fingerprint) != (home, member.fingerprint):
            continue
        if placement.cluster_id == home:
            staying.append(placement)
        elif home not in decided and placement.cluster_id in current:
            whole = _unsplit(current, placement.cluster_id)
            arriving.append(replace(placement, cluster_id=whole))
    placements = staying + follow_rules(db, list(current.values()), arriving)
    clusters.place(db, placements, record.clustering_id)
    if any(member.label_origin in TRUSTED_ORIGINS for member in present.values()):
        label.name_clusters(db, source, current)
    label.spread(db, source, list(present))


def _unsplit(current: Mapping[int, Cluster], cluster_id: int) -> int:
    """An event enters a cluster that was split by a measure at the top, and the measure decides."""
    while (whole := current[cluster_id].split_from) in current:
        cluster_id = whole or cluster_id
    return cluster_id


def _retire_emptied(
    db: Session, source: Source, plan: _Plan, targets: Sequence[Cluster], record: Clustering
) -> None:
    """Events that arrived meanwhile in a cluster that ends go to a new one, if one is near.

    A cluster that a person has named, split or merged outlasts the deletion of all its events.
    """
    current = clusters.current(db, source)
    planned = {member.cluster_id for group in plan.groups.values() for member in group.members}
    ending = [
        cluster
        for cluster in current
        if cluster not in targets
        and cluster.pinned_at is None
        and _decisions(cluster) == plan.decisions.get(cluster.cluster_id)
        and (cluster.given_label is None or cluster.cluster_id in planned)
    ]
    emptied = [cluster for cluster in ending if cluster.cluster_id in planned]
    late = [member for c in emptied for member in shapes.of_cluster(db, c.cluster_id)]
    whole = [c for c in targets if c.split_from is None and c.retired_at is None]
    if late and whole and record.method == Method.DEFAULT:
        own = fingerprint.unpack([member.fingerprint for member in late])
        nearest, distances = groups.nearest(own, fingerprint.unpack([c.fingerprint for c in whole]))
        arriving = [
            Placement(member.event_id, whole[index].cluster_id, 1 - distance)
            for member, index, distance in zip(late, nearest, distances.tolist(), strict=True)
            if distance <= whole[index].radius
        ]
        clusters.place(db, follow_rules(db, current, arriving), record.clustering_id)
        label.relabel(db, source, [placement.event_id for placement in arriving], taught=False)
    occupied = clusters.with_members(db, [cluster.cluster_id for cluster in ending])
    for cluster in ending:
        if cluster.cluster_id not in occupied:
            clusters.retire(cluster)
    db.flush()
