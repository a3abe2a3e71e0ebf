"""Clusters a source's events afresh, and publishes the result in one transaction."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from sqlalchemy.orm import Session

from catalog.curation import clusters, labels, shapes
from catalog.curation.clusters import Placement
from catalog.curation.shapes import Member
from catalog.db.locks import Lock, hold
from catalog.db.models.clusters import Cluster, ClusterChange, Clustering
from catalog.db.models.measurements import Source
from catalog.domain.objective import Objective
from workers.jobs.interface import Outcome, Run
from workers.methods.clustering import categories, cluster_identity, groups, shape
from workers.methods.clustering.active import FOUNDING_REACH
from workers.methods.clustering.partition import Partition, partition
from workers.methods.clustering.representatives import Centre, centre
from workers.steps import label
from workers.steps.assign import follow_splits

#: The members of each new cluster that an event which arrived meanwhile is compared with.
_GREETERS = 20


def recluster(run: Run) -> Outcome:
    """Analysis goes on while the clusters are worked out, and waits only for their publication."""
    db, source = run.db, run.source
    seen = shapes.of_source(db, source)
    db.commit()
    if not seen:
        return {"events": 0, "clusters": 0, "summary": "No events to cluster."}
    objective = Objective(run.parameters.get("objective") or Objective.MEDOID)
    found = partition(
        shape.unpack([member.shape for member in seen]),
        objective,
        lambda share: run.progress(f"Clustering {len(seen)} events", 0.8 * share),
    )
    run.progress("Publishing the clusters", 0.8)
    hold(db, Lock.EVENTS, source.source_id)
    members = shapes.of_source(db, source)
    return _Publication(db, source, members).publish(found, _catch_up(seen, found, members))


def _catch_up(seen: Sequence[Member], found: Partition, members: Sequence[Member]) -> list[int]:
    """Each present event's new cluster. Some may have arrived or changed since `seen`."""
    numbers = found.labels.tolist()
    known = {(m.event_id, m.shape): number for m, number in zip(seen, numbers, strict=True)}
    late = [member for member in members if (member.event_id, member.shape) not in known]
    if late:
        greeters = [own[-_GREETERS:] for own in _indices(numbers).values()]
        chosen = [index for own in greeters for index in own]
        nearest, distances = groups.nearest(
            shape.unpack([member.shape for member in late]),
            shape.unpack([seen[index].shape for index in chosen]),
        )
        unused = max(numbers) + 1
        for member, index, distance in zip(late, nearest, distances, strict=True):
            apart = unused + (member.cluster_id or 0)
            near = distance <= FOUNDING_REACH
            known[member.event_id, member.shape] = numbers[chosen[index]] if near else apart
    return [known[member.event_id, member.shape] for member in members]


def _indices(numbers: Sequence[int]) -> dict[int, list[int]]:
    positions = defaultdict(list)
    for index, number in enumerate(numbers):
        positions[number].append(index)
    return positions


class _Publication:
    """Replaces a source's clusters. A cluster that a person has split counts as one meanwhile."""

    def __init__(self, db: Session, source: Source, members: Sequence[Member]) -> None:
        self._db, self._source, self._members = db, source, members
        self._former = {cluster.cluster_id: cluster for cluster in clusters.current(db, source)}
        self._split = {self._whole(c).cluster_id for c in self._former.values() if c.split_from}

    def publish(self, found: Partition, numbers: Sequence[int]) -> Outcome:
        moves = [self._move(m, number) for m, number in zip(self._members, numbers, strict=True)]
        succession = cluster_identity.follow(moves, self._names())
        category = self._recategorise(succession.labels)
        heirs, placements = {}, []
        for number, indices in _indices(succession.labels).items():
            members = [self._members[index] for index in indices]
            middle = centre(shape.unpack([member.shape for member in members]))
            former = self._former.get(succession.continues.get(number, 0))
            heirs[number] = self._renew(former, members, middle, category[number])
            placements += [
                Placement(member.event_id, heirs[number].cluster_id, similarity)
                for member, similarity in zip(members, middle.similarities.tolist(), strict=True)
            ]
        self._pass_on_names(succession, moves, heirs)
        self._retire_all_but({heir.cluster_id for heir in heirs.values()})
        placements = self._split_again(placements)
        record = self._record(found, placements, succession, heirs)
        clusters.place(self._db, placements, record.clustering_id)
        self._relabel(placements)
        return _outcome(record, succession.changes)

    def _whole(self, cluster: Cluster) -> Cluster:
        return self._whole(self._former[cluster.split_from]) if cluster.split_from else cluster

    def _home(self, member: Member) -> Cluster:
        return self._former[member.cluster_id or 0]

    def _move(self, member: Member, number: int) -> cluster_identity.Move:
        home = self._home(member)
        vouched = home.given_at is not None and member.created_at <= home.given_at
        return cluster_identity.Move(self._whole(home).cluster_id, number, vouched)

    def _names(self) -> dict[int, object]:
        """A cluster that was split by a measure merges with no other that people have named."""
        named: dict[int, object] = {id_: c.label for id_, c in self._former.items() if c.label}
        return named | {cluster_id: cluster_id for cluster_id in self._split}

    def _recategorise(self, numbers: Sequence[int]) -> dict[int, str]:
        merged = categories.merge([member.features for member in self._members], numbers)
        clusters.forget_categories(self._db, self._source)
        clusters.add_categories(self._db, self._source, merged.of_vector)
        return merged.of_cluster

    def _renew(
        self, former: Cluster | None, members: Sequence[Member], middle: Centre, category: str
    ) -> Cluster:
        chosen = members[middle.index]
        if former is None:
            return clusters.found(
                self._db, self._source, category, chosen.event_id, chosen.shape, middle.reach
            )
        former.category, former.representative_id = category, chosen.event_id
        former.shape, former.reach = chosen.shape, middle.reach
        return former

    def _pass_on_names(
        self,
        succession: cluster_identity.Succession,
        moves: Sequence[cluster_identity.Move],
        heirs: Mapping[int, Cluster],
    ) -> None:
        given: defaultdict[int, Counter[str | None]] = defaultdict(Counter)
        for member, move, number in zip(self._members, moves, succession.labels, strict=True):
            if move.vouched and succession.inherits.get(number) == move.former:
                given[number][self._home(member).given_label] += 1
        for number, names in given.items():
            labels.give(self._db, heirs[number], names.most_common(1)[0][0])

    def _retire_all_but(self, continued: set[int]) -> None:
        """A cluster that a person has named or split outlasts the deletion of all its events."""
        peopled = {member.cluster_id for member in self._members}
        for cluster_id, cluster in self._former.items():
            waiting = cluster.given_label and cluster_id not in peopled
            split = self._whole(cluster).cluster_id in self._split
            if cluster_id not in continued and not waiting and not split:
                clusters.retire(cluster)

    def _split_again(self, placements: list[Placement]) -> list[Placement]:
        placements = follow_splits(self._db, list(self._former.values()), placements)
        by_id = {member.event_id: member for member in self._members}
        for part in self._former.values():
            if self._whole(part).cluster_id in self._split:
                own = [p for p in placements if p.cluster_id == part.cluster_id]
                part.category = self._whole(part).category
                part.representative_id = None
                if own:
                    middle = centre(shape.unpack([by_id[p.event_id].shape for p in own]))
                    part.representative_id = own[middle.index].event_id
        return placements

    def _record(
        self,
        found: Partition,
        placements: Sequence[Placement],
        succession: cluster_identity.Succession,
        heirs: Mapping[int, Cluster],
    ) -> Clustering:
        record = Clustering(
            source_id=self._source.source_id,
            events=len(placements),
            clusters=len({placement.cluster_id for placement in placements}),
            solver=found.solver,
            gap=found.gap,
            objective=float(np.sum([1 - placement.similarity for placement in placements])),
            silhouette=found.silhouette,
        )
        self._db.add(record)
        self._db.flush()
        self._db.add_all(
            ClusterChange(
                kind=change.kind,
                from_cluster_id=change.former,
                to_cluster_id=heirs[change.new].cluster_id,
                events=change.events,
                clustering_id=record.clustering_id,
            )
            for change in succession.changes
        )
        return record

    def _relabel(self, placements: Sequence[Placement]) -> None:
        db, source = self._db, self._source
        was_in = {member.event_id: member.cluster_id for member in self._members}
        label.rename(db, source, {placement.cluster_id for placement in placements})
        label.spread(
            db, source, [p.event_id for p in placements if p.cluster_id != was_in[p.event_id]]
        )
        label.offer_to_unnamed(db, source, latest=None)


def _outcome(record: Clustering, changes: Sequence[cluster_identity.Change]) -> Outcome:
    kinds = Counter(change.kind for change in changes)
    figures = ("clustering_id", "events", "clusters", "solver", "gap", "objective", "silhouette")
    summary = (
        f"{record.events} events in {record.clusters} clusters "
        f"(splits: {kinds['split']}, merges: {kinds['merge']})."
    )
    return {
        **{name: getattr(record, name) for name in figures},
        "splits": kinds["split"],
        "merges": kinds["merge"],
        "summary": summary,
    }
