import math
from dataclasses import replace

import pytest

from catalog.domain.errors import UnsuitedError
from pmucat.simulation import grid, plan
from workers.methods import analysis, detectors
from workers.methods.detectors.interface import Range, Training
from workers.methods.evaluation import tuning


@pytest.fixture(scope="module")
def day():
    events = plan.schedule(360, ("line_trip", "short_circuit"), every_s=30, quiet_s=40)
    return grid.simulate(360, grid.Grid(buses=6, channels=("vp_m", "f")), events)


@pytest.fixture(scope="module")
def scenes(day):
    signals = analysis.prepare(day.recording).signals
    return [tuning.Scene(signals, range(signals.start, signals.stop))]


def split(scenes, logged, **known):
    return tuning.split(tuning.LoggedScenes(tuple(scenes), tuple(logged), **known))


def test_the_search_closes_in_on_a_narrow_optimum():
    def f1(settings):
        return 0.99 * math.exp(
            -(math.log(settings["a"] / 7) ** 2) - math.log(settings["b"] / 0.3) ** 2
        )

    ranges = {"a": Range(0.1, 100), "b": Range(0.01, 10)}
    best, trials = tuning.search(ranges, {"a": 1, "b": 1}, f1, 22)
    assert trials == 22
    assert f1(best) > 0.95


def test_the_two_parts_share_no_frame_and_no_logged_event(day, scenes):
    learned, held_out = split(scenes, day.events)
    assert learned.logged + held_out.logged == day.events
    cut = learned.scenes[-1].frames.stop
    assert cut == held_out.scenes[0].frames.start
    assert day.onsets[len(learned.logged) - 1] < cut < day.onsets[len(learned.logged)]


def test_a_log_too_short_to_split_is_refused(day, scenes):
    with pytest.raises(UnsuitedError, match="label import"):
        split(scenes, day.events[:3])


def tuned(scenes, logged, settings, **known):
    training = Training([scenes[0].signals], settings=settings)
    models = {"transient": detectors.load("transient").fit(training)}
    return tuning.tune("transient", models, training, split(scenes, logged, **known), 5)


def test_a_threshold_too_high_to_find_anything_is_lowered(day, scenes):
    result = tuned(scenes, day.events, {"threshold": 1e6})
    assert (result.before, result.after, result.objection) == (0, 1, None)


def test_settings_that_help_only_where_they_were_learned_are_not_adopted(day, scenes):
    learned, held_out = split(scenes, day.events)
    wrong = [replace(row, time_ns=row.time_ns + 10**10) for row in held_out.logged]
    result = tuned(scenes, [*learned.logged, *wrong], {"threshold": 1e6})
    assert "held-out" in result.objection


def test_an_unlogged_event_is_a_false_alarm_only_if_dismissed_or_the_log_is_complete(day, scenes):
    faults = tuple(row for row in day.events if row.label == "short_circuit")
    others = tuple(row for row in day.events if row not in faults)
    models = {"transient": detectors.load("transient").fit(Training([scenes[0].signals]))}

    def score(**known):
        return tuning.LoggedScenes(tuple(scenes), faults, **known).score(models)

    hits = len(faults)
    assert score() == tuning.Score(1, len(others))
    assert score(dismissed=others[:1]) == tuning.Score(2 * hits / (2 * hits + 1), len(others) - 1)
    assert score(complete=True).f1 == 2 * hits / (2 * hits + len(others))


def test_a_log_of_only_the_large_events_does_not_raise_the_threshold():
    events = [
        plan.Disturbance(kind, 40 + 25 * n, size=size)
        for n, (kind, size) in enumerate([("short_circuit", 1.0), ("line_trip", 0.3)] * 6)
    ]
    day = grid.simulate(350, grid.Grid(buses=6, channels=("vp_m", "f")), events)
    signals = analysis.prepare(day.recording).signals
    scenes, faults = [tuning.Scene(signals, range(signals.start, signals.stop))], day.events[::2]
    assert tuned(scenes, faults, {}, complete=True).before < 1
    result = tuned(scenes, faults, {})
    assert (result.before, result.objection) == (1, "no other settings did better")
