import numpy as np
import pytest

from tests.naive import dictionary as naive
from workers.methods.dictionary.subspaces import Subspaces, rank, row_subspace


def low_rank(rng):
    channels, true_rank = rng.integers(1, 50), rng.integers(1, 7)
    matrix = rng.normal(size=(channels, true_rank)) @ rng.normal(size=(true_rank, 30))
    return matrix + rng.normal(0, 10 ** rng.uniform(-4, 0), matrix.shape)


@pytest.mark.parametrize("seed", range(10))
def test_ranks_and_angles_are_the_papers(seed):
    rng = np.random.default_rng(seed)
    event, *others = [low_rank(rng) for _ in range(12)]
    assert len(row_subspace(event)) == naive.row_subspace(event).shape[1]
    angles = Subspaces([row_subspace(other) for other in others]).angles(row_subspace(event))
    expected = [naive.angle(naive.row_subspace(event), naive.row_subspace(m)) for m in others]
    np.testing.assert_allclose(angles, expected, atol=1e-3)


def test_noise_that_the_ratio_keeps_is_cut_at_the_widest_gap():
    assert rank(np.array([10.0, 5.0, *[0.1] * 20])) == 2


def test_a_gap_beyond_the_ratio_is_not_looked_at():
    assert rank(np.array([1000.0, 1.0, 1e-4])) == 1


def test_one_channel_and_identical_channels_have_rank_one():
    row = np.sin(np.arange(30.0))
    assert len(row_subspace(row[None])) == len(row_subspace(np.tile(row, (5, 1)))) == 1


def test_an_embedded_subspace_is_at_zero_degrees_and_an_orthogonal_one_at_ninety():
    axes = np.eye(30)
    assert Subspaces([axes[:3], axes[3:5]]).angles(axes[1:2]).tolist() == [0, 90]
