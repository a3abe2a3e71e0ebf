"""Tunes a source's detectors against its imported log."""

from dataclasses import asdict, replace
from functools import partial

import numpy as np

from catalog.curation import log_rows
from catalog.domain.errors import UnsuitedError
from catalog.domain.findings import LoggedEvent, Model
from catalog.domain.recording import Recording, to_ns
from catalog.events import analysis_settings, block_samples, blocks, detector_models, events
from catalog.samples import profiles, sources
from workers.jobs.interface import Outcome, Run
from workers.methods import analysis
from workers.methods.detectors import TRAINED_ON_REQUEST
from workers.methods.detectors.interface import Training
from workers.methods.evaluation import tuning
from workers.methods.evaluation.tuning import LoggedScenes, Scene
from workers.steps import detector_choice, initial_fit, model_fit, training_data
from workers.steps.detector_choice import UsableModels

#: Every trial goes through all the scenes, so these bound both memory and time.
MOST_SCENES = 48
MOST_SAMPLES = 100_000_000


def tune(run: Run) -> Outcome:
    """Search each detector's settings, and adopt those that do better on held-out events."""
    db, source = run.db, run.source
    asked, usual = run.parameters.get("detectors") or [], detector_choice.chosen(db, source)
    names, together = asked or usual, list(dict.fromkeys([*usual, *asked]))
    parts = tuning.split(_evidence(run))
    initial_fit.fit(db, source, together, partial(run.progress, "Fitting the detectors"))
    usable = UsableModels(db, source)
    rows, models = usable.rows, usable.load(together)
    whole, fitting = model_fit.gather(db, source, "tune")
    db.commit()

    results, notes, adopted = {}, [], []
    for name in names:
        if name not in models:
            if asked:
                notes.append(f"{name} is skipped: {usable.unsuited.get(name, 'it is untrained')}")
            continue
        progress = partial(run.progress, f"Tuning {name}")
        training = Training(_cores(parts[0]), settings=rows[name].tuned, progress=progress)
        try:
            trials = run.parameters.get("trials") or tuning.TRIALS
            result = tuning.tune(name, models, training, parts, trials, singled_out=bool(asked))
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
                detector_models.add(db, source, name, fitted, tuned, fitting)
                db.commit()
                adopted.append(name)
    learned, held_out = (len(part.logged) for part in parts)
    if not parts[0].complete:
        notes.append(
            "Only dismissed events counted as false alarms. If the log lists every event, give "
            "--complete-log."
        )
    return {
        "complete_log": parts[0].complete,
        "learned_from": learned,
        "held_out": held_out,
        "detectors": results,
        "adopted": adopted,
        "summary": f"Learned from {learned} logged events and judged on {held_out} later ones. "
        f"New settings for: {', '.join(adopted) or 'no detector'}.",
        "notes": notes,
    }


def _evidence(run: Run) -> LoggedScenes:
    """Blocks in which something is known to have happened, or not to have.

    A complete log speaks only for its own blocks: the others' events were never logged.
    """
    db, source = run.db, run.source
    layout, grid = blocks.layout(source), source.grid
    if (complete := run.parameters.get("complete_log")) is not None:
        analysis_settings.set_log_complete(db, source, complete)
        db.commit()
    complete = analysis_settings.log_is_complete(db, source)
    added = [LoggedEvent(to_ns(onset), "") for onset in events.added_onsets(db, source)]
    known, dismissed = (
        log_rows.known_events(db, source) + added,
        events.dismissed_onsets(db, source),
    )
    if complete:
        frames = [grid.frame_at(time) for time in events.logged_times(db, source)]
    else:
        frames = [grid.frame_at_ns(row.time_ns) for row in known] + dismissed
    enough = len(known) >= 2 * tuning.FEWEST_EVENTS
    scenes = _scenes(run, sorted(set(map(layout.start_of, frames)))) if enough else {}

    def seen(row: LoggedEvent) -> bool:
        frame, slack = grid.frame_at_ns(row.time_ns), row.resolution_s * grid.rate
        scene = scenes.get(layout.start_of(frame))
        return bool(scene and scene.frames.start - slack <= frame < scene.frames.stop + slack)

    return LoggedScenes(
        tuple(scenes[start] for start in sorted(scenes)),
        tuple(filter(seen, known) if enough else known),
        tuple(filter(seen, (LoggedEvent(grid.time_ns(frame), "") for frame in dismissed))),
        complete,
    )


def _scenes(run: Run, starts: list[int]) -> dict[int, Scene]:
    """As many of these blocks as fit, spread over them all."""
    db, source = run.db, run.source
    size, profile = blocks.layout(source).size, profiles.load(db, source)
    channels, scenes, samples = sources.channels(db, source), dict[int, Scene](), 0
    for start in training_data.spread(starts):
        run.progress("Reading the logged data", len(scenes) / min(len(starts), MOST_SCENES))
        raw = block_samples.load(db, source, start, channels)
        if frames := range(max(start, raw.start), min(start + size, raw.stop)):
            scenes[start] = Scene(analysis.prepare(raw, profile).signals, frames)
            samples += scenes[start].signals.values.size
        if len(scenes) == MOST_SCENES or (samples >= MOST_SAMPLES and len(scenes) > 1):
            break
    return scenes


def _cores(part: LoggedScenes) -> list[Recording]:
    """As much of a part as a detector is usually fitted on."""
    cores = [s.signals.between(s.frames.start, s.frames.stop) for s in part.scenes]
    seconds = np.cumsum([core.length / core.rate for core in cores])
    return cores[: int(np.searchsorted(seconds, training_data.TRAINING_S)) + 1]


def _refit(name: str, old: Model, training: Training) -> Model | str:
    if name in TRAINED_ON_REQUEST:
        return replace(old, settings={**old.settings, **training.settings})
    return model_fit.fit(name, training)


def _account(name: str, result: tuning.Tuning) -> str:
    if result.objection:
        return f"{name} keeps its settings, with F1 {result.before:.3f}: {result.objection}."
    settings = ", ".join(f"{key} {value:.3g}" for key, value in result.settings.items())
    return f"{name}: F1 rose from {result.before:.3f} to {result.after:.3f}, with {settings}."
