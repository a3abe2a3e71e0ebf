"""Bayesian optimisation of a detector's settings against a log.

Ghasemkhani, Liu and Yang, Algorithm 1: a Gaussian process models the detection error, and the
expected improvement (2) chooses what to try next. Both are Optuna's `GPSampler`.

The paper's log is complete. An operator's lists only what mattered, so an event that it omits
counts as a false alarm only if a person has dismissed it.
"""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from catalog.domain.errors import InputError, UnsuitedError
from catalog.domain.findings import LoggedEvent, Model
from catalog.domain.recording import Recording
from workers.methods import analysis, detectors
from workers.methods.detectors.interface import Range, Training
from workers.methods.evaluation import scoring

TRIALS = 25
#: Settings tried at random before the Gaussian process takes over.
RANDOM_TRIALS = 6
#: The earlier part of the log is learned from, and the rest judges the result.
LEARNED_SHARE = 0.6
#: With fewer logged events than this in a part, one event decides everything.
FEWEST_EVENTS = 3
#: A detector's own onset is rough, so a trial is allowed this much.
TOLERANCE_S = 1.0
#: New settings may not multiply or divide the events that a partial log omits by more than this.
_MOST_DRIFT = 1.5

Settings = Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Scene:
    """Screened signals, and the frames in them whose events count."""

    signals: Recording
    frames: range


@dataclass(frozen=True)
class Score:
    """`unknown` counts the events that are neither logged nor known to be false."""

    f1: float
    unknown: int


@dataclass(frozen=True, eq=False)
class LoggedScenes:
    """Some scenes, and what is known to have happened in them, and not to have."""

    scenes: tuple[Scene, ...]
    logged: tuple[LoggedEvent, ...]
    #: The events that people have dismissed.
    dismissed: tuple[LoggedEvent, ...] = ()
    #: Whether the log lists every event. Real logs seldom do.
    complete: bool = False

    def score(self, models: Mapping[str, Model]) -> Score:
        onsets = [
            scene.signals.grid.time_ns(event.onset)
            for scene in self.scenes
            for event in analysis.events_in(scene.signals, models).events
            if int(event.onset) in scene.frames
        ]
        found = scoring.detection(onsets, self.logged, TOLERANCE_S)
        if self.complete:
            return Score(found.f1, 0)
        matched = {index for _, index in found.pairs}
        unlogged = [onset for index, onset in enumerate(onsets) if index not in matched]
        false = scoring.detection(unlogged, self.dismissed, TOLERANCE_S).hits
        return Score(replace(found, found=found.hits + false).f1, len(unlogged) - false)


@dataclass(frozen=True)
class Tuning:
    """F1 on the held-out part of the log, for the detector alone."""

    settings: Settings
    before: float
    after: float
    trials: int
    #: Why the settings should not be adopted; None if they should.
    objection: str | None


def split(whole: LoggedScenes) -> tuple[LoggedScenes, LoggedScenes]:
    """The earlier part to learn from and the later to judge on, cut between two logged events."""
    rows, scenes = sorted(whole.logged, key=lambda row: row.time_ns), whole.scenes
    if len(rows) < 2 * FEWEST_EVENTS:
        raise UnsuitedError(
            f"Tuning needs {2 * FEWEST_EVENTS} logged events where raw data is stored, and there "
            f"are {len(rows)}. Import a log with `pmucat label import`."
        )
    count = min(max(round(LEARNED_SHARE * len(rows)), FEWEST_EVENTS), len(rows) - FEWEST_EVENTS)
    last_ns = rows[count - 1].until_ns or rows[count - 1].time_ns
    cut = scenes[0].signals.grid.frame_at_ns((last_ns + rows[count].time_ns) // 2)
    early = (replace(s, frames=range(s.frames.start, min(s.frames.stop, cut))) for s in scenes)
    late = (replace(s, frames=range(max(s.frames.start, cut), s.frames.stop)) for s in scenes)
    return (
        replace(whole, scenes=tuple(s for s in early if s.frames), logged=tuple(rows[:count])),
        replace(whole, scenes=tuple(s for s in late if s.frames), logged=tuple(rows[count:])),
    )


def search(
    ranges: Mapping[str, Range], first: Settings, f1: Callable[[Settings], float], trials: int
) -> tuple[Settings, int]:
    """The best settings found and the number tried. `first` wins ties; a perfect score ends it."""
    best, highest = first, f1(first)
    if highest == 1:
        return best, 1
    import optuna

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    space: dict[str, optuna.distributions.BaseDistribution] = {
        name: optuna.distributions.FloatDistribution(span.low, span.high, log=True)
        for name, span in ranges.items()
    }
    with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
        sampler = optuna.samplers.GPSampler(seed=0, n_startup_trials=RANDOM_TRIALS)
    study = optuna.create_study(sampler=sampler, direction="maximize")
    if all(span.low <= first[name] <= span.high for name, span in ranges.items()):
        known = optuna.trial.create_trial(params=dict(first), distributions=space, value=highest)
        study.add_trial(known)
    tried = 1
    while tried < trials and highest < 1:
        tried += 1
        trial = study.ask(space)
        study.tell(trial, value := f1(trial.params))
        if value > highest:
            best, highest = dict(trial.params), value
    return best, tried


def tune(
    name: str,
    models: Mapping[str, Model],
    training: Training,
    parts: tuple[LoggedScenes, LoggedScenes],
    trials: int = TRIALS,
    *,
    singled_out: bool = True,
) -> Tuning:
    """Tune one of a source's `models`. `training` holds nothing of the held-out part.

    Unless the user has `singled_out` this detector, a partial log is no reason to make it find
    what the others already do: an oscillation detector would be tuned to find faults.
    """
    detector, (learned, held_out) = detectors.load(name), parts
    ranges = detector.TUNABLE
    first = {setting: models[name].settings[setting] for setting in ranges}

    def model(settings: Settings) -> dict[str, Model]:
        if name in detectors.TRAINED_ON_REQUEST:
            return {name: replace(models[name], settings={**models[name].settings, **settings})}
        return {name: detector.fit(replace(training, settings={**training.settings, **settings}))}

    old = model(first)
    start, before, tried = learned.score(old), held_out.score(old).f1, 0
    must_help = not (singled_out or learned.complete)
    if must_help and held_out.score({**models, **old}).f1 == 1:
        return Tuning(first, before, before, 0, "the detectors together already agree with the log")

    def merit(settings: Settings) -> float:
        """F1. Among equals, the settings that change least what the log says nothing about."""
        nonlocal tried
        training.progress((tried := tried + 1) / (trials + 1))
        try:
            score = start if settings == first else learned.score(model(settings))
        except (InputError, UnsuitedError):
            return 0.0
        drift = abs(score.unknown - start.unknown) / (score.unknown + start.unknown + 1)
        return score.f1 - drift / (4 * (len(learned.logged) + len(learned.dismissed)))

    best, count = search(ranges, first, merit, trials)
    if best == first:
        return Tuning(best, before, before, count, "no other settings did better")
    new = model(best)
    after = held_out.score(new).f1
    if after <= before:
        objection: str | None = "the best settings found are no better on the held-out part"
    else:
        objection = _objection(held_out, {**models, **old}, {**models, **new}, must_help)
    return Tuning(best, before, after, count, objection)


def _objection(
    held_out: LoggedScenes, old: Mapping[str, Model], new: Mapping[str, Model], must_help: bool
) -> str | None:
    """What speaks against new settings, with all the detectors at work."""
    before, after = held_out.score(old), held_out.score(new)
    if after.f1 < before.f1:
        return "the best settings found make all the detectors together worse"
    if must_help and after.f1 == before.f1:
        return "the other detectors already find what the best settings would add"
    if after.unknown > _MOST_DRIFT * before.unknown + len(held_out.logged):
        return "the best settings found raise many more events that the log does not list"
    if after.unknown < before.unknown / _MOST_DRIFT - 1:
        return "the best settings found lose many events that nobody has dismissed"
    return None
