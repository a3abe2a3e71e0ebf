"""Clusters a source's events afresh, by the method that the source has chosen."""

from collections.abc import Sequence
from functools import partial

from catalog.curation import clusters, shapes
from catalog.curation.shapes import Member
from catalog.db.locks import Lock, hold
from catalog.domain.clustering import Method, Objective
from catalog.events import signatures
from workers.jobs.interface import Outcome, Run
from workers.methods.clustering import published_learning
from workers.methods.clustering.partition import Partition, partition
from workers.methods.comparison import fingerprint
from workers.steps import assign, replace_clusters

#: The share of the progress bar that working the clusters out takes. Storing takes the rest.
_WORKING = 0.7
#: Fingerprints made again in one transaction, during which detection waits.
_RENEWED = 100


def recluster(run: Run) -> Outcome:
    """Parameters: `method` and `objective`. Both are stored, and hold for later runs.

    Analysis goes on meanwhile, and waits for no more than one batch of events to be moved.
    """
    db, source = run.db, run.source
    settings = clusters.settings(db, source)
    method = Method(run.parameters.get("method") or settings.method)
    kept = settings.objective if method == settings.method else None
    chosen = run.parameters.get("objective") or kept
    choice = replace_clusters.Choice(method, Objective(chosen) if chosen else None)
    members = _up_to_date(run)
    if not members:
        replace_clusters.keep_choice(db, source, choice, None)
        return {"events": 0, "clusters": 0, "summary": "No events to cluster."}

    found = _partition(run, members, choice)
    result = replace_clusters.store(
        db,
        source,
        members,
        found,
        choice,
        lambda share: run.progress("Storing the clusters", _WORKING + (1 - _WORKING) * share),
    )
    return _outcome(result, found)


def _up_to_date(run: Run) -> list[Member]:
    """The source's events, once those stored by an earlier release have whole fingerprints."""
    members = shapes.of_source(run.db, run.source)
    stale = [m.event_id for m in members if not fingerprint.is_current(m.fingerprint, m.kind)]
    for first in range(0, len(stale), _RENEWED):
        run.progress("Measuring stored events", first / len(stale))
        hold(run.db, Lock.EVENTS, run.source.source_id)
        assign.renew_fingerprints(run.db, run.source, stale[first : first + _RENEWED])
        run.db.commit()
    if stale:
        members = shapes.of_source(run.db, run.source)
    run.db.commit()
    return members


def _partition(run: Run, members: Sequence[Member], choice: replace_clusters.Choice) -> Partition:
    def progress(share: float) -> None:
        run.progress(f"Clustering {len(members)} events", _WORKING * share)

    if choice.method == Method.DEFAULT:
        packed = fingerprint.unpack([member.fingerprint for member in members])
        return partition(packed, choice.objective or Objective.MEDOID, progress)
    return published_learning.partition(
        {member.event_id: member.features for member in members},
        partial(signatures.load, run.db, run.source),
        choice.objective or Objective.PAIRWISE,
        progress,
    )


def _outcome(result: replace_clusters.Replacement, found: Partition) -> Outcome:
    record = result.record
    figures = ("method", "events", "clusters", "solver", "gap", "objective", "silhouette")
    summary = (
        f"{record.events} events in {record.clusters} clusters "
        f"(splits: {result.splits}, merges: {result.merges})."
    )
    return {
        "clustering_id": record.clustering_id,
        **{name: getattr(record, name) for name in figures},
        "splits": result.splits,
        "merges": result.merges,
        "summary": summary,
        "notes": list(found.notes),
    }
