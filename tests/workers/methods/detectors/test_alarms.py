import numpy as np
import pytest

from workers.methods.detectors.alarms import FALSE_ALARMS_PER_S, alarms, calibrate, excess

RATE = 30
FRAMES = 1200 * RATE


def test_the_adaptive_level_is_the_mean_of_the_last_five_seconds():
    indicator = np.ones(1000)
    indicator[700:] = np.linspace(2, 9, 300)
    expected = [indicator[t] / indicator[t - 150 : t].mean() for t in range(150, 1000)]
    np.testing.assert_allclose(excess(indicator, RATE, 0.1).ratio[150:], expected)


def test_neither_a_lull_nor_an_outage_makes_a_hair_trigger():
    indicator = np.ones(2000)
    indicator[300:600], indicator[1000:1300] = 1e-6, np.nan
    assert excess(indicator, RATE, 0.1).ratio.max() == pytest.approx(1)


@pytest.mark.parametrize("exponent", [4, 8, 16])
def test_a_heavy_tail_gets_about_the_threshold_of_the_false_alarm_rate(exponent):
    score = np.random.default_rng(exponent).pareto(exponent, FRAMES) + 1
    rate = RATE * calibrate([score], RATE, least=1) ** -exponent
    assert FALSE_ALARMS_PER_S / 30 < rate < FALSE_ALARMS_PER_S * 30


def test_an_event_every_ten_seconds_does_not_raise_the_threshold():
    quiet = np.abs(np.random.default_rng(0).normal(size=FRAMES))
    busy = quiet.copy()
    busy[:: 10 * RATE] = 40
    assert calibrate([busy], RATE, 1) == pytest.approx(calibrate([quiet], RATE, 1), rel=0.15)


def test_a_few_seconds_give_a_cautious_threshold():
    assert calibrate([np.ones(5 * RATE)], RATE, least=3) == 9
    assert calibrate([], RATE, least=3) == 9


def test_crossings_within_a_second_are_one_alarm():
    score = np.zeros(300)
    score[[50, 70, 200]] = 5, 7, 6
    found = [(each.start, each.stop, each.peak, each.score) for each in alarms(score, 4, RATE)]
    assert found == [(50, 71, 70, 7), (200, 201, 200, 6)]


def test_records_that_are_mostly_events_do_not_put_the_threshold_out_of_reach():
    peaks = np.exp(np.random.default_rng(0).uniform(0, 6, 200)).repeat(30)
    assert calibrate([peaks], 30, 2.5) > 100 * peaks.max()
    assert calibrate([peaks], 30, 2.5, most=30) == 30
