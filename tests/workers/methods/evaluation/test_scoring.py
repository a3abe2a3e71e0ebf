from itertools import permutations

import numpy as np
import pytest
from sklearn.metrics import matthews_corrcoef

from catalog.domain.findings import LoggedEvent
from workers.methods.evaluation import scoring
from workers.methods.evaluation.scoring import Verdict

SECOND = 10**9


def best_pairing(onsets, times, reach):
    """The most pairs, and their least total distance, by trying every pairing."""
    best = (0, 0)
    for chosen in permutations([*onsets, *[None] * len(times)], len(times)):
        gaps = [abs(o - t) for o, t in zip(chosen, times, strict=True) if o is not None]
        near = [gap for gap in gaps if gap <= reach]
        best = max(best, (len(near), -sum(near)))
    return best


@pytest.mark.parametrize("seed", range(20))
def test_pairing_is_the_largest_and_then_the_nearest(seed):
    random = np.random.default_rng(seed)
    onsets, times = (random.integers(0, 3 * SECOND, random.integers(5)).tolist() for _ in "ab")
    score = scoring.detection(onsets, [LoggedEvent(time, "x") for time in times])
    count, distance = best_pairing(onsets, times, SECOND // 2)
    assert score.hits == count
    assert np.abs(score.errors_s).sum() == pytest.approx(-distance / SECOND)


def test_figures_follow_their_definitions():
    logged = [LoggedEvent(second * SECOND, "x") for second in (10, 20, 30, 40)]
    score = scoring.detection([second * SECOND for second in (10, 20, 30, 55, 66)], logged)
    assert (score.precision, score.recall) == (0.6, 0.75)
    assert score.f1 == pytest.approx(2 / 3)
    seconds = np.arange(100)
    truth, said = np.isin(seconds, (10, 20, 30, 40)), np.isin(seconds, (10, 20, 30, 55, 66))
    assert score.mcc(100) == pytest.approx(matthews_corrcoef(truth, said))


def test_a_log_rounded_to_the_minute_still_matches():
    assert scoring.detection([100 * SECOND], [LoggedEvent(60 * SECOND, "x", (), 60.0)]).hits == 1


def test_either_end_of_a_line_is_its_place():
    row = LoggedEvent(0, "line_trip", ("A", "B"))
    answers = [("line_trip", ("B", "C")), (None, ("C", "D", "A")), ("fault", ("C", "D", "E", "A"))]
    score = scoring.naming([(row, Verdict(0, name, places)) for name, places in answers])
    assert (score.iar, score.elar, score.alar) == pytest.approx((1 / 3, 1 / 3, 2 / 3))
