"""Rows with coarse times find the right events."""

import numpy as np
import pytest

from workers.methods.labelling.log_matching import Candidate, Row, match


def row(time, label, events, resolution=60.0, location=()):
    low, high = time - resolution / 2 - 3, time + resolution + 3
    near = tuple(key for key, event in events.items() if low <= event.onset <= high)
    return Row(time, resolution, high - low, label, frozenset(location), near)


def day(seed, count=200):
    """Events about 25 s apart, whose clusters are their kinds."""
    random = np.random.default_rng(seed)
    onsets, kinds = np.cumsum(random.uniform(15, 35, count)), random.integers(5, size=count)
    return {i: Candidate(onsets[i], int(kinds[i]), None, None) for i in range(count)}


def right_kind(events, logged, coarsen):
    rows = [row(60 * coarsen(events[i].onset / 60), str(events[i].cluster), events) for i in logged]
    found = match(rows, events)
    assert len(set(found)) == len(logged)
    return np.mean(
        [events[a].cluster == events[b].cluster for a, b in zip(logged, found, strict=True)]
    )


@pytest.mark.parametrize("coarsen", [np.floor, np.round])
def test_a_complete_log_in_whole_minutes_is_matched_exactly(coarsen):
    assert right_kind(day(0), range(200), coarsen) == 1


@pytest.mark.parametrize("coarsen", [np.floor, np.round])
def test_a_sparse_log_in_whole_minutes_is_matched_by_what_its_labels_share(coarsen):
    assert right_kind(day(1, 400), range(0, 400, 5), coarsen) >= 0.9


def test_exact_times_take_the_nearest_event_once():
    events = {1: Candidate(99, 1, "a", None), 2: Candidate(100.5, 2, "b", None)}
    rows = [row(time, "a", events, 0.0) for time in (100.4, 500)]
    assert match(rows, events) == [2, None]
    assert match([row(t, "a", {1: events[1]}, 0.0) for t in (99.1, 100)], events) == [1, None]


def test_a_location_or_a_persons_name_decides_within_a_minute():
    events = {1: Candidate(5, 1, None, "north"), 2: Candidate(25, 2, None, "south")}
    assert match([row(0, "trip", events, location=["south"])], events) == [2]
    assert match([row(0, "trip", events, location=["north"])], events) == [1]
    events[2] = Candidate(25, 2, "trip", None)
    assert match([row(0, "trip", events)], events) == [2]
