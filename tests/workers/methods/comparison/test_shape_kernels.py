import numpy as np
import pytest

from tests.naive import clustering as naive
from workers.methods.comparison import shape_kernels


@pytest.mark.parametrize("seed", range(10))
def test_the_compiled_loops_agree_with_their_twin(seed):
    random = np.random.default_rng(seed)
    count, onset, level = random.integers(1, 12), 20, (random.integers(10, 19), 20)
    slots, noise = random.integers(0, 4, count), np.float32(random.uniform(0.5, 2, count))
    values = np.float32(random.normal(random.uniform(50, 300, (count, 1)), 3, (count, 60)))
    values[:, onset + 2 :] += 80
    kernels = np.float32(random.dirichlet(np.ones(30), 6))
    share = (kernels**2).sum(axis=1)
    expected = naive.slot_rows(np.float64(values), noise, slots, level, onset + 2, kernels, share)

    units = shape_kernels.standardise(values, noise, slots, level, 0)
    start = shape_kernels.edge(values, onset, 5)
    rows, wander = np.zeros((5, 3, 6)), np.zeros(5)
    shape_kernels.summarise(
        values, (noise / units) ** 2, slots, onset, start, kernels, share, rows, wander
    )
    assert start == onset + 2
    for slot in range(5):
        wanted_rows, wanted_wander = expected.get(slot, (np.zeros((3, 6)), 0))
        np.testing.assert_allclose(rows[slot], wanted_rows, rtol=1e-3, atol=0.02)
        assert wander[slot] == pytest.approx(wanted_wander, rel=1e-3, abs=1e-3)
