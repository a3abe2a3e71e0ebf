from datetime import datetime, timedelta

import pytest
from sqlalchemy import text
from sqlalchemy.orm import Session

from catalog.domain.errors import InputError
from catalog.queue import job_runs, schedules
from catalog.queue.schedules import Timing
from tests.support.catalogs import small_grid, store

HOURLY = Timing(every=timedelta(hours=1))


def make_overdue(db, which="job = 'recluster'"):
    db.execute(text(f"UPDATE schedules SET next_run = now() - interval '9 days' WHERE {which}"))
    db.commit()


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        ("2025-01-10T12:00Z", "2025-01-11T01:30Z"),
        ("2025-07-10T12:00Z", "2025-07-11T00:30Z"),
        ("2025-03-29T12:00Z", "2025-03-30T01:00Z"),  # 02:30 is skipped: right after the jump
        ("2025-10-26T00:30Z", "2025-10-27T01:30Z"),  # 02:30 comes twice: only the first time
    ],
)
def test_cron_follows_its_zone_through_clock_changes(now, expected):
    due = Timing("30 2 * * *", timezone="Europe/Paris").next_after(datetime.fromisoformat(now))
    assert due == datetime.fromisoformat(expected)


def test_an_interval_keeps_in_step_after_downtime():
    last, now = map(datetime.fromisoformat, ("2025-01-01T00:15Z", "2025-01-05T07:40Z"))
    assert HOURLY.next_after(now, last) == datetime.fromisoformat("2025-01-05T08:15Z")


@pytest.mark.parametrize(
    "timing", [Timing("nightly"), Timing("0 2 30 2 *"), Timing("0 2 * * *", timezone="Mars")]
)
def test_a_schedule_that_cannot_come_due_is_refused(db, timing):
    with pytest.raises(InputError, match="such as"):
        schedules.put(db, "recluster", None, timing, {})


def test_the_defaults_learn_but_drop_nothing_and_wait_for_their_time(db):
    store(db, "grid", small_grid(2))
    assert schedules.enqueue_due(db) == []
    assert {it.job for it in schedules.every(db) if it.next_run} == {
        "train",
        "tune",
        "recluster",
        "refine",
    }


def test_runs_missed_in_downtime_happen_once_with_two_schedulers(db):
    store(db, "grid", small_grid(2))
    make_overdue(db)
    with Session(db.get_bind()) as second:
        assert schedules.enqueue_due(db) == ["recluster"]
        assert schedules.enqueue_due(second) == []
        db.commit()
        assert schedules.enqueue_due(second) == []


def test_a_sources_own_schedule_overrides_the_one_for_all(db):
    own = store(db, "own", small_grid(2))
    store(db, "other", small_grid(2))
    schedules.put(db, "recluster", own, HOURLY, {})
    make_overdue(db, "job = 'recluster' AND source_id IS NULL")
    schedules.enqueue_due(db)
    assert [run.source.name for run in job_runs.unfinished(db)] == ["other"]


def test_new_data_is_queued_once_and_not_again_right_after_a_failure(db):
    store(db, "grid", small_grid(2))
    with Session(db.get_bind()) as second:
        assert schedules.enqueue_new_data(db) == ["analyze"]
        assert schedules.enqueue_new_data(second) == []
    run = job_runs.claim(db, {"analyze": timedelta(hours=1)}, "worker")
    assert schedules.enqueue_new_data(db) == []
    job_runs.fail(db, run, "It broke.")
    assert schedules.enqueue_new_data(db) == []
    db.execute(text("UPDATE job_runs SET finished = finished - interval '1 hour'"))
    assert schedules.enqueue_new_data(db) == ["analyze"]
