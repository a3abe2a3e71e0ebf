"""What the graph, subspace and matrix-profile detectors all promise."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from catalog.domain.errors import InputError, UnsuitedError
from catalog.domain.vocabulary import Quantity
from pmucat.simulation import grid, plan
from tests.support import array_recordings
from tests.support.runner import PROJECT
from workers.methods import analysis, detectors
from workers.methods.detectors.interface import Training

STEPS = [1500, 3000, 4500]


@pytest.fixture(params=["graph", "subspace", "matrix-profile"])
def name(request):
    return request.param


@pytest.fixture
def detector(name):
    return detectors.load(name)


def with_steps(channels=12, seed=0):
    """Each step is at one PMU, and half as large at the next."""
    values = array_recordings.ambient(channels, 6000, seed)
    for row, frame in enumerate(STEPS):
        values[row : row + 2, frame:] -= [[0.02], [0.01]]
    return values


def learn_and_detect(detector, signals):
    return detector.detect(signals, array_recordings.stored(detector.fit(Training([signals]))))


def test_it_learns_with_the_events_in_and_names_where_they_were(detector):
    found = learn_and_detect(detector, array_recordings.recording(with_steps()))
    assert array_recordings.onsets(found) == STEPS
    assert [each.channels[0].pmu for each in found] == ["P00", "P01", "P02"]
    assert all(each.score > each.threshold and each.stop > each.onset for each in found)


@pytest.mark.parametrize(("rate", "hz", "per_unit"), [(10, 60, True), (50, 50, False)])
def test_it_finds_the_faults_of_other_grids(detector, rate, hz, per_unit):
    network = grid.Grid(buses=6, rate=rate, nominal_hz=hz, per_unit=per_unit)
    day = grid.simulate(240, network, plan.schedule(240, ["short_circuit"]))
    found = learn_and_detect(detector, analysis.prepare(day.recording).signals)
    assert [each.onset for each in found] == pytest.approx(day.onsets, abs=1)


def test_one_event_shows_among_two_hundred_pmus(detector):
    assert (
        array_recordings.onsets(
            learn_and_detect(detector, array_recordings.recording(with_steps(200)))
        )
        == STEPS
    )


@pytest.mark.parametrize("noise", ["normal", "heavy-tailed", "rounded", "copied", "changing"])
def test_an_hour_of_ambient_data_raises_nothing(detector, noise):
    rng = np.random.default_rng(1)
    values = array_recordings.ambient(6, 108_000)
    if noise == "heavy-tailed":
        values += 1e-4 * rng.standard_t(5, values.shape)
    elif noise == "rounded":
        values = values.round(3)
    elif noise == "copied":
        values[1:] = values[0]
    elif noise == "changing":
        values += rng.normal(0, 1e-4, values.shape) * np.repeat(rng.choice([0, 1, 3], 30), 3600)
    model = detector.fit(Training([array_recordings.recording(values[:, :36_000])]))
    assert detector.detect(array_recordings.recording(values), model) == []


def test_gaps_and_returns_at_another_level_are_not_events(detector):
    values = with_steps()
    model = detector.fit(Training([array_recordings.recording(values)]))
    values[np.random.default_rng(0).random(values.shape) < 0.01] = np.nan
    for rows, start, stop in [(np.s_[:], 700, 900), (np.s_[1:], 2000, 2600), (5, 3700, 3710)]:
        values[rows, start:stop] = np.nan
        values[rows, stop:] += 0.03
    found = detector.detect(array_recordings.recording(values), model)
    assert array_recordings.onsets(found) == pytest.approx(STEPS, abs=1)


def test_a_model_survives_pmus_leaving_arriving_and_changing_places(detector):
    signals = array_recordings.recording(with_steps(14))
    model = detector.fit(Training([signals.take(range(10))]))
    later = signals.take([13, 12, 11, 10, 6, 5, 4, 3, 2, 1, 0])
    assert array_recordings.onsets(detector.detect(later, model)) == STEPS


def test_it_learns_from_stretches_with_different_pmus(detector):
    signals = array_recordings.recording(with_steps())
    stretches = [signals.take(range(6)), signals.take([]), signals.take(range(4, 12))]
    assert (
        array_recordings.onsets(detector.detect(signals, detector.fit(Training(stretches))))
        == STEPS
    )


@pytest.mark.parametrize("frames", [1, 2, 9, 30])
def test_a_quiet_clip_of_any_length_raises_nothing(name, detector, frames):
    model = detector.fit(Training([array_recordings.recording(with_steps())]))
    clip = array_recordings.recording(array_recordings.ambient(12, frames))
    assert analysis.events_in(clip, {name: model}).events == ()


def test_the_same_training_gives_the_same_model(detector):
    first, second = (
        detector.fit(Training([array_recordings.recording(with_steps())])) for _ in range(2)
    )
    assert first.settings == second.settings
    np.testing.assert_equal(first.arrays, second.arrays)


def test_every_tunable_setting_can_be_chosen_over_its_whole_range(detector):
    signals = array_recordings.recording(with_steps())
    for end in ("low", "high"):
        settings = {name: getattr(span, end) for name, span in detector.TUNABLE.items()}
        model = detector.fit(Training([signals], settings=settings))
        assert settings.items() <= model.settings.items()
        assert all(d.threshold == settings["threshold"] for d in detector.detect(signals, model))


@pytest.mark.parametrize("setting", [{"treshold": 3}, {"threshold": -1}, {"window_s": np.nan}])
def test_a_wrong_setting_is_refused_by_name(detector, setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        detector.fit(Training([array_recordings.recording(with_steps())], settings=setting))


def test_signals_that_it_cannot_use_are_skipped_with_a_reason(detector):
    signals = array_recordings.recording(with_steps())
    angles = array_recordings.recording(with_steps(), quantity=Quantity.VOLTAGE_ANGLE)
    with pytest.raises(UnsuitedError, match="needs"):
        detector.fit(Training([angles]))
    with pytest.raises(UnsuitedError):
        absent = replace(signals, values=signals.values * np.nan)
        detector.detect(absent, detector.fit(Training([signals])))


def test_the_default_path_imports_nothing_heavy_even_for_channels_that_copy_each_other():
    script = """
import sys
from tests.support import array_recordings
from workers.methods import detectors
from workers.methods.detectors.interface import Training
signals = array_recordings.recording(array_recordings.ambient(1, 3000).repeat(8, axis=0))
for detector in map(detectors.load, ["graph", "subspace", "matrix-profile"]):
    detector.detect(signals, detector.fit(Training([signals])))
print(*{"torch", "cvxpy", "stumpy", "scipy.signal"} & sys.modules.keys())
"""
    imported = subprocess.check_output([sys.executable, "-c", script], cwd=PROJECT, text=True)
    assert imported.split() == []
