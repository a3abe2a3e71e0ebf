from dataclasses import replace

import numpy as np
import pytest

from tests.naive import published_detectors as naive
from tests.support import array_recordings
from workers.methods.detectors import subspace
from workers.methods.detectors.interface import Training
from workers.methods.detectors.subspace import shifts


def low_rank(rank, seed, frames=700):
    """Twenty channels that move in `rank` directions, under a little noise."""
    rng = np.random.default_rng(seed)
    directions = np.linalg.qr(rng.normal(size=(20, rank))).Q
    moves = rng.uniform(-1, 1, (rank, frames)) * (60 / rank) ** 0.5
    return (directions @ moves + rng.normal(0, 0.2, (20, frames))).astype(np.float32)


@pytest.mark.parametrize("rank", [1, 2, 3])
def test_the_error_is_that_of_an_svd_of_the_past(rank):
    values = low_rank(rank, seed=rank)
    expected = naive.projection_error(values, 150, rank)
    np.testing.assert_allclose(subspace.projection_error(values, 150)[300:], expected, rtol=1e-3)


def test_the_subspace_follows_the_grid_when_its_directions_change():
    values = np.hstack([low_rank(2, seed=0, frames=600), low_rank(2, seed=1, frames=600)])
    error = subspace.projection_error(values, 150)
    assert error[600:750].mean() > 3 * error[300:600].mean()
    assert error[900:].mean() == pytest.approx(error[300:600].mean(), rel=0.1)


def test_missing_channels_add_no_error():
    values = low_rank(1, seed=0)
    whole = subspace.projection_error(values, 150)
    values[:5, 400:500] = np.nan
    assert (subspace.projection_error(values, 150)[400:500] <= 1.01 * whole[400:500]).all()


def test_an_event_does_not_hide_its_repeat_at_the_same_place():
    values = array_recordings.ambient(12, 6000)
    values[3, 3000:] += 0.01
    values[3, 3200:] += 0.01
    signals = array_recordings.recording(values)
    found = subspace.detect(signals, subspace.fit(Training([signals])))
    assert array_recordings.onsets(found) == [3000, 3200]


def test_it_finds_the_sag_in_a_clip_of_one_second():
    values = array_recordings.ambient(6, 120)
    values[:2, 80:90] -= 0.05
    clip = array_recordings.recording(values, rate=120)
    assert array_recordings.onsets(subspace.detect(clip, subspace.fit(Training([clip])))) == [80]


def test_a_faint_step_that_all_channels_share_is_found_though_it_lies_in_the_subspace():
    values = 1 + np.random.default_rng(0).normal(0, 1e-4, (9, 24_000))
    model = subspace.fit(Training([array_recordings.recording(values, rate=120)]))
    values[:, 12_000:] += 1.5e-4
    signals = array_recordings.recording(values, rate=120)
    found = subspace.detect(signals, array_recordings.stored(model))
    assert array_recordings.onsets(found) == pytest.approx([12_015], abs=15)
    assert subspace.detect(signals, replace(model, arrays={})) == []  # as the release fitted it


def test_the_distance_of_a_change_is_hotellings():
    rng = np.random.default_rng(0)
    values = (rng.normal(size=(4, 3000)) + rng.normal(size=3000)).astype(np.float32)
    changes = shifts.mean_changes(values, 3)
    plain = [
        values[:, at : at + 12].mean(axis=1) - values[:, at - 12 : at].mean(axis=1)
        for at in range(12, 2989, 3)
    ]
    for found, expected in zip(changes, np.transpose(plain), strict=True):
        assert np.corrcoef(found, expected)[0, 1] == pytest.approx(1, abs=1e-5)
    wide = 0.01 * changes + np.float32(1.5) * np.sign(rng.normal(size=changes.shape[1]), dtype="f4")
    along = wide.sum(axis=0) / 2
    expected = np.abs(along) / np.sqrt((along**2).mean()) / 2
    np.testing.assert_allclose(shifts.distances(wide), expected, rtol=1e-2)
