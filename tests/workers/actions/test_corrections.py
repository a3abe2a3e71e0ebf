from datetime import timedelta

import pytest
from sqlalchemy import text

from catalog.domain.errors import InputError, NotFoundError
from catalog.domain.findings import LoggedEvent
from catalog.domain.recording import to_ns
from catalog.events import analysis_settings, events
from pmucat.simulation import grid
from pmucat.simulation.plan import Disturbance
from tests.support.catalogs import LATE_EVENING, store
from tests.support.in_process import InProcess
from tests.support.inline_jobs import run_inline
from workers.actions import corrections, curation

PLAN = [Disturbance("short_circuit", at_s, place=1) for at_s in (40.3, 80.3, 120.3)]


def at(seconds):
    return LATE_EVENING + timedelta(seconds=seconds)


@pytest.fixture(scope="module")
def day():
    network = grid.Grid(buses=6, channels=("vp_m", "f"))
    return grid.simulate(180, network, PLAN, start=LATE_EVENING)


@pytest.fixture
def unanalysed(db, day):
    source = store(db, "grid", day)
    analysis_settings.choose_detectors(db, source, ["transient"])
    db.commit()
    return source


@pytest.fixture
def source(db, unanalysed):
    run_inline(db, "analyze", unanalysed)
    return unanalysed


def rows(db, query):
    db.commit()
    return [tuple(row) for row in db.execute(text(query))]


def listed(db):
    return [
        event_id for (event_id,) in rows(db, "SELECT event_id FROM report.events ORDER BY onset")
    ]


def test_an_added_event_is_cut_at_its_change_and_keeps_its_id_once_detected(db, unanalysed):
    added = corrections.add_event(db, unanalysed, at(80), label="fault", note="Seen", author="ann")
    event = events.numbered(db, added)
    by_hand = event.onset, event.kind, event.location[0], event.cluster_id
    assert (event.detectors, event.label, event.label_origin) == ([], "fault", "manual")
    assert rows(db, "SELECT event_id, note, author FROM report.notes") == [(added, "Seen", "ann")]

    run_inline(db, "analyze", unanalysed)
    assert len(listed(db)) == len(PLAN)
    assert listed(db)[1] == added
    detected = "SELECT onset, kind, location[1], cluster_id FROM report.events ORDER BY onset"
    assert rows(db, detected)[1] == by_hand
    assert rows(db, "SELECT DISTINCT detectors, label FROM report.events") == [
        (["transient"], "fault")
    ]


def test_corrections_outlast_analysing_again_and_reclustering(db, source):
    first, false, last = listed(db)
    quiet = corrections.add_event(db, source, at(20), at(24))
    assert corrections.dismiss_event(db, false, reason="A test", author="bo")
    assert not corrections.dismiss_event(db, false)
    assert run_inline(db, "analyze", source, again=True)["deleted"] == 0
    run_inline(db, "recluster", source)
    assert listed(db) == [quiet, first, last]
    span = f"SELECT onset, ended FROM report.events WHERE event_id = {quiet} AND cluster_id > 0"
    assert rows(db, span) == [(at(20), at(24))]
    assert rows(db, "SELECT event_id FROM report.dismissed_events") == [(false,)]
    assert rows(db, "SELECT event_id FROM report.feed WHERE deleted AND dismissed") == [(false,)]
    assert rows(db, "SELECT sum(events) FROM daily_counts") == [(3,)]
    assert rows(db, "SELECT sum(size) FROM report.clusters") == [(3,)]
    with pytest.raises(InputError, match=f"event restore {false}"):
        corrections.add_event(db, source, at(80))

    assert corrections.restore_event(db, false, author="cy")
    assert listed(db) == [quiet, first, false, last]
    assert events.numbered(db, false).cluster_id == events.numbered(db, first).cluster_id
    history = f"SELECT action, note, author FROM report.corrections WHERE event_id = {false}"
    assert sorted(rows(db, history)) == [("dismiss", "A test", "bo"), ("restore", None, "cy")]


def test_a_dismissed_events_label_names_no_others_until_it_is_restored(db, source):
    first = listed(db)[0]
    curation.label_event(db, first, "fault")
    corrections.dismiss_event(db, first)
    assert rows(db, "SELECT label FROM report.events") == [(None,)] * 2
    corrections.restore_event(db, first)
    assert rows(db, "SELECT label FROM report.events") == [("fault",)] * 3


def test_an_unmatched_log_row_becomes_an_event_at_the_change_within_its_minute(db, unanalysed):
    logged = [LoggedEvent(to_ns(at(60)), "fault", resolution_s=10, line=2)]
    (row,) = curation.import_log(db, unanalysed, logged, "log.csv", 11).unmatched
    event = events.numbered(db, corrections.add_logged_event(db, row.log_row_id))
    assert (event.label, event.label_origin) == ("fault", "log")
    assert abs(event.onset - at(80.3)) < timedelta(seconds=0.04)
    with pytest.raises(InputError, match="has its event already"):
        corrections.add_logged_event(db, row.log_row_id)
    with pytest.raises(NotFoundError, match="no log row"):
        corrections.add_logged_event(db, 10**30)


def test_the_commands_correct_the_catalog_and_refuse_what_cannot_be(
    db, source, database_url, tmp_path
):
    pmucat, known = InProcess(tmp_path, PMUCAT_DATABASE_URL=database_url), listed(db)
    add = "event", "add", "--source", "grid"
    added = int(pmucat(*add, "2024-03-02 00:50:20", "--timezone", "Europe/Oslo").stdout)
    pmucat("event", "note", added, "=1+1; <b>\n'two'")
    pmucat("event", "dismiss", *known)
    pmucat("event", "restore", known[0])
    assert rows(db, "SELECT note FROM report.notes") == [("=1+1; <b>\n'two'",)]

    assert f"Event {known[0]} begins at" in pmucat.fails(*add, at(40))
    assert "no samples at" in pmucat.fails(*add, at(4000))
    assert "no samples at" in pmucat.fails(*add, "1970-01-01")
    assert "end after it begins" in pmucat.fails(*add, at(10), "--to", at(9))
    assert "printable" in pmucat.fails(*add, at(10), "--label", "\x07")
    assert "soon" in pmucat.fails(*add, "soon")
    assert "--source" in pmucat.fails("event", "add", at(10))
    assert "no event 999" in pmucat.fails("event", "dismiss", known[0], 999)
    assert "empty" in pmucat.fails("event", "note", added, " ")
    assert "control" in pmucat.fails("event", "note", added, "a\0")
    assert listed(db) == [added, known[0]]
