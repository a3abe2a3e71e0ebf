from datetime import UTC, date, datetime, timedelta

import pytest
from sqlalchemy import text
from sqlalchemy.orm import Session

from catalog.db import partitions
from catalog.events import blocks
from catalog.queue import job_runs, schedules
from catalog.samples import retention as raw_retention
from tests.support.catalogs import LATE_EVENING, report_views, small_grid, store
from workers.jobs.interface import Run
from workers.jobs.retention import retention

CHANNELS = 12


@pytest.fixture(scope="module")
def old():
    return small_grid()


def retain(db, source, **parameters):
    return retention(Run(0, db, source, parameters, lambda *_: None, lambda _: None))


def minutes_held(db, source):
    query = """
        SELECT DISTINCT started FROM raw_windows JOIN channels USING (channel_id)
        WHERE source_id = :id ORDER BY 1
    """
    starts = db.scalars(text(query), {"id": source.source_id})
    return [(start - LATE_EVENING) // timedelta(minutes=1) for start in starts]


def test_nothing_is_dropped_until_asked_for(db, old):
    source = store(db, "grid", old, analysed=True)
    assert "off" in retain(db, source)["summary"]
    assert minutes_held(db, source) == list(range(15))

    schedules.put(db, "retention", None, schedules.Timing("@daily"), {"keep": "30d"})
    assert retain(db, source)["windows"] == 15 * CHANNELS


def test_a_dry_run_counts_what_a_real_one_drops(db, old):
    source = store(db, "grid", old, analysed=True)
    samples = old.recording.values.size
    assert f"Would drop {samples:,} raw" in retain(db, source, keep="1d", dry_run=True)["summary"]
    assert minutes_held(db, source) == list(range(15))
    assert f"Dropped {samples:,} raw" in retain(db, source, keep="1d")["summary"]
    assert retain(db, source, keep="1d")["samples"] == 0


def test_another_sources_dry_run_does_not_cost_it_its_samples(db, old):
    source, other = (store(db, name, old, analysed=True) for name in ("grid", "other"))
    job_runs.enqueue(db, "retention", other, {"keep": "1d", "dry_run": True})
    retain(db, source, keep="1d")
    assert minutes_held(db, other) == list(range(15))


def test_old_days_go_by_partition_while_recent_ones_and_rollups_stay(db, old):
    yesterday = partitions.midnight(datetime.now(UTC).date()) - timedelta(hours=12)
    store(db, "grid", small_grid(60, yesterday))
    source = store(db, "grid", old, analysed=True)
    rollups = report_views(db)["rollups"]
    assert retain(db, source, keep="2d")["days_dropped"] == 2
    assert partitions.days(db) == [yesterday.date()]
    assert report_views(db)["rollups"] == rollups


def test_windows_that_await_analysis_stay_with_their_context(db, old):
    source = store(db, "grid", old, analysed=True)
    middle = source.grid.frame_at(LATE_EVENING + timedelta(minutes=7))
    blocks.mark_changed(db, source, [range(middle, middle + 1)])
    outcome = retain(db, source, keep="1d")
    assert minutes_held(db, source) == list(range(4, 11))
    assert outcome["windows_spared"] == 7 * CHANNELS


def test_another_source_keeps_its_samples_of_the_same_days(db, old):
    source, other = (store(db, name, old, analysed=True) for name in ("grid", "other"))
    assert retain(db, source, keep="1d")["days_dropped"] == 0
    assert (minutes_held(db, source), minutes_held(db, other)) == ([], list(range(15)))


def test_sources_that_expire_together_drop_their_days_whole(db, old):
    source, other = (store(db, name, old, analysed=True) for name in ("grid", "other"))
    job_runs.enqueue(db, "retention", other, {"keep": "1d"})
    assert retain(db, source, keep="1d")["days_dropped"] == 2


def test_a_long_query_does_not_hold_retention_up(db, old, monkeypatch):
    monkeypatch.setattr(raw_retention, "_LOCK_TIMEOUT", "10ms")
    source = store(db, "grid", old, analysed=True)
    with Session(db.get_bind()) as reader:
        reader.execute(text("SELECT FROM raw_windows"))
        retain(db, source, keep="1d")
    assert minutes_held(db, source) == []
    assert partitions.days(db) == [date(2024, 3, 1), date(2024, 3, 2)]
