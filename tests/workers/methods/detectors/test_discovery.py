"""The valleys of one channel's matrix profile, and the labels that its index carries."""

import numpy as np
import pytest

from catalog.domain.discoveries import NO_HISTORY
from workers.methods.detectors.matrix_profile import discovery, series
from workers.methods.detectors.matrix_profile.discovery import ChannelSearch, LabelledShape
from workers.methods.detectors.matrix_profile.series import JoinedSamples

WINDOW, NOTHING = 90, series.joined([])
PATTERNS = np.random.default_rng(1).choice([-1.0, 1.0], (2, WINDOW))


def ambient(length=9000, seed=0):
    """White noise, under a wander and a steady tone that are both larger."""
    rng, frames = np.random.default_rng(seed), np.arange(length)
    values = 100 + rng.normal(size=length) + rng.normal(0, 0.2, length).cumsum()
    return JoinedSamples(frames, (values + 3 * np.sin(frames / 7)).astype(np.float32))


def planted(starts, size=2.0, pattern=0, into=None):
    samples = into or ambient()
    for start in starts:
        samples.values[start : start + WINDOW] += size * PATTERNS[pattern]
    return samples


def search(samples, published=False):
    return ChannelSearch(WINDOW, series.whitening_filter(samples.values), published)


def valleys(samples, known=NOTHING, published=False):
    return discovery.advance(search(samples, published), NO_HISTORY, samples, known)[1]


@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_ambient_data_and_a_lone_shape_give_nothing(published, seed):
    assert valleys(planted([4000], into=ambient(seed=seed)), published=published) == []


@pytest.mark.parametrize(("published", "size"), [(False, 2), (True, 20)])
def test_two_of_a_shape_are_each_others_neighbours(published, size):
    found = valleys(planted([2000, 7000], size), published=published)
    assert [each.onset for each in found] == pytest.approx([2000, 7000], abs=10)
    assert [each.neighbour_onset for each in found] == pytest.approx([7000, 2000], abs=10)


def test_a_profile_that_grows_in_pieces_is_that_of_the_whole():
    samples = planted([2000, 7000])
    samples.values[5000:5020] = np.nan
    whole, expected = discovery.advance(search(samples), NO_HISTORY, samples, NOTHING)
    history = NO_HISTORY
    for part in (np.s_[:50], np.s_[50:2040], np.s_[2040:5010], np.s_[5010:]):
        history, found = discovery.advance(search(samples), history, samples[part], NOTHING)
    np.testing.assert_allclose(history.correlation, whole.correlation, atol=1e-4)
    assert [each.onset for each in found] == [each.onset for each in expected] != []


def test_a_stored_signature_is_the_neighbour_of_a_lone_shape():
    earlier = planted([100], into=ambient(300, seed=5))
    (found,) = valleys(planted([4000]), JoinedSamples(earlier.frames - 10_000, earlier.values))
    assert (found.onset, found.neighbour_onset) == pytest.approx((4000, -9900), abs=10)


def test_a_label_goes_to_its_own_shape_unless_another_label_has_that_shape_too():
    samples = planted([3000, 5000], pattern=1, into=planted([1000, 7000]))
    found, example = valleys(samples), planted([60], size=10, into=ambient(200, seed=5))
    pump, fan = (LabelledShape(label, 60, example) for label in ("pump", "fan"))
    assert discovery.nearest_example(search(samples), found, [pump]) == [0, None, None, 0]
    assert discovery.nearest_example(search(samples), found, [pump, fan]) == [None] * 4
