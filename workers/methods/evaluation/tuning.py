"""Bayesian optimisation of a detector's settings against a log.

Ghasemkhani, Liu and Yang, Algorithm 1: a Gaussian process models the detection error, and the
expected improvement (2) chooses what to try next. Both are Optuna's `GPSampler`.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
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

Settings = Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Scene:
    """Screened signals, and the frames in them whose events count."""

    signals: Recording
    frames: range


@dataclass(frozen=True, eq=False)
class Part:
    """Some scenes, and the logged events in them."""

    scenes: tuple[Scene, ...]
    logged: tuple[LoggedEvent, ...]

    def f1(self, models: Mapping[str, Model]) -> float:
        onsets = [
            scene.signals.grid.time_ns(event.onset)
            for scene in self.scenes
            for event in analysis.events_in(scene.signals, models).events
            if int(event.onset) in scene.frames
        ]
        return scoring.detection(onsets, self.logged, TOLERANCE_S).f1


@dataclass(frozen=True)
class Tuning:
    """F1 on the held-out part of the log, for the detector alone."""

    settings: Settings
    before: float
    after: float
    trials: int
    #: Why the settings should not be adopted; None if they should.
    objection: str | None


def split(scenes: Sequence[Scene], logged: Sequence[LoggedEvent]) -> tuple[Part, Part]:
    """The earlier part to learn from and the later to judge on, cut between two logged events."""
    rows = sorted(logged, key=lambda row: row.time_ns)
    if len(rows) < 2 * FEWEST_EVENTS:
        raise UnsuitedError(
            f"Tuning needs {2 * FEWEST_EVENTS} logged events where raw data is stored, and there "
            f"are {len(rows)}. Import a log with `pmucat label import`."
        )
    count = min(max(round(LEARNED_SHARE * len(rows)), FEWEST_EVENTS), len(rows) - FEWEST_EVENTS)
    cut = scenes[0].signals.grid.frame_at_ns((rows[count - 1].time_ns + rows[count].time_ns) // 2)
    early = (replace(s, frames=range(s.frames.start, min(s.frames.stop, cut))) for s in scenes)
    late = (replace(s, frames=range(max(s.frames.start, cut), s.frames.stop)) for s in scenes)
    return (
        Part(tuple(scene for scene in early if scene.frames), tuple(rows[:count])),
        Part(tuple(scene for scene in late if scene.frames), tuple(rows[count:])),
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
    parts: tuple[Part, Part],
    trials: int = TRIALS,
) -> Tuning:
    """Tune one of a source's `models`. `training` holds nothing of the held-out part."""
    detector, (learned, held_out) = detectors.load(name), parts
    tried = 0

    def model(settings: Settings) -> Model:
        if name in detectors.TRAINED_ON_REQUEST:
            return replace(models[name], settings={**models[name].settings, **settings})
        return detector.fit(replace(training, settings={**training.settings, **settings}))

    def learned_f1(settings: Settings) -> float:
        nonlocal tried
        training.progress((tried := tried + 1) / (trials + 1))
        try:
            return learned.f1({name: model(settings)})
        except (InputError, UnsuitedError):
            return 0.0

    ranges = detector.TUNABLE
    first = {setting: models[name].settings[setting] for setting in ranges}
    best, count = search(ranges, first, learned_f1, trials)
    old = {name: model(first)}
    before = held_out.f1(old)
    if best == first:
        return Tuning(best, before, before, count, "no other settings did better")
    new = {name: model(best)}
    after = held_out.f1(new)
    objection = None
    if after <= before:
        objection = "the best settings found are no better on the held-out part"
    elif held_out.f1({**models, **new}) < held_out.f1({**models, **old}):
        objection = "the best settings found make all the detectors together worse"
    return Tuning(best, before, after, count, objection)
