"""Runs one detector on stored samples, and stores nothing."""

from collections.abc import Callable, Iterator, Sequence

from sqlalchemy.orm import Session

from catalog.db.models.measurements import Source
from catalog.domain.errors import InputError, UnsuitedError
from catalog.domain.findings import FoundEvent, Model
from catalog.events import block_samples, blocks
from catalog.samples import profiles
from workers.methods import analysis
from workers.methods.detectors import TRAINED_ON_REQUEST
from workers.steps import model_fit
from workers.steps.detector_choice import UsableModels


def events_found(
    db: Session,
    source: Source,
    detector: str,
    periods: Sequence[range],
    progress: Callable[[str, float], None],
) -> Iterator[FoundEvent]:
    """The events that a detector finds by itself in these frames, in order of onset."""
    starts = sorted({start for period in periods for start in blocks.starts(db, source, period)})
    if any(block_samples.any_expired(db, source, start) for start in starts):
        raise InputError(
            f"Some samples of that period have expired, so {detector} cannot run on it. Give a "
            "later --from."
        )
    progress(f"Fitting {detector}", 0.0)
    models, profile = {detector: _model(db, source, detector)}, profiles.load(db, source)
    layout = blocks.layout(source)
    for done, start in enumerate(starts):
        progress(f"Running {detector}", done / len(starts))
        if block := blocks.get(db, source, start):
            raw = block_samples.load(db, source, start, block_samples.channels(db, source, block))
            for event in analysis.find_events(raw, models, profile).events:
                onset = int(event.onset)
                if onset in layout.core(start) and any(onset in period for period in periods):
                    yield event


def _model(db: Session, source: Source, detector: str) -> Model:
    """The source's own model, or else one that is fitted for this run alone."""
    if stored := UsableModels(db, source).load([detector]):
        return stored[detector]
    if detector in TRAINED_ON_REQUEST:
        raise InputError(f"{detector} is untrained. Run `pmucat run train --detector {detector}`.")
    fitted = model_fit.fit(detector, model_fit.gather(db, source, "analyze")[0])
    if isinstance(fitted, str):
        raise UnsuitedError(f"{detector} does not fit {source.name!r}: {fitted}.")
    return fitted
