"""Decides each event's label. Callers hold `Lock.EVENTS`, and nothing here commits.

A person's label stands first and a log's second. Any other event takes its cluster's label if it is
like the labelled members in size, else the dictionary's answer, else its nearest labelled
neighbour's, by shape or by the matrix profile. Where only logs have named the cluster, a dictionary
that has learned that name may overrule it: it judges each event by itself.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache

from sqlalchemy.orm import Session

from catalog.curation import clusters, discoveries, labels, log_rows, shapes
from catalog.curation.labels import Label, LabelSources
from catalog.db.models.events import TRUSTED_ORIGINS
from catalog.db.models.labels import LogRow
from catalog.db.models.measurements import Source
from workers.methods.comparison import fingerprint
from workers.methods.labelling import spreading
from workers.methods.labelling.main_event import main_event

#: The latest members of each cluster with each trusted label that serve as neighbours.
EXAMPLES_A_CLUSTER = 50
#: A new label is offered to this many of the latest events of each unnamed cluster. Re-clustering
#: offers it to all.
NEIGHBOURS_A_CLUSTER = 500
#: The latest named members of a cluster that show which sizes its label is for.
SIZES_A_CLUSTER = 200
_PAGE = 2000


def assign_labels(db: Session, source: Source, event_ids: Sequence[int]) -> None:
    """Label events that are new, changed or newly identified; log rows may match them."""
    rematched = match_rows(db, source, log_rows.around(db, source, event_ids))
    relabel(db, source, [*{*event_ids, *rematched}], taught=bool(rematched))


def relabel(db: Session, source: Source, event_ids: Sequence[int], *, taught: bool) -> int:
    """Decide these events' labels and all that follows from them. Returns how many changed.

    `taught` says that a person or a log has just given or taken back a label among them.
    """
    evidence = labels.evidence(db, event_ids)
    changed = _follow_log(db, evidence)
    voters = [event for event in evidence if taught or event.logged or _is_trusted(event)]
    voted_in = {event.cluster_id for event in voters if event.cluster_id}
    changed += relabel_clusters(db, source, voted_in)
    # A new example may be of a size that the cluster's label did not cover yet.
    waiting = labels.unlabelled_members(db, voted_in, NEIGHBOURS_A_CLUSTER) if taught else []
    changed += spread(db, source, [*{*event_ids, *waiting}])
    return changed + (offer_to_unnamed(db, source) if taught else 0)


def match_rows(db: Session, source: Source, rows: Sequence[LogRow]) -> set[int]:
    """Match log rows afresh. Returns the events that gained or lost one."""
    rows = sorted((r for r in rows if not r.dismissed), key=lambda r: (r.logged_at, r.line))
    of_clips = _match_clips(db, [row for row in rows if row.record])
    return of_clips | _match_times(db, source, [row for row in rows if not row.record])


def _match_clips(db: Session, rows: Sequence[LogRow]) -> set[int]:
    """Each row takes its clip's main event, unless a row for another device's record has it."""
    if not rows:
        return set()
    events = log_rows.clip_events(db, rows)
    main = {row_id: main_event(own, own.__getitem__) for row_id, own in events.items()}
    holders = log_rows.holders(db, [event_id for event_id in main.values() if event_id])
    matched: dict[LogRow, int | None] = {}
    for row in rows:
        row.candidates, event_id = len(events[row.log_row_id]), main[row.log_row_id]
        free = event_id and holders.setdefault(event_id, row.log_row_id) == row.log_row_id
        matched[row] = event_id if free else None
    return _pair(db, matched)


def _match_times(db: Session, source: Source, rows: Sequence[LogRow]) -> set[int]:
    if not rows:
        return set()
    # SciPy's graphs take long to import, and most sources have no log.
    from workers.methods.labelling import log_matching

    events = {}
    candidates = defaultdict(list)
    for near in log_rows.nearby(db, source, rows):
        candidates[near.log_row_id].append(near.event_id)
        events[near.event_id] = log_matching.Candidate(
            near.onset.timestamp(), near.cluster_id, near.name, near.place
        )
    wanted = []
    for row in rows:
        own = tuple(candidates[row.log_row_id])
        row.candidates = len(own)
        window = (row.latest - row.earliest).total_seconds()
        time, location = row.logged_at.timestamp(), frozenset(row.location)
        wanted.append(log_matching.Row(time, row.resolution_s, window, row.label, location, own))
    return _pair(db, dict(zip(rows, log_matching.match(wanted, events), strict=True)))


def _pair(db: Session, matched: Mapping[LogRow, int | None]) -> set[int]:
    changed = {row: event_id for row, event_id in matched.items() if event_id != row.event_id}
    affected = {row.event_id for row in changed} | set(changed.values())
    log_rows.pair(db, changed)
    return {event_id for event_id in affected if event_id is not None}


def relabel_clusters(db: Session, source: Source, cluster_ids: Collection[int]) -> int:
    """Name clusters anew from their members' trusted labels, and pass on the names that change."""
    renamed = name_clusters(db, source, cluster_ids)
    return spread(db, source, labels.open_members(db, renamed)) if renamed else 0


def name_clusters(db: Session, source: Source, cluster_ids: Collection[int]) -> list[int]:
    """Decide clusters' labels, but not their members'. Returns those whose label has changed."""
    if not cluster_ids:
        return []
    votes = labels.votes(db, cluster_ids)
    renamed = []
    for cluster in clusters.current(db, source):
        if cluster.cluster_id in cluster_ids:
            name = cluster.given_label or spreading.agreed(votes.get(cluster.cluster_id, {}))
            if name != cluster.label:
                cluster.label = name
                renamed.append(cluster.cluster_id)
    db.flush()
    return renamed


def offer_to_unnamed(db: Session, source: Source) -> int:
    """Let the members of clusters without a label look for a neighbour again."""
    unnamed = [c.cluster_id for c in clusters.current(db, source) if c.label is None]
    return spread(db, source, labels.open_members(db, unnamed, NEIGHBOURS_A_CLUSTER))


def spread(db: Session, source: Source, event_ids: Sequence[int]) -> int:
    """Decide the label of those of the events that no person and no log has labelled."""

    @cache
    def examples() -> spreading.Examples:
        found = labels.examples(db, source, EXAMPLES_A_CLUSTER)
        packed = fingerprint.unpack([example.fingerprint for example in found])
        return spreading.Examples([e.label for e in found], packed, [e.radius for e in found])

    changed = 0
    for first in range(0, len(event_ids), _PAGE):
        page = labels.evidence(db, event_ids[first : first + _PAGE])
        page = [event for event in page if not _is_trusted(event)]
        disputed = {e.cluster_id for e in page if e.cluster_id and _is_disputed(e)}
        yielding = labels.yielding(db, disputed)
        unlike = _unlike_the_named(db, page)
        page = [replace(e, cluster_label=None) if e.event_id in unlike else e for e in page]
        decided = {event.event_id: _offered(event, yielding) for event in page}
        lonely = [e.event_id for e in page if e.cluster_id and not decided[e.event_id]]
        if lonely and examples().labels:
            members = shapes.members(db, lonely)
            names = spreading.by_neighbour(
                fingerprint.unpack([members[e].fingerprint for e in lonely]), examples()
            )
            decided |= {e: Label(n, "neighbour") for e, n in zip(lonely, names, strict=True) if n}
        carried = discoveries.carried_labels(db, [e for e, label in decided.items() if not label])
        decided |= {event_id: Label(name, "neighbour") for event_id, name in carried.items()}
        stale = [event.event_id for event in page if decided[event.event_id] != event.label]
        changed += labels.write(db, {event_id: decided[event_id] for event_id in stale})
    return changed


def _unlike_the_named(db: Session, events: Sequence[LabelSources]) -> set[int]:
    """Those that differ in size from all the members that their cluster's label was given to."""
    by_cluster = defaultdict(list)
    for event in events:
        if event.cluster_id and event.cluster_label and not event.confirmed:
            by_cluster[event.cluster_id].append(event.event_id)
    unlike: set[int] = set()
    for cluster_id, event_ids in by_cluster.items():
        members = shapes.members(db, event_ids)
        own = fingerprint.unpack([member.fingerprint for member in members.values()])
        named = fingerprint.unpack(labels.named_fingerprints(db, cluster_id, SIZES_A_CLUSTER))
        covered = spreading.covered(own, named)
        unlike.update(event_id for event_id, ok in zip(members, covered, strict=True) if not ok)
    return unlike


def _follow_log(db: Session, evidence: Sequence[LabelSources]) -> int:
    """Give events their log rows' labels, unless a person has spoken. Returns the changes."""
    changes: dict[int, Label | None] = {}
    for event in evidence:
        origin = event.label and event.label.origin
        if event.logged and origin != "manual":
            changes[event.event_id] = Label(event.logged, "log")
        elif origin == "log":
            changes[event.event_id] = None
    return labels.write(db, changes)


def _is_disputed(event: LabelSources) -> bool:
    return len({event.cluster_label, event.identified_as} - {None}) == 2


def _offered(event: LabelSources, yielding: Collection[int]) -> Label | None:
    if event.cluster_label and not (_is_disputed(event) and event.cluster_id in yielding):
        return Label(event.cluster_label, "cluster")
    return Label(event.identified_as, "dictionary") if event.identified_as else None


def _is_trusted(event: LabelSources) -> bool:
    return event.label is not None and event.label.origin in TRUSTED_ORIGINS
