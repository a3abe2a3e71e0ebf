import numpy as np
import pytest

from tests.naive import detection as naive
from workers.methods.signal.step_filters import NoiseWindows, contrasts, spans, standardise


def rough(seed, frames):
    """Noise that grows, with spikes, a step and a gap."""
    rng = np.random.default_rng(seed)
    values = rng.standard_t(3, frames) * np.where(np.arange(frames) > frames // 2, 8, 1) + 1000
    values[frames // 3 :] += 40
    values[frames // 4 : frames // 4 + 9] = np.nan
    return values.astype(np.float32)


@pytest.mark.parametrize("frames", [1, 3, 5, 13, 40, 300])
def test_contrasts_agree_with_their_definition(frames):
    values = rough(frames, frames)
    (sizes,) = contrasts(values[None], np.float32([3]), 5)
    np.testing.assert_allclose(sizes, naive.contrasts(values, 3, [2, 6, 18]), atol=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_scores_agree_with_their_definition(seed):
    windows = NoiseWindows(tile=6, side=8, offset=seed, recent=14, guard=2)
    sizes = contrasts(rough(seed, 260)[None], np.float32([3]), 4)
    floor = 0.4 * seed + 0.01
    expected = [
        naive.standardised(size, span, floor, windows)
        for size, span in zip(sizes[0], spans(4), strict=True)
    ]
    standardise(sizes, np.float32([floor]), windows)
    np.testing.assert_allclose(sizes[0], expected, rtol=1e-4)
