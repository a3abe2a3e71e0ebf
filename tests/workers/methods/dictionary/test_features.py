import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesClassifier

from tests.naive import dictionary as naive
from workers.methods.dictionary import forest, novelty
from workers.methods.dictionary.features import ASPECTS, features
from workers.methods.dictionary.response import Response, RowKind


def response(changes, kinds):
    pmus = np.arange(len(changes)) % 4
    return Response(changes, np.array(kinds), pmus, np.full(len(changes), 1e-3), tuple("abcd"))


@pytest.mark.parametrize("seed", range(5))
def test_compiled_features_are_the_plain_ones(seed):
    changes = np.random.default_rng(seed).normal(0, 100, (8, 30)).cumsum(axis=1)
    table = features(response(changes, [0] * 4 + [2] * 4)).reshape(len(RowKind), -1)
    for kind, rows in ((RowKind.VOLTAGE, changes[:4]), (RowKind.CURRENT, changes[4:])):
        expected = naive.features_of_a_kind(rows)
        np.testing.assert_allclose(table[kind, : len(expected)], expected, atol=1e-3)
    assert np.isfinite(table).all(axis=1).tolist() == [True, False, True, False, False]


def test_the_course_ignores_sign_and_size_and_the_other_features_do_not():
    changes = np.random.default_rng(0).normal(0, 100, (8, 30))
    one, other = (features(response(scale * changes, [0] * 4 + [1] * 4)) for scale in (1, -7))
    course = ASPECTS[: len(one)] < 2
    np.testing.assert_allclose(one[course], other[course], atol=1e-3)
    assert np.nanmax(np.abs(one - other)) > 5


def test_features_do_not_depend_on_which_pmu_saw_what():
    changes = np.random.default_rng(0).normal(0, 100, (8, 30))
    kinds, turned = [0] * 4 + [1] * 4, [1, 2, 3, 0, 5, 6, 7, 4]
    np.testing.assert_allclose(
        features(response(changes, kinds)), features(response(changes[turned], kinds)), atol=1e-9
    )


@pytest.mark.parametrize("frames", [4, 10, 30])
def test_flat_rows_have_finite_features(frames):
    table = features(response(np.zeros((2, frames)), [0, 1])).reshape(len(RowKind), -1)
    assert np.isfinite(table[:2]).all()


def test_the_stored_forest_votes_as_scikit_learn_does():
    rng = np.random.default_rng(0)
    table, labels = rng.normal(size=(200, 6)), rng.integers(0, 3, 200)
    model = ExtraTreesClassifier(20, random_state=0).fit(table[:150], labels[:150])
    padded = np.insert(table, 2, np.nan, axis=1)
    grown = forest.grow(padded[:150], labels[:150], 20)
    votes = [grown.votes(row, 3) for row in padded[150:]]
    np.testing.assert_allclose(votes, model.predict_proba(table[150:]), atol=1e-9)


def test_with_every_trait_missing_the_forest_votes_as_the_labels_were_shared():
    table = np.random.default_rng(0).normal(size=(40, 3))
    grown = forest.grow(table, np.repeat([0, 1], [30, 10]), 5)
    np.testing.assert_allclose(grown.votes(np.full(3, np.nan), 2), [0.75, 0.25], atol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_novelty_score_is_the_plain_distance_over_shared_features(seed):
    rng = np.random.default_rng(seed)
    variants = rng.normal(size=(13, 3, len(ASPECTS)))
    variants[rng.random(variants.shape) < 0.2] = np.nan
    familiar = novelty.survey(variants[1:], np.repeat([0, 1], 6))
    event = variants[0, 0]
    expected = naive.novelty_score(
        variants[7:, 0], familiar.spreads[1], event, ASPECTS, novelty.LIMITS
    )
    assert familiar.novelty_score(event, 1) == pytest.approx(expected, rel=1e-5)
