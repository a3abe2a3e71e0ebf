"""Short trainings on a few features; `python -m benchmarks gan` runs a full one."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from torch.nn.functional import softplus

from catalog.domain.errors import InputError, UnsuitedError
from catalog.domain.vocabulary import Channel, Quantity
from pmucat.simulation import feeder, plan
from tests.naive import published_detectors as naive
from tests.support import array_recordings
from workers.methods import analysis, detectors
from workers.methods.detectors import gan
from workers.methods.detectors.gan import (
    detection,
    disturbances,
    scoring,
    storage,
    training,
    windows,
)
from workers.methods.detectors.gan.networks import LATENT, Discriminator, Generator
from workers.methods.detectors.interface import Training
from workers.methods.signal.noise import noise

BRIEF = {"steps": 4}
EVENTS = [plan.Disturbance("load_off", 10), plan.Disturbance("voltage_flicker", 25, seconds=1)]


@pytest.fixture(scope="module", autouse=True)
def _one_thread():
    """As in a worker. More threads than free cores make torch many times slower."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(before)


def phase_a(day, names=("va_m", "ia_m")):
    signals = analysis.prepare(day.recording).signals
    return signals.take([row for row, each in enumerate(signals.channels) if each.name in names])


@pytest.fixture(scope="module")
def trained():
    """A model, and the progress that its training reported."""
    shares = []
    signals = phase_a(feeder.simulate(90, events=EVENTS))
    return array_recordings.stored(
        gan.fit(Training([signals], settings=BRIEF, progress=shares.append))
    ), shares


@pytest.fixture(scope="module")
def model(trained):
    return trained[0]


@pytest.fixture(scope="module")
def day():
    return feeder.simulate(40, events=EVENTS, seed=1)


def test_it_finds_another_days_events_and_the_features_that_they_touch(model, day):
    step, flicker = gan.detect(phase_a(day), model)
    assert [step.onset, flicker.onset] == pytest.approx(day.onsets, abs=10)
    assert "ia_m" in [channel.name for channel in step.channels]
    assert flicker.channels[0].name == "va_m"
    assert step.score > step.threshold


def test_the_detection_vector_leaves_out_what_did_not_move(model):
    signals = phase_a(feeder.simulate(20, events=(), seed=2))
    signals.values[signals.rows(Quantity.CURRENT_MAGNITUDE), 1000:] += 10
    (found,) = gan.detect(signals, model)
    assert (found.onset - signals.start, [each.name for each in found.channels]) == (1000, ["ia_m"])


def test_a_smooth_swing_of_twenty_times_the_noise_is_found(model):
    signals = phase_a(feeder.simulate(20, events=(), seed=4))
    (row,) = signals.rows(Quantity.VOLTAGE_MAGNITUDE)
    swing = np.sin(2 * np.pi * 3 * np.arange(120) / signals.rate)
    signals.values[row, 1000:1120] += 20 * noise(signals.values, lag=10)[row] * swing
    (found,) = gan.detect(signals, model)
    assert found.onset - signals.start == pytest.approx(1000, abs=20)
    assert found.score > 1.5 * found.threshold


def test_the_score_comes_from_the_discriminators_weights(model, day):
    blinded = {
        name: 0 * w if name.endswith("discriminator/first.weight") else w
        for name, w in model.arrays.items()
    }
    found = gan.detect(phase_a(day), replace(model, arrays=blinded))
    assert not any(abs(each.onset - onset) < 60 for each in found for onset in day.onsets)


def test_quiet_data_with_gaps_raises_nothing_where_the_published_score_does(model):
    signals = phase_a(feeder.simulate(90, events=(), seed=3))
    signals.values[:, ::97] = np.nan
    signals.values[:, 4000:4007] = np.nan
    signals.values[:, 4007:] *= 1.02
    assert gan.detect(signals, model) == []
    assert gan.detect(signals, replace(model, settings={**model.settings, "output_sigmas": 2.0}))


def test_the_published_score_is_in_standard_deviations_and_flags_quiet_windows_too(day):
    published = detectors.load("gan-published")
    quiet = phase_a(feeder.simulate(60, events=(), seed=3), ["ia_m"])
    model = published.fit(Training([quiet], settings={"steps": 2}))
    found = published.detect(phase_a(day), model)
    scan = detection.scan(phase_a(day), model, on_output=True)
    assert max(each.score for each in found) == scan.scores.max()
    assert scan.scores.mean() == pytest.approx(np.sqrt(2 / np.pi), rel=0.25)
    assert {(each.detector, each.threshold) for each in found} == {("gan-published", 3)}
    assert published.detect(quiet, model)


def test_taught_on_disturbances_it_finds_more_faint_steps_than_a_windows_spread():
    torch.manual_seed(0)
    learned, quiet, stepped = np.random.default_rng(0).normal(size=(3, 400, 40)).astype(np.float32)
    stepped[:, 20:] += 1.2
    for each in (learned, quiet, stepped):
        each -= each.mean(axis=1, keepdims=True)

    def found(score):
        return np.mean(score(stepped) > np.quantile(score(quiet), 0.99))

    discriminator = Discriminator()
    before = discriminator.first.weight.detach().clone()
    taught = disturbances.teach(discriminator, None, torch.from_numpy(learned), 20, lambda _: None)
    assert not torch.equal(before, discriminator.first.weight)
    assert found(taught.distances) > 0.2 + found(lambda values: values.std(axis=1))


def test_a_model_serves_a_new_pmu_and_a_clip_of_one_second(model, day):
    clip = phase_a(day).between(day.onsets[0] - 60, day.onsets[0] + 60)
    clip = replace(clip, channels=tuple(replace(each, pmu="new") for each in clip.channels))
    assert [each.onset for each in gan.detect(clip, model)] == [day.onsets[0]]


def test_training_reports_progress_and_its_convergence(trained):
    model, shares = trained
    assert shares == sorted(shares)
    assert shares[-1] == 1
    assert storage.features(model) == ["current_magnitude:A", "voltage_magnitude:A"]
    assert storage.equilibrium(model, "current_magnitude:A").reached
    assert not training.Equilibrium(value=-0.5, output=0.5).reached
    assert not training.Equilibrium(value=-np.log(4), output=0.8).reached


def test_a_neighbouring_feeder_retrains_only_the_last_layers_and_is_seeded(model):
    neighbour = feeder.Feeder(pmu="F2", volts=2400, amperes=400, noise=2, seed=5)
    day = feeder.simulate(60, neighbour, EVENTS[:1])
    signals = phase_a(day, ["ia_m"])
    tuned, again = (gan.fit(Training([signals], settings=BRIEF, base=model)) for _ in range(2))
    np.testing.assert_equal(tuned.arrays, again.arrays)
    changed = {
        name.split("/", 1)[1]
        for name, weights in tuned.arrays.items()
        if name.endswith("weight") or "weight_" in name
        if not np.array_equal(weights, model.arrays[name])
    }
    assert changed == {"generator/last.weight", "discriminator/last.weight"}
    assert [each.onset for each in gan.detect(signals, tuned)] == pytest.approx(day.onsets, abs=2)


def test_the_nine_features_are_those_of_the_paper():
    signals = analysis.prepare(feeder.simulate(1, events=()).recording).signals
    features = [windows.feature_of(signals.channels[row]) for row in windows.feature_rows(signals)]
    assert len(set(features)) == len(features) == 9
    assert windows.feature_of(Channel("P", "v", Quantity.VOLTAGE_MAGNITUDE, "positive")) in features


def test_batched_scoring_is_every_layer_in_turn_on_each_window():
    torch.manual_seed(0)
    values = np.random.default_rng(0).normal(size=(100, 40)).astype(np.float32)
    scorer = scoring.mahalanobis_scorer(Discriminator(), values)
    values[3] *= 50
    states, outputs = zip(
        *(naive.discriminate(scorer.discriminator, w) for w in values), strict=True
    )
    np.testing.assert_allclose(scorer.outputs(values), outputs, atol=1e-5)
    # A stored model may describe the last LSTM's state.
    of_last = replace(scorer, centre=np.full(32, 0.1, "f4"), directions=np.tri(32, dtype="f4"))
    for each_scorer, layer in ((scorer, 0), (of_last, -1)):
        white = (
            np.array([each[layer] for each in states]) - each_scorer.centre
        ) @ each_scorer.directions
        expected = np.sqrt((white**2).mean(axis=(1, 2)))
        np.testing.assert_allclose(each_scorer.distances(values), expected, rtol=1e-3)


def test_one_pass_gives_each_network_the_gradient_of_its_own_loss():
    torch.manual_seed(0)
    generator, discriminator = Generator(), Discriminator()
    real, latent = torch.randn(10, 4), torch.randn(10, 4, LATENT)
    judged = discriminator(generator(latent))
    own_losses = {
        generator.first.weight: softplus(-judged).mean(),
        discriminator.first.weight: softplus(-discriminator(real)).mean() + softplus(judged).mean(),
    }
    training.backward(discriminator, real, generator(latent))
    for weight, loss in own_losses.items():
        (expected,) = torch.autograd.grad(loss, weight, retain_graph=True)
        torch.testing.assert_close(weight.grad, expected, rtol=1e-3, atol=1e-7)


@pytest.mark.parametrize(
    ("signals", "reason"),
    [
        (array_recordings.recording(array_recordings.ambient(39, 9000)), "made for feeders"),
        (
            array_recordings.recording(
                array_recordings.ambient(1, 9000), quantity=Quantity.FREQUENCY
            ),
            "a voltage",
        ),
        (array_recordings.recording(array_recordings.ambient(3, 120)), "6,000 quiet frames"),
        (array_recordings.recording(np.ones((1, 9000))), "6,000 quiet frames"),
    ],
    ids=["wide area", "frequency", "tiny", "flat"],
)
def test_a_source_that_it_does_not_suit_is_skipped_with_the_reason(signals, reason):
    with pytest.raises(UnsuitedError, match=reason):
        gan.fit(Training([signals]))


def test_an_endless_training_is_refused(day):
    with pytest.raises(InputError, match="at most 10000 steps"):
        gan.fit(Training([phase_a(day)], settings={"steps": 1e9}))
