"""Filters by kind, size and local time, and the files that they give."""

import csv
import json
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from sqlalchemy import text

from catalog.domain.errors import InputError
from catalog.report import browse, feed, local_time, query, views
from catalog.report.formats import export
from catalog.report.selection import Selection, selected
from tests.support.event_rows import add_event

CHICAGO = ZoneInfo("America/Chicago")
#: Days ago, kind, severity, retained voltage and label.
EVENTS = [
    (30, "sag", 3.0, 0.7, '=1+1, "quoted"\nand é'),
    (3, "sag", 1.5, 0.85, " -minus"),
    (2, "sag", 0.8, 0.92, None),
    (1, "fault", 5.0, 0.5, None),
    (0.5, "generation_loss", 0.3, None, None),
]


@pytest.fixture
def ids(db):
    db.execute(text("INSERT INTO sources VALUES (DEFAULT, 'north', 30, 1, 0)"))
    found = []
    for days, kind, severity, retained, label in EVENTS:
        found.append(add_event(db, "north", timedelta(days=days), severity))
        values = {"id": found[-1], "kind": kind, "retained": retained, "label": label}
        for sql in (
            "UPDATE events SET kind = :kind, label = :label,"
            " label_origin = CASE WHEN :label IS NOT NULL THEN 'manual' END WHERE event_id = :id",
            "INSERT INTO measures (event_id, phases, voltage_min) VALUES (:id, '{}', :retained)",
        ):
            db.execute(text(sql), values)
    db.commit()
    return found


def test_the_list_the_views_and_the_feed_choose_the_same_events(db, database_url, ids):
    for filters, places in [
        ({"kind": "sag", "min_depth": 10, "period": "7d"}, [1]),
        ({"kind": "Sag, generation loss"}, [0, 1, 2, 4]),
        ({"min_depth": "15 %"}, [0, 1, 3]),
        ({"min_depth": 8}, [0, 1, 2, 3]),
        ({"min_severity": 0.8}, [0, 1, 2, 3]),
        ({"measure": ["voltage_min>0.6", "voltage_min <= 0.85"]}, [0, 1]),
        ({"min_duration": "1500ms"}, []),
    ]:
        selection, wanted = selected("north", **filters), [ids[place] for place in places]
        assert [row["event_id"] for row in browse.events(db, selection, 9)] == wanted[::-1], filters
        for view in ("events", "measures"):
            sql = views.select(database_url, view, selection)
            rows = query.records(database_url, sql, selection.parameters)
            assert [row["event_id"] for row in rows] == wanted, (view, filters)
        fed = [row["event_id"] for page in feed.pages(database_url, selection) for row in page]
        assert sorted(fed) == wanted, filters


@pytest.mark.parametrize(
    ("filters", "cure"),
    [
        ({"kind": "dip"}, "Choose from: fault, sag"),
        ({"measure": "1=1; DROP TABLE events"}, "like voltage_min<0.9"),
        ({"measure": "depth<1"}, "no measure"),
        ({"min_depth": 150}, "per cent"),
        ({"since": "01/02/2026"}, "year first"),
        ({"since": "2026-01-01", "until": "2026-02-01", "period": "1d"}, "one too many"),
        ({"sinse": "2026-01-01"}, "no filter 'sinse'"),
    ],
)
def test_a_wrong_filter_says_how_to_write_it(filters, cure):
    with pytest.raises(InputError, match=cure):
        selected(None, **filters).where()


@pytest.mark.parametrize("given", ["12/15/2026", "15.12.2026 00:00", "2026-12-15T06:00Z"])
def test_a_time_is_read_in_the_chosen_zone_however_it_is_spelt(given):
    assert local_time.moment(given, CHICAGO) == datetime(2026, 12, 15, 6, tzinfo=UTC)


def test_the_timeline_spans_the_period_and_not_its_events(db, ids):
    week = selected("north", period="7d")
    line = browse.timeline(db, week, "kind")
    assert (line.since, line.until) == (week.since, week.until)
    assert sum(row["events"] for row in line.counts) == 4


def test_a_long_timeline_comes_from_daily_counts_that_follow_every_change(db, ids):
    add_event(db, "north", timedelta(days=100))
    db.execute(text("UPDATE events SET kind = 'swell' WHERE event_id = :id"), {"id": ids[0]})
    db.execute(text("UPDATE events SET dismissed_at = now() WHERE event_id = :id"), {"id": ids[1]})
    db.execute(text("DELETE FROM events WHERE event_id = :id"), {"id": ids[3]})
    # A filter that every event meets has the events themselves counted.
    summed, counted = (browse.timeline(db, Selection(min_severity=n), "kind") for n in (None, 0))
    assert summed == counted
    assert summed.bar_s == 86_400
    assert {row["kind"] for row in summed.counts} == {None, "swell", "sag", "generation_loss"}


@pytest.mark.parametrize("zone", [UTC, CHICAGO, local_time.zone_named("+05:30")])
def test_the_servers_csv_means_what_pythons_does(database_url, ids, tmp_path, zone):
    def meaning(name, cell):
        if name in ("onset", "ended"):
            return (moment := datetime.fromisoformat(cell)), moment.utcoffset()
        try:
            return json.loads(cell)
        except ValueError:
            return cell

    def read(path):
        with path.open(newline="", encoding="utf-8") as file:
            return [{k: meaning(k, v) for k, v in row.items()} for row in csv.DictReader(file)]

    assert views.write(database_url, "events", Selection(), tmp_path / "fast.csv", zone=zone) == 5
    with query.ask(database_url, views.select(database_url, "events", Selection())) as answer:
        export.write(answer, tmp_path / "slow.csv", zone=zone)
    rows = read(tmp_path / "fast.csv")
    assert rows == read(tmp_path / "slow.csv")
    assert [row["label"] for row in rows[:2]] == ["'" + event[-1] for event in EVENTS[:2]]


def test_a_workbook_holds_local_times_and_text(db, database_url, ids, tmp_path):
    chosen = selected("north", kind="sag", min_depth=20)
    views.write(database_url, "events", chosen, tmp_path / "sags.xlsx", zone=CHICAGO)
    headings, cells = openpyxl.load_workbook(tmp_path / "sags.xlsx").active.rows
    row = {heading.value: cell for heading, cell in zip(headings, cells, strict=True)}
    onset = browse.measured_event(db, ids[0])["onset"]
    assert abs(row["onset"].value.replace(tzinfo=CHICAGO) - onset) < timedelta(milliseconds=1)
    assert (row["label"].value, row["label"].data_type) == (EVENTS[0][-1], "s")


def test_a_follower_of_the_feed_gets_what_comes_later(db, database_url, ids):
    pages = feed.pages(database_url, selected("north", min_severity=4), follow=True)
    assert [row["event_id"] for row in next(pages)] == [ids[3]]
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(next, pages)
        add_event(db, "north", severity=1)
        severe = add_event(db, "north", severity=9)
        assert [row["event_id"] for row in waiting.result(60)] == [severe]
    pages.close()
