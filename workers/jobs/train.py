"""Fits the detectors: the quick ones on first sight of a source, and all of them on request."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from catalog import blocks, detector_models, events, signatures, sources
from catalog.detector_models import Provenance
from catalog.errors import InputError, UnsuitedError
from catalog.findings import Model
from catalog.locks import Lock, hold
from catalog.models.analysis import DetectorModel
from workers.jobs import training_data
from workers.jobs.interface import Outcome, Run
from workers.jobs.training_data import TRAINING_S
from workers.methods import detectors
from workers.methods.detectors import DETECTORS, TRAINED_ON_REQUEST
from workers.methods.detectors.interface import Training

#: The latest events' signatures are offered to the detectors.
SIGNATURES = 200
#: A model fitted on first sight is fitted again when its source has grown this many times.
GROWTH = 2.0

log = logging.getLogger(__name__)


def train(run: Run) -> Outcome:
    """Refit a source's detectors. What is already analysed stays as it is."""
    names = run.parameters.get("detectors") or list(DETECTORS)
    given: Mapping[str, Mapping[str, float]] = run.parameters.get("settings", {})
    old = detector_models.current(run.db, run.source)
    bases = _bases(run, names)
    training, provenance = gather(run, "train")
    run.db.commit()
    versions, notes = {}, []
    for name in names:
        kept = old[name].tuned if name in old and not run.parameters.get("reset") else {}
        tuned = {**kept, **given.get(name, {})}
        progress = partial(run.progress, f"Training {name}")
        fitted = fit(
            name, replace(training, settings=tuned, base=bases.get(name), progress=progress)
        )
        if isinstance(fitted, Model):
            _check_settings(name, given.get(name, {}), fitted)
        elif name in old and old[name].unsuited is None:
            notes.append(f"{name} keeps version {old[name].version}: {fitted}")
            continue
        row = detector_models.add(run.db, run.source, name, fitted, tuned, provenance)
        run.db.commit()
        if row.unsuited:
            notes.append(f"{name} is skipped: {row.unsuited}")
        else:
            versions[name] = row.version
    trained = ", ".join(f"{name} (version {version})" for name, version in versions.items())
    return {"versions": versions, "summary": f"Trained {trained or 'nothing'}.", "notes": notes}


def fit_on_first_sight(run: Run, names: Sequence[str]) -> None:
    """Fit the quick detectors that have no model, or one that the source has outgrown."""
    if not _due(run, names):
        return
    hold(run.db, Lock.MODELS, run.source.source_id)
    if due := _due(run, names):
        old = detector_models.current(run.db, run.source)
        training, provenance = gather(run, "analyze")
        for done, name in enumerate(due):
            run.progress("Learning the ambient behaviour", done / len(due))
            tuned = old[name].tuned if name in old else {}
            fitted = fit(name, replace(training, settings=tuned))
            detector_models.add(run.db, run.source, name, fitted, tuned, provenance)
        if any(old[name].trained_seconds < TRAINING_S for name in due if name in old):
            blocks.mark_all(run.db, run.source)
    run.db.commit()


def _due(run: Run, names: Sequence[str]) -> list[str]:
    old = detector_models.current(run.db, run.source)
    channels = len(sources.channels(run.db, run.source))
    young = any(row.trained_seconds < TRAINING_S for row in old.values())
    seconds = training_data.seconds_on_offer(run.db, run.source) if young else TRAINING_S

    def outgrown(row: DetectorModel) -> bool:
        if row.unsuited is None and row.made_by != "analyze":
            return False
        wider = channels > row.trained_channels * (1 if row.unsuited else GROWTH)
        longer = row.trained_seconds < seconds >= min(GROWTH * row.trained_seconds, TRAINING_S)
        return wider or longer

    quick = (name for name in names if name not in TRAINED_ON_REQUEST)
    return [name for name in quick if name not in old or outgrown(old[name])]


def gather(run: Run, made_by: str) -> tuple[Training, Provenance]:
    db, source = run.db, run.source
    run.progress("Reading data to learn from", 0.0)
    provenance = Provenance(
        made_by, training_data.seconds_on_offer(db, source), len(sources.channels(db, source))
    )
    known = signatures.load(db, source, events.latest_ids(db, source, SIGNATURES))
    training = Training(training_data.stretches(db, source), [signature for _, signature in known])
    return training, provenance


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


def _bases(run: Run, names: Sequence[str]) -> dict[str, Model]:
    """The models of the source named by `like`, for the detectors that can start from one."""
    if not (like := run.parameters.get("like")):
        return {}
    rows = detector_models.current(run.db, sources.named(run.db, like))
    usable = [n for n in names if n in TRAINED_ON_REQUEST and n in rows and not rows[n].unsuited]
    if not usable:
        raise InputError(
            f"Source {like!r} has no trained gan to fine-tune. Train it first, or leave out --like."
        )
    return {name: detector_models.to_model(rows[name]) for name in usable}


def _check_settings(name: str, given: Mapping[str, float], model: Model) -> None:
    if unknown := sorted(set(given) - set(model.settings)):
        raise InputError(
            f"{name} has no setting {unknown[0]!r}. Choose from: {', '.join(model.settings)}."
        )
