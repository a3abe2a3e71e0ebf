import numpy as np
import pytest

from catalog.domain.errors import UnsuitedError
from tests.naive import detection as naive
from tests.support.noise_recordings import fitted, onsets, quiet, row
from workers.methods.analysis import find_events
from workers.methods.detectors import rank
from workers.methods.detectors.interface import Training
from workers.methods.detectors.rank.singular import LEAST_RATIO, singular_ratios


@pytest.mark.parametrize("columns", [2, 3, 23, 30, 31, 200])
@pytest.mark.parametrize(("level", "sigma"), [(60, 5e-4), (2e8, 1e6), (0, 1)])
def test_ratios_agree_with_the_svd(columns, level, sigma):
    matrix = np.random.default_rng(columns).normal(level, sigma, (330, columns)).astype(np.float32)
    matrix[200:204, :2] += 500 * sigma
    expected = naive.singular_ratios(matrix, 30)
    np.testing.assert_allclose(singular_ratios(matrix, 30), expected, rtol=2e-4)
    np.testing.assert_allclose(singular_ratios(matrix, 30, hop=7), expected[::7], rtol=2e-4)


@pytest.mark.parametrize("value", [0.0, 60.0])
def test_flat_and_identical_columns_have_the_least_ratio(value):
    assert (singular_ratios(np.full((40, 5), value), 30) == LEAST_RATIO).all()


def test_too_few_frames_give_no_ratios():
    assert len(singular_ratios(np.ones((29, 5)), 30)) == 0


def test_the_score_is_the_papers_rank_signature_on_another_scale():
    recording = quiet(20, 5, ("f",), rate=60)
    row(recording, 0, "f")[600:] += 0.05
    model = rank.fit(Training([quiet(20, 5, ("f",), rate=60)], settings={"threshold_frequency": 7}))
    model.arrays["spreads"][:] = 0.5
    (found,) = rank.detect(recording, model)
    published = naive.rank_signature(recording.values.T, 30)[::15].max()
    assert found.score == pytest.approx(np.log1p(30 * published) / 0.5, rel=1e-3)


@pytest.mark.parametrize(("name", "change"), [("v", 1000), ("i", 30), ("f", 0.05), ("ia", 3)])
def test_any_one_signal_raises_an_event_with_its_onset_refined(name, change):
    recording = quiet(names=("v", "va", "i", "ia", "f"))
    for pmu in range(4):
        row(recording, pmu, name)[907:] += change * (pmu - 1.5)
    assert onsets(recording, "rank") == [907]


def test_gaps_and_pmus_that_come_and_go_raise_nothing():
    recording = quiet(120)
    row(recording, 0, "v")[600:700] = np.nan
    recording.values[4:, :1500] = np.nan
    recording.values[:, 2500:2700] = np.nan
    recording.values[::2, 2700:] += 900 * np.arange(6)[:, None]
    assert onsets(recording, "rank") == []


def test_a_signals_threshold_can_be_set():
    recording = quiet()
    row(recording, 0, "v")[900:] += 2000
    deaf = rank.fit(Training([recording], settings={"threshold_voltage_magnitude": 500}))
    assert rank.detect(recording, deaf) == []
    assert len(rank.detect(recording, rank.fit(Training([recording])))) == 1


def test_one_channel_of_each_signal_is_refused_with_the_reason():
    with pytest.raises(UnsuitedError, match="two channels"):
        rank.fit(Training([quiet(pmus=1)]))
    assert "two channels" in find_events(quiet(pmus=1), fitted(quiet(), "rank")).skipped["rank"]
