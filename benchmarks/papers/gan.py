"""What the GAN's training adds, on the hard test and on the large events of `feeder`."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial

import numpy as np
import torch
from numpy.typing import NDArray

from benchmarks import field_sets
from benchmarks.harness import DATA, Table
from benchmarks.papers import faint_events, known_events
from benchmarks.papers.faint_events import Noise, Scene
from catalog.domain.findings import Model
from catalog.domain.recording import Recording
from workers.methods import analysis
from workers.methods.detectors import gan
from workers.methods.detectors.alarms import excess
from workers.methods.detectors.gan import detection, learning, networks, scoring, storage, windows
from workers.methods.detectors.gan.detection import WindowScores
from workers.methods.detectors.interface import Training

#: Scenes, the seconds between their events, and the false detections allowed in each scene.
_SCENES, _APART_S, _FALSE_A_SCENE = 5, 12, 1
_LONGER = 3
_EQUAL_RATE = (
    "Each score has the lowest threshold that gives at most one false detection in seven minutes."
)
Windows = NDArray[np.float32]


@cache
def trained(noise: Noise, *, game: bool = True, **settings: float) -> Model:
    torch.set_num_threads(1)
    stretches = [analysis.prepare(raw).signals for raw in faint_events.ambient(noise)]
    return learning.learn(Training(stretches), gan.DEFAULTS | settings, game=game)


@cache
def _scenes(noise: Noise) -> list[tuple[Scene, Recording]]:
    scenes = faint_events.scenes(noise, _SCENES, _APART_S)
    return [(scene, analysis.prepare(scene.raw).signals) for scene in scenes]


def _scan(signals: Recording, score: Callable[[Windows], NDArray[np.floating]]) -> WindowScores:
    """Any score of a window, with the GAN's adaptive level and its sum over a PMU."""
    cut = [windows.cut(signals, row) for row in windows.feature_rows(signals)]
    rate = signals.rate / windows.STEP
    ratios = np.array([excess(score(w.values), rate, 0, scoring.HIGHEST_LEVEL).ratio for w in cut])
    return WindowScores(cut, ratios, scoring.combined([each.channel for each in cut], ratios), rate)


def _counts(scans: Sequence[tuple[Scene, WindowScores]], threshold: float) -> tuple[int, int]:
    """The planted events that are found at a threshold, and the false detections."""
    pairs = [(s, [each.onset for each in scan.detections("", threshold)]) for s, scan in scans]
    return sum(sum(s.found(own)) for s, own in pairs), sum(s.false(own) for s, own in pairs)


def _cells(
    noise: Noise, scanner: Callable[[Recording], WindowScores], own: float | None = None
) -> list[object]:
    """Events found and F1 at the equal rate; then found + false at the score's `own` threshold."""
    scans = [(scene, scanner(signals)) for scene, signals in _scenes(noise)]
    found = false = 0
    scores = np.concatenate([scan.scores for _, scan in scans])
    for threshold in np.quantile(scores, 1 - np.geomspace(1e-4, 0.2, 200)):
        counts = _counts(scans, threshold)
        if counts[1] > _FALSE_A_SCENE * len(scans):
            break
        found, false = counts
    planted = sum(len(scene.onsets) for scene, _ in scans)
    at_own = own and "{} + {}".format(*_counts(scans, own))
    return [f"{found} of {planted}", f"{2 * found / (planted + found + false):.2f}", at_own]


def _of_model(noise: Noise, model: Model, *, on_output: bool = False) -> list[object]:
    scanner = partial(detection.scan, model=model, on_output=on_output)
    return _cells(noise, scanner, 3.0 if on_output else model.settings["threshold"])


def _training_rows(noise: Noise) -> dict[str, list[object]]:
    model, taught = trained(noise), trained(noise, disturbances=1)
    return {
        "`gan`": _of_model(noise, model),
        "`gan-published`": _of_model(noise, model, on_output=True),
        "Trained on disturbances too (`gan.disturbances=1`)": _of_model(noise, taught),
        "On disturbances alone": _of_model(noise, trained(noise, game=False, disturbances=1)),
        "Untrained (`gan.steps=0`)": _of_model(noise, trained(noise, steps=0)),
        "A window's standard deviation": _cells(noise, partial(_scan, score=lambda w: w.std(1))),
    }


def gan_training() -> Iterator[Table]:
    for name, noise in faint_events.NOISES.items():
        yield Table(
            f"What training adds: {name} noise",
            f"{_EQUAL_RATE} The last column gives events found + false detections at the "
            "threshold that the detector sets for itself.",
            ["Score", "Found", "F1", "At its own threshold"],
            [[form, *cells] for form, cells in _training_rows(noise).items()],
        )


def _layer_distance(
    discriminator: networks.Discriminator, ambient: Windows, layer: int
) -> Callable[[Windows], NDArray[np.floating]]:
    return scoring.mahalanobis_scorer(discriminator, ambient, layer).distances


def _generator_residual(generator: networks.Generator) -> Callable[[Windows], NDArray[np.floating]]:
    """The distance from a window to the nearest of many generated ones."""
    torch.manual_seed(0)
    with torch.inference_mode():
        made = generator(torch.randn(windows.WINDOW + 4, 4000, networks.LATENT))[4:].T
    made = made - made.mean(dim=1, keepdim=True)
    return lambda values: torch.cdist(torch.from_numpy(values), made).amin(dim=1).numpy()


def gan_other_scores() -> Iterator[Table]:
    noise, steps = faint_events.field, _LONGER * gan.DEFAULTS["steps"]
    model = trained(noise, steps=steps)
    pair = storage.pair(model, storage.features(model)[0])
    cut = windows.cut(analysis.prepare(faint_events.ambient(noise)[0]).signals, 0)
    ambient = cut.values[cut.ambient]
    scores = {
        f"The state of LSTM {layer + 1}": _layer_distance(pair.discriminator, ambient, layer)
        for layer in range(3)
    } | {"The generator's residual": _generator_residual(pair.generator)}
    rows = {name: _cells(noise, partial(_scan, score=score)) for name, score in scores.items()}
    rows["The discriminator's output"] = _of_model(noise, model, on_output=True)
    yield Table(
        f"Other scores, after {_LONGER} times the training",
        f"On the noise of `lbnl-current`. {_EQUAL_RATE}",
        ["Score", "Found", "F1"],
        [[name, *cells[:2]] for name, cells in rows.items()],
    )


def gan_on_feeder() -> Iterator[Table]:
    torch.set_num_threads(1)
    first, second = (field_sets.SETS[f"feeder day {day}"](DATA)[""] for day in (1, 2))
    began = time.process_time()
    fitted = field_sets.fit([first], ["gan"])
    took = time.process_time() - began
    onsets = [event.onset for event in fitted.events(second)]
    spans = known_events.known("feeder day 2", "", second)
    found = sum(any(onset in span for onset in onsets) for span in spans)
    yield Table(
        "`gan` alone on large events",
        "Trained on `feeder` day 1, and scored on day 2 (simulated), within 1 s.",
        ["Found", "Other events", "Training, processor seconds"],
        [[f"{found} of {len(spans)}", len(onsets) - found, round(took)]],
    )
