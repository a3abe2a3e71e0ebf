"""Tunes a source's detectors against its imported log."""

from dataclasses import asdict, replace
from functools import partial

import numpy as np

from catalog.curation import log_rows
from catalog.domain.errors import UnsuitedError
from catalog.domain.findings import LoggedEvent, Model
from catalog.domain.recording import Recording
from catalog.events import blocks, detector_models, events
from catalog.samples import sources, windows
from workers.jobs import train
from workers.jobs.interface import Outcome, Run
from workers.methods import analysis
from workers.methods.detectors import DETECTORS, TRAINED_ON_REQUEST
from workers.methods.detectors.interface import Training
from workers.methods.evaluation import tuning
from workers.methods.evaluation.tuning import Part, Scene
from workers.steps import initial_fit, training_data

#: Every trial goes through all the scenes, so these bound both memory and time.
MOST_SCENES = 48
MOST_SAMPLES = 100_000_000


def tune(run: Run) -> Outcome:
    """Search each detector's settings, and adopt those that do better on held-out events."""
    db, source = run.db, run.source
    names = run.parameters.get("detectors") or list(DETECTORS)
    parts = tuning.split(*_scenes(run))
    initial_fit.fit(db, source, list(DETECTORS), partial(run.progress, "Fitting the detectors"))
    rows = detector_models.current(db, source)
    models = {n: detector_models.to_model(row) for n, row in rows.items() if not row.unsuited}
    whole, provenance = train.gather(db, source, "tune")
    db.commit()

    results, notes, adopted = {}, [], []
    for name in names:
        if name not in models:
            notes.append(
                f"{name} is skipped: {rows[name].unsuited if name in rows else 'untrained'}"
            )
            continue
        progress = partial(run.progress, f"Tuning {name}")
        training = Training(_cores(parts[0]), settings=rows[name].tuned, progress=progress)
        try:
            trials = run.parameters.get("trials") or tuning.TRIALS
            result = tuning.tune(name, models, training, parts, trials)
        except UnsuitedError as reason:
            notes.append(f"{name} is skipped: {reason}")
            continue
        results[name] = asdict(result)
        notes.append(_account(name, result))
        if result.objection is None:
            tuned = {**rows[name].tuned, **result.settings}
            fitted = _refit(name, models[name], replace(whole, settings=tuned))
            if isinstance(fitted, Model):
                models[name] = fitted
                detector_models.add(db, source, name, fitted, tuned, provenance)
                db.commit()
                adopted.append(name)
    learned, held_out = (len(part.logged) for part in parts)
    return {
        "learned_from": learned,
        "held_out": held_out,
        "detectors": results,
        "adopted": adopted,
        "summary": f"Learned from {learned} logged events and judged on {held_out} later ones. "
        f"New settings for: {', '.join(adopted) or 'no detector'}.",
        "notes": notes,
    }


def _scenes(run: Run) -> tuple[list[Scene], list[LoggedEvent]]:
    """Blocks that the log speaks of, and the events known in them.

    A block that holds only a person's label is left out: its other events were never logged.
    """
    db, source = run.db, run.source
    layout, grid, channels = blocks.layout(source), source.grid, sources.channels(db, source)
    starts = {layout.start_of(grid.frame_at(time)) for time in events.logged_times(db, source)}
    scenes: dict[int, Scene] = {}
    samples = 0
    for start in training_data.spread(sorted(starts)):
        run.progress("Reading the logged data", len(scenes) / min(len(starts), MOST_SCENES))
        core = layout.core(start)
        raw = windows.load(db, source, start - layout.context, core.stop + layout.context, channels)
        raw = raw.trimmed()
        if frames := range(max(start, raw.start), min(core.stop, raw.stop)):
            scenes[start] = Scene(analysis.prepare(raw).signals, frames)
            samples += scenes[start].signals.values.size
        if len(scenes) == MOST_SCENES or (samples >= MOST_SAMPLES and len(scenes) > 1):
            break

    def seen(row: LoggedEvent) -> bool:
        frame, slack = grid.frame_at_ns(row.time_ns), row.resolution_s * grid.rate
        scene = scenes.get(layout.start_of(frame))
        return bool(scene and scene.frames.start - slack <= frame < scene.frames.stop + slack)

    known = [row for row in log_rows.known_events(db, source) if seen(row)]
    return [scenes[start] for start in sorted(scenes)], known


def _cores(part: Part) -> list[Recording]:
    """As much of a part as a detector is usually fitted on."""
    cores = [s.signals.between(s.frames.start, s.frames.stop) for s in part.scenes]
    seconds = np.cumsum([core.length / core.rate for core in cores])
    return cores[: int(np.searchsorted(seconds, training_data.TRAINING_S)) + 1]


def _refit(name: str, old: Model, training: Training) -> Model | str:
    if name in TRAINED_ON_REQUEST:
        return replace(old, settings={**old.settings, **training.settings})
    return train.fit(name, training)


def _account(name: str, result: tuning.Tuning) -> str:
    if result.objection:
        return f"{name} keeps its settings, with F1 {result.before:.3f}: {result.objection}."
    settings = ", ".join(f"{key} {value:.3g}" for key, value in result.settings.items())
    return f"{name}: F1 rose from {result.before:.3f} to {result.after:.3f}, with {settings}."
