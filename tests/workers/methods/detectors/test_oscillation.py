from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.oscillation_signals import (
    DISTURBANCE_S,
    added,
    fitted,
    one_channel,
    prepared,
    real_ambient,
    search,
    swing,
    times,
    wandering,
)
from catalog.domain import arrays
from catalog.domain.errors import UnsuitedError
from catalog.domain.findings import Model
from pmucat.simulation import bad_data, feeder, grid
from pmucat.simulation.feeder_events import RINGING_DAMPING_RATIO, RINGING_HZ
from pmucat.simulation.plan import Disturbance, schedule
from tests.naive import modes as naive
from workers.methods import analysis
from workers.methods.detectors import oscillation
from workers.methods.detectors.interface import Training
from workers.methods.detectors.oscillation import spectra

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

AMBIENT = wandering(600)
T = times(AMBIENT)


def found_in(wave, ambient=AMBIENT):
    return search("oscillation", added(ambient, wave))


@pytest.mark.parametrize("scale", range(3))
def test_spectra_at_halved_rates_equal_those_of_long_windows(scale):
    changes = spectra.Changes.of(wandering(24, noise_hz=0).values)
    (power,) = spectra.powers(changes, range(scale, scale + 1))
    expected = naive.power(changes.values[0], scale, spectra.WINDOW, spectra.HOP, 24)
    # A halved window starts up to half of its own sample earlier.
    assert (
        np.abs(np.sqrt(power[0, :, :24]) - np.sqrt(expected)).max() < 0.06 * expected.mean() ** 0.5
    )


@pytest.mark.parametrize(
    ("rate", "hz"), [(30, 0.1), (30, 0.6), (30, 14.5), (1, 0.3), (10, 2), (50, 0.25), (240, 70)]
)
def test_a_sustained_oscillation_is_one_detection_with_its_whole_length(rate, hz):
    ambient = wandering(400, rate)
    (found,) = found_in(swing(times(ambient), 150, hz, 0.02, seconds=90), ambient)
    assert (found.onset_s, found.stop_s) == pytest.approx((150, 240), abs=0.1 + 1 / hz)
    assert found.hz == pytest.approx(hz, rel=0.01)
    assert found.damping == pytest.approx(0, abs=0.004)


@pytest.mark.parametrize(("hz", "damping"), [(0.25, 0.1), (0.7, 0.03), (2, 0.06), (9, 0.02)])
def test_a_ringdown_starts_at_its_step_and_has_its_damping(hz, damping):
    (found,) = found_in(0.05 * (T >= 200) + swing(T, 200, hz, 0.05, damping=damping))
    assert found.onset_s == pytest.approx(200, abs=0.1)
    assert found.hz == pytest.approx(hz, rel=0.02)
    assert found.damping == pytest.approx(damping, rel=0.15)


def test_the_one_ringdown_in_real_ambient_is_all_that_is_found(data):
    (found,) = search("oscillation", analysis.prepare(real_ambient(data)).signals)
    assert found.onset_s == pytest.approx(DISTURBANCE_S, abs=0.2)
    assert found.damping > 0.01


def test_a_growing_oscillation_has_negative_damping():
    (found,) = found_in(swing(T, 100, 0.7, 0.001, seconds=90, damping=-0.01))
    assert 100 <= found.onset_s < 120
    assert found.damping == pytest.approx(-0.01, rel=0.1)


def test_one_that_creeps_out_of_the_noise_across_a_border_is_found_once():
    model = fitted("oscillation", AMBIENT)
    for at_s in range(60, 300, 40):
        creeping = added(AMBIENT, swing(T, at_s, 2, 0.0003, damping=-0.0005))
        (found,) = search("oscillation", creeping, model)
        assert at_s < found.onset_s < at_s + 200


def test_a_square_wave_is_one_detection_at_its_fundamental():
    (found,) = found_in(0.01 * np.sign(swing(T, 100, 0.3, 1, seconds=100)))
    assert found.hz == pytest.approx(0.3, rel=0.02)


def test_a_drifting_frequency_is_one_detection():
    since = (T - 100).clip(0, 120)
    (found,) = found_in(0.02 * np.sin(2 * np.pi * (since + since**2 / 480)))
    assert (found.onset_s, found.stop_s) == pytest.approx((100, 220), abs=1)


def test_a_ringdown_is_found_beside_a_long_oscillation():
    lasting, ringdown = found_in(
        swing(T, 30, 5.3, 0.02, seconds=250) + swing(T, 150, 0.7, 0.03, damping=0.05)
    )
    assert (lasting.hz, ringdown.hz) == pytest.approx((5.3, 0.7), rel=0.02)


@pytest.mark.parametrize("at_s", [-10, 60])
def test_one_that_fills_the_training_is_found_and_runs_in_from_the_edge(at_s):
    signals = added(AMBIENT, swing(T, at_s, 0.8, 0.01))
    later = signals.between(signals.start + signals.frames(255), signals.stop)
    (detection,) = oscillation.detect(later, fitted("oscillation", signals))
    assert (detection.onset, detection.stop) == (later.start, later.stop)


@pytest.mark.parametrize("seconds", [8, 30])
def test_a_short_file_of_nothing_but_oscillation_shows_it(seconds):
    clip = wandering(seconds)
    (found,) = found_in(swing(times(clip), 0, 2.2, 0.05), clip)
    assert (found.onset_s, found.stop_s) == (0, seconds)


def test_lost_frames_and_a_gap_do_not_split_an_oscillation():
    signals = added(AMBIENT, swing(T, 100, 1, 0.01, seconds=120))
    signals.values[:, ((T > 140) & (T < 155)) | (np.arange(len(T)) % 7 == 0)] = np.nan
    (found,) = search("oscillation", signals)
    assert (found.onset_s, found.stop_s) == pytest.approx((100, 220), abs=1)


@pytest.mark.parametrize(
    "setup",
    [
        grid.Grid(buses=16, seed=1),
        grid.Grid(buses=60, pmus=12, rate=50, nominal_hz=50, per_unit=True, noise=3, seed=2),
        grid.Grid(buses=12, rate=10, channels=("vp_a",), seed=3),
    ],
)
def test_a_forced_oscillation_among_the_modes_of_an_unseen_grid_is_found(setup):
    forced = Disturbance("forced_oscillation", 120, size=0.5, hz=1.1, seconds=60)
    (found,) = search("oscillation", prepared(grid.simulate(280, setup, [forced])))
    assert (found.onset_s, found.stop_s) == pytest.approx((120, 180), abs=4)
    assert found.hz == pytest.approx(1.1, rel=0.01)


def test_places_follow_the_size_of_the_swing_also_at_a_pmu_that_is_new():
    signals = prepared(grid.simulate(200, grid.Grid(buses=8, channels=("vp_m",)), ()))
    model = fitted("oscillation", signals.take(range(5)))
    shares = np.c_[[0, 0.3, 0, 0, 0, 0, 1, 0.6]]
    wave = shares * swing(times(signals), 80, 3, 0.01, seconds=30) * signals.values[:, :1]
    (found,) = search("oscillation", added(signals, wave).take(range(1, 8)), model)
    places = {place.pmu: place.score for place in found.detection.places}
    assert places == pytest.approx({"B007": 1, "B008": 0.6, "B002": 0.3}, abs=0.03)
    assert [channel.pmu for channel in found.detection.channels] == list(places)


def test_of_a_feeders_events_only_its_oscillations_are_reported():
    simulation = feeder.simulate(230, events=schedule(230, feeder.KINDS, every_s=20, quiet_s=20))
    labels = dict(zip(simulation.onsets, (event.label for event in simulation.events), strict=True))
    found = {
        labels[min(labels, key=lambda onset: abs(onset - each.detection.onset))]: each
        for each in search("oscillation", prepared(simulation))
    }
    assert set(found) == {"damped_oscillation", "voltage_flicker"}
    assert found["damped_oscillation"].hz == pytest.approx(RINGING_HZ, rel=0.02)
    assert found["damped_oscillation"].damping == pytest.approx(RINGING_DAMPING_RATIO, rel=0.2)


@pytest.mark.parametrize("apart_s", [0.2, 0.6, 2, 7])
def test_steps_and_spikes_are_no_oscillation(apart_s):
    steps = 1.0 * (T >= 100) + (100 + apart_s <= T) + (T >= 200) - (200 + apart_s <= T)
    spikes = np.isin(np.arange(len(T)), [12000, 12000 + round(30 * apart_s)])
    assert found_in(0.1 * (steps + spikes)) == []


def _troubled_ambients():
    rng = np.random.default_rng(0)
    white = rng.standard_normal(54_000)
    radius, angle = np.exp(-0.01 * 2 * np.pi / 30), 2 * np.pi / 30
    mode = lfilter([1], [1, -2 * radius * np.cos(angle), radius**2], white)
    lost = np.repeat(rng.random(900) < 0.1, 60) | (np.arange(54_000) % 30 == 0)
    return {
        "a lightly damped mode": 60 + 0.003 * mode / mode.std(),
        "noise that changes": 60 + 2e-4 * white * np.repeat(rng.uniform(1, 8, 30), 1800),
        "heavy tails": 60 + 2e-4 * rng.standard_t(2, 54_000),
        "a rounded drift": np.round(60 + 0.03 * np.sin(np.arange(54_000) / 2000), 3),
        "gaps in a drift": np.where(lost, np.nan, 1e-4 * np.arange(54_000) + 1e-4 * white),
        "flat": np.full(3000, 60.0),
        "missing": np.full(3000, np.nan),
    }


@pytest.mark.parametrize("trouble", _troubled_ambients().items(), ids=lambda pair: pair[0])
def test_troubled_ambient_data_gives_nothing(trouble):
    assert search("oscillation", one_channel(trouble[1])) == []


def test_a_quiet_grid_with_bad_data_gives_nothing():
    quiet = bad_data.spoil(grid.simulate(900, grid.Grid(buses=12, pmus=4), ()), 24)
    assert search("oscillation", prepared(quiet)) == []


def test_a_stored_model_detects_the_same_and_its_threshold_counts():
    signals = added(AMBIENT, swing(T, 100, 1, 0.005, seconds=60))
    model = fitted("oscillation", signals)
    stored = Model(model.settings, arrays.unpack(arrays.pack(model.arrays)))
    (found,) = search("oscillation", signals, model)
    assert search("oscillation", signals, stored) == [found]
    strict = replace(model, settings={"threshold": 1.01 * found.detection.score})
    assert search("oscillation", signals, strict) == []


def test_a_clip_shorter_than_a_window_gives_nothing_and_teaches_nothing():
    assert oscillation.detect(wandering(1), fitted("oscillation", AMBIENT)) == []
    with pytest.raises(UnsuitedError, match="64 frames"):
        oscillation.fit(Training([wandering(1)]))


def test_a_rate_too_low_for_any_oscillation_is_refused_with_the_reason():
    with pytest.raises(UnsuitedError, match="frames a second"):
        oscillation.fit(Training([wandering(3000, rate=0.1)]))


@pytest.mark.parametrize("name", ["oscillation", "frequency"])
def test_whatever_the_signals_detections_lie_within_them(name):
    rng, count = np.random.default_rng(0), 0
    for seed in range(40):
        rate = rng.choice([1, 12.5, 30, 120])
        signals = wandering(rng.uniform(12 + 70 / rate, 150), rate, seed, *rng.choice([0, 1e-3], 2))
        t = times(signals)
        for at_s in rng.uniform(-5, t[-1], 3):
            hz, size = rate * 0.5 * 100 ** -rng.random(), 10 ** rng.uniform(-3, 2)
            kinds = swing(t, at_s, hz, 1, rng.uniform(1, 60), rng.uniform(0, 0.1)), t > at_s
            signals = added(signals, size * kinds[rng.integers(2)], rng.choice([0, 0.001]))
        for at_s in rng.uniform(-5, t[-1], rng.integers(4)):
            signals.values[:, np.abs(t - at_s) < rng.exponential(2)] = np.nan
        if np.isnan(signals.values).all():
            continue
        for found in search(name, signals):
            count += 1
            assert signals.start <= found.detection.onset < found.detection.stop <= signals.stop
            assert found.detection.threshold <= found.detection.score < np.inf
    assert count > 10
