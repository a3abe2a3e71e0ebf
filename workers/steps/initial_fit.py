"""Fits the quick detectors that have no model, or one that their source has outgrown."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial

from sqlalchemy.orm import Session

from catalog.db import locks
from catalog.db.models.analysis import DetectorModel
from catalog.db.models.measurements import Source
from catalog.events import blocks, detector_models
from catalog.samples import sources
from workers.methods.detectors import TRAINED_ON_REQUEST
from workers.steps import model_fit, training_data
from workers.steps.training_data import TRAINING_S

#: A model that `analyze` fitted is fitted again when its source has grown this many times.
GROWTH = 2.0


def fit(
    db: Session,
    source: Source,
    names: Sequence[str],
    progress: Callable[[float], None] = lambda _share: None,
    *,
    exact: bool = False,
) -> None:
    """Workers that call this together share the detectors, and each returns when all are fitted.

    With `exact`, a model that has had too little data is fitted again if any more has come.
    """
    seen = detector_models.current(db, source)
    due = _due(db, source, seen, names, exact)
    gathered = cache(partial(model_fit.gather, db, source, "analyze"))
    for wait in (False, True):
        for done, name in enumerate(due):
            if locks.claim(db, f"model {source.source_id} {name}", wait=wait):
                old = detector_models.current(db, source).get(name)
                if old is seen.get(name):  # else another worker has fitted it since
                    progress(done / len(due))
                    training, fitting = gathered()
                    tuned = old.tuned if old else {}
                    fitted = model_fit.fit(name, replace(training, settings=tuned))
                    detector_models.add(db, source, name, fitted, tuned, fitting)
                    still_unsuited = old and old.unsuited and isinstance(fitted, str)
                    if old and old.trained_seconds < TRAINING_S and not still_unsuited:
                        blocks.mark_all(db, source)
            db.commit()


def _due(
    db: Session, source: Source, old: Mapping[str, DetectorModel], names: Sequence[str], exact: bool
) -> list[str]:
    channels = len(sources.channels(db, source))
    young = any(row.trained_seconds < TRAINING_S for row in old.values())
    seconds = training_data.seconds_on_offer(db, source) if young else TRAINING_S

    def outgrown(row: DetectorModel) -> bool:
        if row.unsuited is None and row.made_by != "analyze":
            return False
        wider = channels > row.trained_channels * (1 if row.unsuited else GROWTH)
        longer = (
            row.trained_seconds
            < seconds
            >= min((1 if exact else GROWTH) * row.trained_seconds, TRAINING_S)
        )
        return wider or longer

    quick = (name for name in names if name not in TRAINED_ON_REQUEST)
    return [name for name in quick if name not in old or outgrown(old[name])]
