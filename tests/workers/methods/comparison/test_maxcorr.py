"""Both forms of MaxCorr against their slow twins."""

import numpy as np
import pytest

from tests.naive import clustering as naive
from workers.methods.comparison import maxcorr, shape


@pytest.mark.parametrize("frames", [7, 24])
def test_the_published_form_by_fft_equals_rolling_frame_by_frame(frames):
    events = np.random.default_rng(frames).normal(7200, 1, (4, 3, frames)).astype(np.float32)
    events[1, 0] = 7200.3
    events[2, 1, 3] = np.nan
    expected = [[naive.published_maxcorr(a, b) for b in events] for a in events]
    np.testing.assert_allclose(maxcorr.published(events, events), expected, atol=1e-5)


def test_the_published_form_of_a_large_set_with_itself_is_complete():
    events = np.random.default_rng(0).normal(size=(110, 2, 16)).astype(np.float32)
    whole = maxcorr.published(events, events.copy())
    np.testing.assert_allclose(maxcorr.published(events, events), whole, atol=1e-5)
    assert whole[109, 3] == pytest.approx(naive.published_maxcorr(events[109], events[3]), abs=1e-5)


def test_the_default_form_equals_its_twin_with_flat_and_missing_quantities():
    shapes = np.random.default_rng(0).normal(size=(6, *shape.DIMENSIONS)).astype(np.float32)
    shapes[0], shapes[1], shapes[2, :2], shapes[3, 1:] = 0, np.nan, np.nan, np.nan
    expected = [[naive.maxcorr(a, b, maxcorr.ROLLS) for b in shapes] for a in shapes]
    found = maxcorr.similarity(shapes, shapes)
    np.testing.assert_allclose(found, expected, atol=1e-5)
    np.testing.assert_allclose(found.diagonal(), [0, 0, 1, 1, 1, 1], atol=1e-5)
