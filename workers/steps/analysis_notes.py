"""What a run of the analyze job tells its user, beside the counts."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from sqlalchemy.orm import Session

from catalog.db.models.analysis import Block
from catalog.db.models.jobs import JobRun
from catalog.db.models.measurements import Source
from catalog.events import analysis_settings, block_samples, blocks, events
from catalog.samples import clips
from workers.steps import detector_choice
from workers.steps.detect import Worklist
from workers.steps.detector_choice import UsableModels

_UNTRAINED = "it is untrained; on a feeder, `pmucat run train` trains it"
_INHERITED = (
    "Events that an earlier version of pmucat found are kept as they are. `pmucat analyze --again` "
    "finds them afresh, and keeps their ids and labels."
)


def without_model(db: Session, source: Source, parameters: Mapping[str, Any]) -> dict[str, str]:
    """Why each of the run's detectors that has no model was left out."""
    models = UsableModels(db, source)
    names = parameters.get("detectors") or detector_choice.chosen(db, source)
    return {n: models.unsuited.get(n, _UNTRAINED) for n in names if n not in models.rows}


def of(db: Session, run: JobRun, worklist: Worklist, skipped: Mapping[str, str]) -> list[str]:
    """`skipped` has the reason of each detector that was left out, of all blocks or of some."""
    source = db.get_one(Source, run.source_id)
    unanalysed = blocks.unanalysed(db, source, worklist.revisions)
    notes = [_unanalysed(db, source, unanalysed)] if unanalysed else []
    by_command = not run.parameters.get("new_data_only")
    if run.parameters.get("detectors") or (worklist.revisions and not worklist.detectors):
        notes += _by_reason(skipped)
    elif by_command and len(unanalysed) < len(worklist.revisions):
        notes += _by_reason(analysis_settings.unreported_skips(db, source, skipped))
    if by_command and blocks.any_inherited(db, source):
        notes += analysis_settings.unreported_skips(db, source, {"upgrade": _INHERITED}).values()
    if worklist.revisions and (count := events.vanished_count(db, source, run.queued)):
        notes.append(
            f"Labelled events that are no longer found: {count}. They are kept with their labels, "
            "and listed in report.label_conflicts."
        )
    return notes


def _unanalysed(db: Session, source: Source, found: list[Block]) -> str:
    first = found[0]
    raw = block_samples.load(
        db, source, first.start_frame, block_samples.channels(db, source, first)
    )
    held = (c.record for c in clips.every(db, source) if c.start_frame <= raw.start < c.stop_frame)
    where = next(held, f"The data at {source.grid.time(raw.start):%Y-%m-%d %H:%M:%S} UTC")
    others = f" Nor were {len(found) - 1:,} more stretches of data." if len(found) > 1 else ""
    return f"{where} was not analysed: {_clause(first.unanalysed or '')}.{others}"


def _by_reason(skipped: Mapping[str, str]) -> list[str]:
    names = defaultdict(list)
    for name, reason in skipped.items():
        names[_clause(reason)].append(name)
    return [
        f"{', '.join(each)} {'is' if len(each) == 1 else 'are'} skipped: {reason}."
        for reason, each in names.items()
    ]


def _clause(reason: str) -> str:
    """A reason, which may be written as a sentence, to follow a colon."""
    return (reason[0].lower() + reason[1:] if reason[1:2].islower() else reason).removesuffix(".")
