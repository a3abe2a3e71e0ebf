"""The analyze job: from outstanding samples to clustered, identified and labelled events."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from sqlalchemy.orm import Session

from catalog.db.locks import Lock, hold
from catalog.db.models.measurements import Source
from catalog.domain.errors import PmucatError
from catalog.events import blocks, detector_models, events
from workers.jobs.interface import Outcome, Run
from workers.methods.detectors import DETECTORS
from workers.steps import assign, identify, initial_fit, label, measure
from workers.steps.detect import Worklist

#: Events catalogued in one transaction.
BATCH = 200
_UNTRAINED = "it is untrained; on a feeder, `pmucat run train` trains it"


def analyze(run: Run) -> Outcome:
    """Analyse all that is outstanding in a source, with whichever workers are free to help.

    Parameters: `detectors` to run only those; `again` to start afresh; `new_data_only` to leave
    unchanged blocks alone, even if a detector has been trained since they were analysed.
    """
    db, source = run.db, run.source
    asked = run.parameters.get("detectors") or list(DETECTORS)
    if run.parameters.get("again"):
        blocks.mark_all(db, source, forget_detectors=True)
    elif not run.parameters.get("new_data_only"):
        blocks.forgive_errors(db, source)
    db.commit()
    enlisted = blocks.backlog(db, source).blocks - 1
    run.enlist(enlisted)
    initial_fit.fit(db, source, asked, partial(run.progress, "Learning the ambient behaviour"))

    worklist = _worklist(db, source, run.parameters)
    run.enlist(len(worklist.revisions) - 1 - max(enlisted, 0))
    worklist.work(wait=False, progress=partial(run.progress, "Detecting"))
    worklist.work(wait=True)
    measure.outstanding(db, source, list(worklist.revisions))
    catalogued = _catalogue(run)
    _report_failures(db, source, worklist)

    skipped = worklist.skipped | _without_model(db, source, run.parameters.get("detectors"))
    count = len(worklist.revisions)
    worth_saying = skipped if count or run.parameters.get("detectors") else {}
    return {
        "blocks": count,
        "events": catalogued,
        "detectors": worklist.detectors,
        "skipped": skipped,
        "summary": f"{catalogued} new or changed events." if count else "Nothing to analyse.",
        "notes": [f"{name} is skipped: {reason}" for name, reason in worth_saying.items()],
    }


def assist(
    db: Session,
    source: Source,
    parameters: Mapping[str, Any],
    progress: Callable[[float], None] = lambda _share: None,
) -> None:
    """Take a share of the models and blocks of a run that another worker leads."""
    initial_fit.fit(db, source, parameters.get("detectors") or list(DETECTORS), progress)
    _worklist(db, source, parameters).work(wait=False, progress=progress)


def _worklist(db: Session, source: Source, parameters: Mapping[str, Any]) -> Worklist:
    history = not parameters.get("new_data_only")
    return Worklist(db, source, parameters.get("detectors") or (), history)


def _catalogue(run: Run) -> int:
    """Cluster, identify and label the new and changed events, in order of onset."""
    db, source, count = run.db, run.source, 0
    while True:
        hold(db, Lock.EVENTS, source.source_id)
        if event_ids := events.uncatalogued(db, source, BATCH):
            run.progress("Clustering and labelling", count / (count + len(event_ids)))
            assign.assign(db, source, event_ids)
            identify.identify(db, source, event_ids)
            label.settle(db, source, event_ids)
            events.mark_catalogued(db, event_ids)
        db.commit()
        count += len(event_ids)
        if len(event_ids) < BATCH:
            return count


def _without_model(db: Session, source: Source, asked: list[str] | None) -> dict[str, str]:
    rows = detector_models.current(db, source)
    reasons = {name: rows[name].unsuited if name in rows else _UNTRAINED for name in DETECTORS}
    return {name: why for name, why in reasons.items() if why and (not asked or name in asked)}


def _report_failures(db: Session, source: Source, worklist: Worklist) -> None:
    failed = [b for b in blocks.failed(db, source) if b.start_frame in worklist.revisions]
    if failed:
        first, cause = source.grid.time(failed[0].start_frame), failed[0].error
        raise PmucatError(
            f"{len(failed)} of {len(worklist.revisions)} blocks could not be analysed; the rest "
            f"were. The first starts at {first.isoformat()}: {cause or 'it killed its worker'}. "
            "The worker's log has the details, and `pmucat analyze --again` tries once more."
        )
