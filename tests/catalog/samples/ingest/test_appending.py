from datetime import timedelta

import numpy as np
import pytest
from sqlalchemy import text

from catalog.db import partitions
from catalog.domain.errors import InputError
from catalog.samples import coverage, live_frames, sources, windows
from catalog.samples.ingest import store
from catalog.samples.ingest.appending import Appender, SourceRemovedError
from tests.catalog.samples.ingest.test_store import CHANNELS, FIRST, loaded, noise, reading

VIEWS = "channels", "rollups", "data_quality"


def send(db, appender, rows, values, **options):
    """As a listener does: append, then pack the windows that the stream has left."""
    one = reading(rows, values[:, rows], batch=len(rows), **options)
    appended = appender.append(db, one, one.batches[0])
    appender.pack(db)
    return appended


def in_sql(db, name, frames):
    query = """
        SELECT (channel = 'f')::integer, round(extract(epoch FROM time) * 30)::bigint, value
        FROM report.samples(:name, '-infinity', 'infinity')
    """
    rows, at, got = zip(*db.execute(text(query), {"name": name}), strict=True)
    assert len(set(zip(rows, at, strict=True))) == len(got)
    values = np.full((2, frames), np.nan, np.float32)
    values[rows, np.array(at) - FIRST] = got
    return values


def described(db, name):
    query = "SELECT (to_jsonb(v) - 'source')::text FROM report.{} v WHERE source = :name ORDER BY 1"
    return [db.scalars(text(query.format(view)), {"name": name}).all() for view in VIEWS]


@pytest.mark.parametrize("seed", range(3))
def test_a_stream_with_late_and_repeated_frames_ends_as_its_file_would(db, seed, monkeypatch):
    monkeypatch.setattr(live_frames, "ROW_CHANNELS", 1 + seed % 2)
    random, values = np.random.default_rng(seed), noise(4000, seed)
    values[0, 700:750], values[1, :1000] = np.nan, np.nan
    values[0, 2000:2003] = -0.0, 1e-45, -3.4e38
    rows = np.r_[0:2500, 2600:4000]
    arrival = rows[np.argsort(rows + random.exponential(30, len(rows)))]
    pieces = np.split(arrival, np.sort(random.choice(len(rows), 15, replace=False)))
    pieces.insert(9, pieces[7])
    appender = Appender("live")
    assert sum(send(db, appender, piece, values).added for piece in pieces) == 2 * 3900 - 1050

    values[:, 2500:2600] = np.nan
    for ended in (False, True):
        appender.pack(db, ended=ended)
        assert (windows.live_stop(db, sources.named(db, "live")) is None) == ended
        assert loaded(db, 4000, "live").tobytes() == values.tobytes()
        assert in_sql(db, "live", 4000).tobytes() == values.tobytes()
    store(db, "file", reading(rows, values[:, rows]))
    assert described(db, "live") == described(db, "file")


def test_a_window_is_written_once_and_its_live_frames_count_until_then(db):
    appender, values = Appender("s"), noise(3000)
    versions = text("SELECT DISTINCT first_frame, xmin::text FROM raw_windows")
    seen = set()
    for start in range(0, 3000, 150):
        send(db, appender, np.arange(start, start + 150), values)
        seen.update(db.execute(versions))
    assert sorted(frame - FIRST for frame, _ in seen) == [-900, 900]

    source = sources.named(db, "s")
    assert windows.live_stop(db, source) == FIRST + 3000
    assert [stretch.seconds for stretch in coverage.stretches(db, source)] == [100]
    last = source.grid.time(FIRST + 2999)
    assert db.scalar(text("SELECT last_sample FROM report.sources")) == last
    series = text("SELECT minimum, maximum FROM report.series('s', 'P1', 'v', :start, :stop)")
    short = db.execute(series, {"start": source.grid.time(FIRST), "stop": last}).all()
    np.testing.assert_array_equal(np.float32(short)[:, 0], values[0])
    long = db.execute(series, {"start": last - timedelta(days=1), "stop": last}).all()
    expected = [(part.min(), part.max()) for part in np.split(values[0], [900, 2700])]
    np.testing.assert_array_equal(np.float32(long), expected)


def test_a_later_value_for_a_frame_replaces_the_first(db):
    appender, values = Appender("s"), noise(100)
    send(db, appender, np.arange(60), values + 1)
    appended = send(db, appender, np.arange(30, 100), values)
    assert (appended.added, appended.replaced) == (80, 60)
    values[:, :30] += 1
    np.testing.assert_array_equal(in_sql(db, "s", 100), values)


def test_a_file_is_checked_against_live_frames_and_the_stream_goes_on(db):
    appender, values = Appender("s"), noise(300)
    send(db, appender, np.arange(100), values)
    with pytest.raises(InputError, match="already stored"):
        store(db, "s", reading(range(200), values[:, :200] + 1))
    db.rollback()
    assert store(db, "s", reading(range(200), values[:, :200])).added == 200
    assert send(db, appender, np.arange(100, 300), values).added == 200
    np.testing.assert_array_equal(in_sql(db, "s", 300), values)


def test_two_streams_of_one_source_pack_only_their_own_frames(db):
    ahead, behind, values = Appender("s"), Appender("s"), noise(1000)
    send(db, behind, np.arange(100), values[1:], channels=CHANNELS[1:])
    send(db, ahead, np.arange(1000), values[:1], channels=CHANNELS[:1])
    assert db.scalar(text("SELECT count(*) FROM raw_windows")) == 1
    values[1, 100:] = np.nan
    np.testing.assert_array_equal(loaded(db, 1000), values)


def test_a_removed_source_takes_its_live_frames_along_and_is_not_made_again(db):
    appender, values = Appender("s"), noise(20)
    send(db, appender, np.arange(10), values)
    sources.remove(db, sources.named(db, "s"))
    with pytest.raises(SourceRemovedError):
        send(db, appender, np.arange(10, 20), values)
    assert (sources.every(db), db.scalar(text("SELECT count(*) FROM live_frames"))) == ([], 0)


def test_uncompressed_windows_of_the_first_release_are_read_and_added_to(db):
    values = noise(1200)
    store(db, "s", reading(range(1000), values[:, :1000]))
    db.execute(
        text("""
            UPDATE raw_windows SET compressed = NULL, samples = (decompress_window(compressed))
                [1 : CASE WHEN first_frame > :first THEN 100 ELSE 1800 END]
            WHERE channel_id = (SELECT min(channel_id) FROM channels)
        """),
        {"first": FIRST},
    )
    source = sources.named(db, "s")
    assert np.isnan(windows.load(db, source, FIRST + 1100, FIRST + 1200).values).all()
    np.testing.assert_array_equal(loaded(db, 1000), values[:, :1000])
    np.testing.assert_array_equal(in_sql(db, "s", 1000), values[:, :1000])
    store(db, "s", reading(range(1200), values))
    np.testing.assert_array_equal(loaded(db, 1200), values)


@pytest.mark.parametrize("call", ["series('s', 'P1', 'v', :a, :b)", "samples('s', :a, :b)"])
def test_a_short_period_locks_only_its_own_day(db, call):
    store(db, "s", reading(range(10), noise(10)))
    start = sources.named(db, "s").grid.time(FIRST)
    partitions.ensure(db, start - timedelta(days=3), start + timedelta(days=3))
    db.commit()
    for _ in range(7):  # a plan that is used five times may be replaced by a general one
        period = {"a": start, "b": start + timedelta(seconds=1)}
        assert db.execute(text(f"SELECT * FROM report.{call}"), period).all()
    locked = """
        SELECT relname FROM pg_locks JOIN pg_class ON oid = relation
        WHERE pid = pg_backend_pid() AND relkind = 'r' AND relname LIKE 'raw_windows%'
    """
    assert db.scalars(text(locked)).all() == ["raw_windows_20260101"]
