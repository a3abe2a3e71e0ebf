"""The `report` schema: its released names, its comments, the feed and the daily counts."""

import json
import random
import select
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from catalog.db import connection
from catalog.report import views

RELEASED = {
    "events": "event_id source onset ended detectors category cluster_id label label_origin "
    "identified_as subspace_angle location oscillation_hz damping_ratio confidence severity",
    "detections": "event_id source detector onset score threshold",
    "channels": "source pmu channel quantity phase unit rate first_sample last_sample",
    "clusters": "cluster_id source category size representative_id label",
    "atoms": "atom_id source label event_id rank",
    "labels": "event_id label origin created_at",
    "data_quality": "source pmu channel kind started ended",
    "job_runs": "job source status started finished error",
}
ADD = """
    INSERT INTO events (source_id, onset_frame, stop_frame, onset, ended, detectors, features,
        confidence, severity, location, location_scores)
    SELECT %(source)s, n, n + 1, to_timestamp(n), to_timestamp(n + 1), '{}', '{}', 1, 1, '{}', '{}'
    FROM unnest(%(frames)s) n RETURNING event_id
"""


@pytest.fixture
def link(database_url):
    with closing(connection.connect(database_url)) as link:
        run(link, "INSERT INTO sources SELECT n, 's' || n, 1, 1, 0 FROM generate_series(1, 4) n")
        link.commit()
        yield link


def run(link, sql, **parameters):
    with link.cursor() as cursor:
        cursor.execute(sql, parameters)
        return cursor.fetchall() if cursor.description else None


def test_released_columns_are_there_and_every_column_is_explained(database_url):
    columns = views.columns(database_url)
    present = {(row["view"], row["column"]) for row in columns}
    assert {(view, name) for view, names in RELEASED.items() for name in names.split()} <= present
    assert [row for row in columns if not row["meaning"] or not row["about"]] == []


def test_the_feed_skips_no_event_that_began_first_and_committed_last(database_url, link):
    with closing(connection.connect(database_url)) as slow:
        [(early,)] = run(slow, ADD, source=1, frames=[1])
        [(late,)] = run(link, ADD, source=2, frames=[1])
        link.commit()
        [(cursor, seen)] = run(link, "SELECT cursor, event_id FROM report.feed")
        slow.commit()
    assert seen == late
    assert run(link, "SELECT event_id FROM report.feed WHERE cursor > %(c)s", c=cursor) == [
        (early,)
    ]


def test_a_reader_of_the_feed_keeps_a_true_copy_under_concurrent_commits(database_url, link):
    def write(source):
        chance = random.Random(source)
        with closing(connection.connect(database_url)) as own:
            for frame in range(60):
                run(own, ADD, source=source, frames=[frame * 20_000])
                change = chance.choice(
                    [
                        "UPDATE events SET label = %(label)s, label_origin = 'manual'",
                        "UPDATE events SET onset = onset - interval '1 day'",
                        "DELETE FROM events",
                    ]
                )
                where = " WHERE source_id = %(source)s AND onset_frame = %(at)s"
                at = chance.randint(0, frame) * 20_000
                run(own, change + where, source=source, at=at, label=chance.choice("ab"))
                own.commit() if chance.random() < 0.9 else own.rollback()

    copy, cursor = {}, 0
    feed = "SELECT cursor, deleted, event_id, onset, label FROM report.feed WHERE cursor > %(c)s"
    with ThreadPoolExecutor(4) as pool:
        writers = [pool.submit(write, source) for source in range(1, 5)]
        finished = False
        while not finished:
            finished = all(writer.done() for writer in writers)
            for seen, deleted, event_id, *rest in run(link, feed, c=cursor):
                cursor = max(cursor, seen)
                copy.pop(event_id, None) if deleted else copy.update({event_id: (event_id, *rest)})
        for writer in writers:
            writer.result()
    assert sorted(copy.values()) == run(
        link, "SELECT event_id, onset, label FROM events ORDER BY 1"
    )

    counted = "SELECT source, onset::date, label, count(*) FROM report.events GROUP BY 1, 2, 3"
    assert set(run(link, "SELECT * FROM report.daily_counts")) == set(run(link, counted))


def test_a_new_event_is_announced_and_a_removed_source_leaves_its_trace(link):
    run(link, "LISTEN pmucat_events")
    link.commit()
    [(event_id,)] = run(link, ADD, source=1, frames=[5])
    link.commit()
    while not link.notifies and select.select([link], [], [], 30)[0]:
        link.poll()
    assert json.loads(link.notifies[0].payload) == {"event_id": event_id, "source": "s1"}

    before = run(link, "SELECT cursor FROM report.feed")
    run(link, "UPDATE events SET catalogued = true")
    link.commit()
    assert run(link, "SELECT cursor FROM report.feed") == before
    run(link, "DELETE FROM sources WHERE source_id = 1")
    link.commit()
    assert run(link, "SELECT event_id, source, deleted FROM report.feed") == [
        (event_id, "s1", True)
    ]


def test_one_call_adds_a_column_to_the_views_and_the_feed(link):
    run(link, "ALTER TABLE events ADD crew text; CALL publish_event_column('crew', 'Who went.')")
    run(link, ADD, source=1, frames=[5])
    link.commit()
    [(before,)] = run(link, "SELECT cursor FROM report.feed")
    run(link, "UPDATE events SET crew = 'north'; UPDATE events SET severity = 2")
    link.commit()
    assert run(link, "SELECT cursor, crew FROM report.feed") == [(before + 1, "north")]
    assert run(link, "SELECT crew FROM report.events") == [("north",)]
    assert run(link, "SELECT crew FROM report.dismissed_events") == []


def test_the_feed_and_the_dismissed_events_have_every_column_of_the_events(database_url):
    def names(view):
        return [row["column"] for row in views.columns(database_url, view)]

    assert names("dismissed_events") == names("events")
    own = {"cursor", "first_cursor", "deleted", "dismissed"}
    assert set(names("feed")) == {*names("events"), *own}
