"""Fits a source's detectors."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from catalog.db.models.jobs import JobRun
from catalog.domain.errors import InputError
from catalog.domain.findings import Model
from catalog.events import analysis_settings, detector_models
from catalog.samples import sources
from workers.jobs.interface import Outcome, Run
from workers.methods.detectors import TRAINED_ON_REQUEST
from workers.steps import detector_choice, model_fit
from workers.steps.detector_choice import UsableModels


def train(run: Run) -> Outcome:
    """Refit a source's detectors. What is already analysed stays as it is."""
    names = run.parameters.get("detectors") or _usual(run)
    given: Mapping[str, Mapping[str, float]] = run.parameters.get("settings", {})
    old = detector_models.current(run.db, run.source)
    bases = _bases(run, names)
    run.progress("Reading data to learn from", 0.0)
    training, fitting = model_fit.gather(run.db, run.source, "train")
    run.db.commit()
    versions, notes = {}, []
    for name in names:
        kept = old[name].tuned if name in old and not run.parameters.get("reset") else {}
        tuned = {**kept, **given.get(name, {})}
        progress = partial(run.progress, f"Training {name}")
        fitted = model_fit.fit(
            name, replace(training, settings=tuned, base=bases.get(name), progress=progress)
        )
        if isinstance(fitted, Model):
            _check_settings(name, given.get(name, {}), fitted)
        elif name in old and old[name].unsuited is None:
            notes.append(f"{name} keeps version {old[name].version}: {fitted}")
            continue
        row = detector_models.add(run.db, run.source, name, fitted, tuned, fitting)
        run.db.commit()
        if row.unsuited:
            notes.append(f"{name} is skipped: {row.unsuited}")
        else:
            versions[name] = row.version
    trained = ", ".join(f"{name} (version {version})" for name, version in versions.items())
    return {"versions": versions, "summary": f"Trained {trained or 'nothing'}.", "notes": notes}


def _usual(run: Run) -> list[str]:
    """The source's detectors. A schedule switches on none that waits for a person to ask."""
    db, source = run.db, run.source
    names = detector_choice.chosen(db, source)
    by_command = db.get_one(JobRun, run.run_id).started_by == "command"
    if by_command or analysis_settings.detectors(db, source):
        return names
    untrained = TRAINED_ON_REQUEST - UsableModels(db, source).rows.keys()
    return [name for name in names if name not in untrained]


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
