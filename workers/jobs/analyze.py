"""The analyze job: from outstanding samples to clustered, identified and labelled events."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from sqlalchemy.orm import Session

from catalog.db.locks import Lock, hold
from catalog.db.models.jobs import JobRun
from catalog.db.models.measurements import Source
from catalog.domain.errors import PmucatError
from catalog.events import analysis_settings, blocks, events
from workers.jobs.interface import Outcome, Run
from workers.steps import analysis_notes, catalogue, detector_choice, initial_fit, measure
from workers.steps.detect import Worklist, still_learning
from workers.steps.detector_choice import UsableModels

#: While a stream runs, the other worker processes are left to it, unless more blocks wait.
_FEW_BLOCKS = 6


def analyze(run: Run) -> Outcome:
    """Analyse all that is outstanding in a source, with whichever workers are free to help.

    Parameters: `detectors` to run only those; `again` to start afresh; `new_data_only` to leave
    unchanged blocks alone, even if a detector has been trained since they were analysed.
    """
    db, source, parameters = run.db, run.source, run.parameters
    _mark_asked(run)
    streaming = blocks.is_streaming(db, source)
    enlisted = _helpers(blocks.backlog(db, source).blocks, streaming)
    run.enlist(enlisted)
    _fit(db, source, parameters, streaming, partial(run.progress, "Learning the ambient behaviour"))
    if not streaming or not still_learning(UsableModels(db, source)):
        blocks.mark_provisional(db, source)
        db.commit()

    worklist = _worklist(db, source, parameters, streaming)
    run.enlist(_helpers(len(worklist.revisions), streaming) - enlisted)
    worklist.work(wait=False, progress=partial(run.progress, "Detecting"))
    worklist.work(wait=True)
    measure.outstanding(db, source, list(worklist.revisions))
    catalogued = worklist.catalogued + _catalogue(run)
    _report_failures(db, source, worklist)

    deleted, count = analysis_settings.unreported_deletions(db, source), len(worklist.revisions)
    summary = f"{catalogued} new or changed events" + (f", {deleted} deleted." if deleted else ".")
    skipped = worklist.skipped | analysis_notes.without_model(db, source, parameters)
    return {
        "blocks": count,
        "events": catalogued,
        "deleted": deleted,
        "detectors": worklist.detectors,
        "skipped": skipped,
        "summary": summary if count or deleted else "Nothing to analyse.",
        "notes": analysis_notes.of(db, db.get_one(JobRun, run.run_id), worklist, skipped),
    }


def assist(
    db: Session,
    source: Source,
    parameters: Mapping[str, Any],
    progress: Callable[[float], None] = lambda _share: None,
) -> None:
    """Take a share of the models and blocks of a run that another worker leads."""
    streaming = blocks.is_streaming(db, source)
    _fit(db, source, parameters, streaming, progress)
    _worklist(db, source, parameters, streaming).work(wait=False, progress=progress)


def _mark_asked(run: Run) -> None:
    """Record what the run asks for beyond new data."""
    db, source, asked = run.db, run.source, run.parameters.get("detectors")
    if run.parameters.get("again"):
        if asked:
            blocks.mark_unseen_by(db, source, asked)
        else:
            blocks.mark_all(db, source, inherited=True)
    # A run that is itself being tried again may have been killed by one of those blocks.
    if not run.parameters.get("new_data_only") and db.get_one(JobRun, run.run_id).attempts <= 1:
        blocks.retry_failed(db, source)
    db.commit()


def _helpers(waiting: int, streaming: bool) -> int:
    return 0 if streaming and waiting <= _FEW_BLOCKS else max(waiting - 1, 0)


def _fit(
    db: Session,
    source: Source,
    parameters: Mapping[str, Any],
    streaming: bool,
    progress: Callable[[float], None],
) -> None:
    """Once a stream has ended, its models learn from all of it, as they would from a file."""
    names = parameters.get("detectors") or detector_choice.chosen(db, source)
    ended = not streaming and blocks.any_provisional(db, source)
    initial_fit.fit(db, source, names, progress, exact=ended)


def _worklist(
    db: Session, source: Source, parameters: Mapping[str, Any], streaming: bool
) -> Worklist:
    asked, history = parameters.get("detectors") or (), not parameters.get("new_data_only")
    return Worklist(db, source, asked, history=history, streaming=streaming)


def _catalogue(run: Run) -> int:
    """Cluster, identify and label the new and changed events, in order of onset."""
    total, count = events.uncatalogued_count(run.db, run.source), 0
    while True:
        run.progress("Clustering and labelling", count / max(total, count, 1))
        hold(run.db, Lock.EVENTS, run.source.source_id)
        done = catalogue.next_batch(run.db, run.source)
        run.db.commit()
        count += done
        if done < catalogue.BATCH:
            return count


def _report_failures(db: Session, source: Source, worklist: Worklist) -> None:
    failed = [b for b in blocks.failed(db, source) if b.start_frame in worklist.revisions]
    if failed:
        first = source.grid.time(failed[0].start_frame)
        cause = failed[0].error or "its worker died or lost the database"
        raise PmucatError(
            f"{len(failed)} of {len(worklist.revisions)} blocks could not be analysed; the rest "
            f"were. The first starts at {first.isoformat()}: {cause}. The worker's log has the "
            "details. `pmucat analyze` tries once more, and so does the scheduler after a while."
        )
