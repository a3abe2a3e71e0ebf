"""Active clustering: each new event joins the nearest cluster, or founds one."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from sqlalchemy.orm import Session

from catalog.curation import clusters, shapes
from catalog.curation.clusters import Placement
from catalog.curation.shapes import Member
from catalog.db.models.clusters import Cluster
from catalog.db.models.events import TRUSTED_ORIGINS
from catalog.db.models.measurements import Source
from catalog.domain.clustering import Method
from catalog.events import assessments, signatures
from workers.methods.clustering import categories, published
from workers.methods.clustering.active import (
    FOUNDING_RADIUS,
    Arrival,
    Match,
    Matcher,
    Representatives,
)
from workers.methods.comparison import distance, fingerprint
from workers.steps import label, measure

#: An event that is analysed again stays where it is while it is this similar to its former self.
UNCHANGED = 0.99


def assign(db: Session, source: Source, event_ids: Sequence[int]) -> None:
    """Give new or changed events their measures, category and cluster. Does not commit."""
    members = {e: m for e, m in shapes.members(db, event_ids).items() if not m.dismissed}
    event_ids = [event_id for event_id in event_ids if event_id in members]
    measure.from_signatures(db, source, event_ids)
    assigner, assessed = _Assigner(db, source), assessments.load(db, event_ids)
    packed, placements = {}, []
    for event_id, signature in signatures.load(db, source, event_ids):
        member = members[event_id]
        own = fingerprint.of(signature, assessed[event_id])
        packed[event_id] = fingerprint.pack(own)
        placements.append(assigner.place(member, Arrival(own, signature, member.features)))
    shapes.store(db, packed)
    clusters.place(db, follow_rules(db, list(assigner.clusters.values()), placements))
    clusters.add_categories(db, source, assigner.vectors)
    trusted = [m for m in members.values() if m.label_origin in TRUSTED_ORIGINS]
    # The clusters that they have entered are named in `label.assign_labels`.
    label.relabel_clusters(db, source, {m.cluster_id for m in trusted if m.cluster_id})


def renew_fingerprints(db: Session, source: Source, event_ids: Sequence[int]) -> None:
    """Make these events' fingerprints again, and leave them in their clusters."""
    measure.from_signatures(db, source, event_ids)
    assessed = assessments.load(db, event_ids)
    loaded = signatures.load(db, source, list(assessed))
    shapes.store(db, {e: fingerprint.pack(fingerprint.of(own, assessed[e])) for e, own in loaded})


def follow_rules(
    db: Session, current: Sequence[Cluster], placements: Sequence[Placement]
) -> list[Placement]:
    """Pass events on by the splits and merges that people made, in the order they were made."""
    rules: list[tuple[datetime, Cluster, int | None]] = []
    for cluster in current:
        if cluster.split_from:
            rules.append((cluster.created_at, cluster, None))
        if cluster.merged_into and cluster.pinned_at:
            rules.append((cluster.pinned_at, cluster, cluster.merged_into))
    placed = {placement.event_id: placement for placement in placements}
    for _, cluster, merged_into in sorted(rules, key=lambda rule: rule[0]):
        origin = cluster.cluster_id if merged_into else cluster.split_from
        moving = [p.event_id for p in placed.values() if p.cluster_id == origin]
        if not merged_into and cluster.split_measure and cluster.split_above is not None:
            values = shapes.measured(db, moving, cluster.split_measure)
            moving = [event_id for event_id, value in values.items() if value > cluster.split_above]
        for event_id in moving:
            target = merged_into or cluster.cluster_id
            placed[event_id] = replace(placed[event_id], cluster_id=target)
    return list(placed.values())


class _Assigner:
    """A source's clusters, while a batch of events joins and founds them."""

    def __init__(self, db: Session, source: Source) -> None:
        self._db, self._source = db, source
        self.clusters = {cluster.cluster_id: cluster for cluster in clusters.current(db, source)}
        #: The category of each detection vector in the batch.
        self.vectors: dict[categories.Vector, str] = {}
        #: How many of the batch each cluster has taken. The database does not show them yet.
        self._joined: Counter[int] = Counter()
        settings = clusters.settings(db, source)
        self._is_published = settings.method == Method.PUBLISHED
        self._matcher = self._load_matcher(settings.threshold)

    def _load_matcher(self, threshold: float | None) -> Matcher:
        whole = [cluster for cluster in self.clusters.values() if cluster.split_from is None]
        if not self._is_published:
            return Representatives(
                [cluster.cluster_id for cluster in whole],
                fingerprint.unpack([cluster.fingerprint for cluster in whole]),
                [cluster.radius for cluster in whole],
            )
        standing_for = {event: c for c in whole if (event := self._representative(c)) is not None}
        matcher = published.CategoryMatcher(threshold or published.USUAL_THRESHOLD)
        for event_id, signature in signatures.load(self._db, self._source, list(standing_for)):
            cluster = standing_for[event_id]
            matcher.keep(cluster.cluster_id, cluster.category, signature)
        return matcher

    def _representative(self, cluster: Cluster) -> int | None:
        """The latest member stands in for a representative that has been deleted."""
        if cluster.representative_id:
            return cluster.representative_id
        latest = shapes.of_cluster(self._db, cluster.cluster_id, latest=1)
        return latest[0].event_id if latest else None

    def place(self, member: Member, new: Arrival) -> Placement:
        former = self.clusters.get(member.cluster_id or 0)
        match = self._again(member, former, new) if former else self._matcher.nearest(new)
        match = match or self._found(member, new)
        self.vectors.setdefault(member.features, self.clusters[match.cluster_id].category)
        self._joined[match.cluster_id] += 1
        return Placement(member.event_id, match.cluster_id, match.similarity)

    def _again(self, member: Member, former: Cluster, new: Arrival) -> Match | None:
        """Place an event that has been analysed again, as each one of a live stream is."""
        known = fingerprint.unpack([member.fingerprint, former.fingerprint])
        to_itself, to_cluster = (1 - distance.between(new.fingerprint, known)[0]).tolist()
        if to_itself >= UNCHANGED:
            return Match(former.cluster_id, to_cluster)
        if former.representative_id != member.event_id:
            return self._matcher.nearest(new)
        if former.split_from or self._has_others(former, member):
            match = self._matcher.nearest(new)
            if former.split_from or not match or match.cluster_id != former.cluster_id:
                former.representative_id = None
            return match
        self._matcher.remove(former.cluster_id)
        is_curated = former.given_label is not None or former.pinned_at is not None
        if not is_curated and (match := self._matcher.nearest(new)):
            clusters.retire(former)
            return match
        former.fingerprint = fingerprint.pack(new.fingerprint)
        former.category = self._category(member)
        self._matcher.add(former.cluster_id, new, former.radius)
        return Match(former.cluster_id, 1.0)

    def _has_others(self, cluster: Cluster, member: Member) -> bool:
        joined = self._joined[cluster.cluster_id] > 0
        return joined or clusters.has_others(self._db, cluster.cluster_id, member.event_id)

    def _found(self, member: Member, new: Arrival) -> Match:
        cluster = clusters.found(
            self._db,
            self._source,
            self._category(member),
            member.event_id,
            fingerprint.pack(new.fingerprint),
            FOUNDING_RADIUS,
        )
        self.clusters[cluster.cluster_id] = cluster
        self._matcher.add(cluster.cluster_id, new, cluster.radius)
        return Match(cluster.cluster_id, 1.0)

    def _category(self, member: Member) -> str:
        if self._is_published:
            return published.category(member.features)
        return (
            clusters.category_of(self._db, self._source, member.features)
            or self.vectors.get(member.features)
            or categories.name(member.features)
        )
