"""Gathers what a source's detectors learn from, and fits one."""

import logging

from sqlalchemy.orm import Session

from catalog.db.models.measurements import Source
from catalog.domain.errors import InputError, UnsuitedError
from catalog.domain.findings import Model
from catalog.events import events, signatures
from catalog.events.detector_models import Fitting
from catalog.samples import sources
from workers.methods import detectors
from workers.methods.detectors.interface import Training
from workers.steps import training_data

#: The latest events' signatures are offered to the detectors.
SIGNATURES = 200

log = logging.getLogger(__name__)


def gather(db: Session, source: Source, made_by: str) -> tuple[Training, Fitting]:
    """A first fit learns from the samples alone, so that it is the same however they arrived."""
    fitting = Fitting(
        made_by, training_data.seconds_on_offer(db, source), len(sources.channels(db, source))
    )
    latest = [] if made_by == "analyze" else events.latest_ids(db, source, SIGNATURES)
    known = signatures.load(db, source, latest)
    training = Training(training_data.stretches(db, source), [signature for _, signature in known])
    return training, fitting


def fit(name: str, training: Training) -> Model | str:
    """A detector's model, or why there is none. One detector's fault does not stop the rest."""
    if not any(stretch.channels for stretch in training.stretches):
        return "the source holds no raw voltage, current, power or frequency to learn from"
    try:
        return detectors.load(name).fit(training)
    except UnsuitedError as error:
        return str(error)
    except InputError:
        raise
    except Exception as error:
        log.exception("Fitting %s failed", name)
        return f"fitting it failed ({type(error).__name__}: {error})"
