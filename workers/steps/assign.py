"""Active clustering: each new event joins the nearest cluster, or founds one."""

from collections.abc import Sequence
from dataclasses import replace

from sqlalchemy.orm import Session

from catalog.curation import clusters, shapes
from catalog.curation.clusters import Placement
from catalog.curation.shapes import Member
from catalog.db.models.clusters import Cluster
from catalog.db.models.events import TRUSTED_ORIGINS
from catalog.db.models.measurements import Source
from catalog.events import signatures
from workers.methods.clustering import categories, maxcorr, shape
from workers.methods.clustering.active import FOUNDING_REACH, Match, Representatives
from workers.methods.clustering.shape import Shapes
from workers.steps import label, measure

#: An event that is analysed again stays where it is while it is this similar to its former self.
UNCHANGED = 0.99


def assign(db: Session, source: Source, event_ids: Sequence[int]) -> None:
    """Give new or changed events their measures, category and cluster. Does not commit."""
    members = shapes.members(db, event_ids)
    measure.from_signatures(db, source, event_ids)
    packed = {e: shape.pack(shape.of(kept)) for e, kept in signatures.load(db, source, event_ids)}
    shapes.store(db, packed)
    assigner = _Assigner(db, source)
    placements = [assigner.place(members[e], shape.unpack([packed[e]])[0]) for e in packed]
    clusters.place(db, follow_splits(db, list(assigner.clusters.values()), placements))
    clusters.add_categories(db, source, assigner.vectors)
    trusted = [m for m in members.values() if m.label_origin in TRUSTED_ORIGINS]
    # Those that they have entered are counted when their labels are settled.
    label.rename(db, source, {member.cluster_id for member in trusted if member.cluster_id})


def follow_splits(
    db: Session, current: Sequence[Cluster], placements: Sequence[Placement]
) -> list[Placement]:
    """Pass events on from clusters that were split by a measure, in the order of the splits."""
    placed = {placement.event_id: placement for placement in placements}
    for part in current:
        if part.split_measure is None or part.split_above is None:
            continue
        within = [p.event_id for p in placed.values() if p.cluster_id == part.split_from]
        for event_id, value in shapes.measured(db, within, part.split_measure).items():
            if value > part.split_above:
                placed[event_id] = replace(placed[event_id], cluster_id=part.cluster_id)
    return list(placed.values())


class _Assigner:
    """A source's clusters, while a batch of events joins and founds them."""

    def __init__(self, db: Session, source: Source) -> None:
        self._db, self._source = db, source
        self.clusters = {cluster.cluster_id: cluster for cluster in clusters.current(db, source)}
        #: The category of each detection vector in the batch.
        self.vectors: dict[categories.Vector, str] = {}
        whole = [cluster for cluster in self.clusters.values() if cluster.split_from is None]
        self._representatives = Representatives(
            [cluster.cluster_id for cluster in whole],
            shape.unpack([cluster.shape for cluster in whole]),
            [cluster.reach for cluster in whole],
        )

    def place(self, member: Member, new: Shapes) -> Placement:
        former = self.clusters.get(member.cluster_id or 0)
        match = self._again(member, former, new) if former else self._representatives.nearest(new)
        match = match or self._found(member, new)
        self.vectors.setdefault(member.features, self.clusters[match.cluster_id].category)
        return Placement(member.event_id, match.cluster_id, match.similarity)

    def _again(self, member: Member, former: Cluster, new: Shapes) -> Match | None:
        """Place an event that has been analysed again, as each one of a live stream is."""
        to_itself, to_cluster = maxcorr.similarity(
            new[None], shape.unpack([member.shape, former.shape])
        )[0].tolist()
        if to_itself >= UNCHANGED:
            return Match(former.cluster_id, to_cluster)
        if former.representative_id != member.event_id:
            return self._representatives.nearest(new)
        if former.split_from or clusters.has_others(self._db, former.cluster_id, member.event_id):
            match = self._representatives.nearest(new)
            if former.split_from or not match or match.cluster_id != former.cluster_id:
                former.representative_id = None
            return match
        self._representatives.remove(former.cluster_id)
        if not self._is_curated(former) and (match := self._representatives.nearest(new)):
            clusters.retire(former)
            return match
        former.shape = shape.pack(new)
        former.category = self._category(member)
        self._representatives.add(former.cluster_id, new, former.reach)
        return Match(former.cluster_id, 1.0)

    def _is_curated(self, cluster: Cluster) -> bool:
        parents = {other.split_from for other in self.clusters.values()}
        return cluster.given_label is not None or cluster.cluster_id in parents

    def _found(self, member: Member, new: Shapes) -> Match:
        cluster = clusters.found(
            self._db,
            self._source,
            self._category(member),
            member.event_id,
            shape.pack(new),
            FOUNDING_REACH,
        )
        self.clusters[cluster.cluster_id] = cluster
        self._representatives.add(cluster.cluster_id, new, cluster.reach)
        return Match(cluster.cluster_id, 1.0)

    def _category(self, member: Member) -> str:
        return (
            clusters.category_of(self._db, self._source, member.features)
            or self.vectors.get(member.features)
            or categories.name(member.features)
        )
