"""A stream, stored and analysed step by step, so that no test depends on the machine's speed."""

from collections import defaultdict

import pytest
from sqlalchemy import func, text

from catalog.db.models.jobs import JobRun
from catalog.events import analysis_settings, blocks
from catalog.queue import job_runs
from catalog.samples import ingest, sources
from catalog.samples.ingest.appending import Appender
from pmucat.simulation import grid
from pmucat.simulation.plan import Disturbance
from pmucat.simulation.result import as_reading
from tests.support.inline_jobs import run_inline
from workers.jobs import live

# The first block ends at 300 s, and its context at 345 s.
PLAN = [
    Disturbance("short_circuit", 100),
    Disturbance("generator_trip", 200),
    Disturbance("line_trip", 299.9),
    Disturbance("short_circuit", 340),
]
END_S = 360
FOUND = """
    SELECT onset, ended, detectors, kind, summary, severity, confidence, location, provisional
    FROM report.events WHERE source = :source ORDER BY onset
"""


@pytest.fixture(scope="module")
def recording():
    return grid.simulate(END_S, grid.Grid(buses=6, channels=("vp_m", "f")), PLAN).recording


class Stream:
    """Plays a recording as a listener and the scheduler would, and reads the feed."""

    def __init__(self, db, recording):
        self.db, self.recording, self.at_s = db, recording, 0.0
        self.appender, self.source = Appender("live"), None
        self.cursors, self.first_seen_s = defaultdict(set), {}

    def play(self, until_s):
        while self.at_s < until_s:
            is_near = any(-20 < self.at_s - event.at_s < 3 for event in PLAN)
            ahead = min((e.at_s for e in PLAN if e.at_s > self.at_s), default=END_S)
            fresh = any(0 <= self.at_s - event.at_s < 3 for event in PLAN)
            step_s = 0.5 if fresh else min(20, ahead - self.at_s)
            self._append(min(self.at_s + step_s, until_s))
            if is_near:
                self._run("live")
            if not fresh:
                self.db.execute(text("UPDATE blocks SET due_at = now()"))
                self._run("analyze", new_data_only=True)

    def end(self):
        self.appender.pack(self.db, ended=True)
        self.db.execute(text("UPDATE blocks SET open_until = now()"))
        self.db.commit()
        assert blocks.sources_waiting(self.db) == [self.source]
        self._run("analyze", new_data_only=True)
        assert blocks.sources_waiting(self.db) == []

    def _append(self, until_s):
        first, stop = (self.recording.start + round(s * 30) for s in (self.at_s, until_s))
        reading = as_reading(self.recording.between(first, stop))
        for batch in reading.batches:
            self.appender.append(self.db, reading, batch)
            self.appender.pack(self.db)
        self.at_s, self.source = until_s, sources.named(self.db, "live")
        # However slow this machine is, the stream has not fallen silent.
        longer = "UPDATE blocks SET open_until = now() + '1 h' WHERE open_until > now()"
        self.db.execute(text(longer))

    def _run(self, job, **parameters):
        run_inline(self.db, job, self.source, "data", **parameters)
        for event_id, cursor in self.db.execute(text("SELECT event_id, cursor FROM report.feed")):
            self.cursors[event_id].add(cursor)
            self.first_seen_s.setdefault(event_id, self.at_s)

    def column(self, name):
        return self.db.scalars(text(f"SELECT {name} FROM report.events ORDER BY onset")).all()


@pytest.fixture
def stream(db, recording, monkeypatch):
    monkeypatch.setattr(live, "_RUN_S", 0)
    return Stream(db, recording)


def test_live_events_come_at_once_change_seldom_and_end_as_the_files_do(db, recording, stream):
    stream.play(END_S)
    ids = stream.column("event_id")
    assert stream.column("provisional") == [True] * len(PLAN)
    assert None not in stream.column("cluster_id")[:2]
    for event_id, event in zip(ids, PLAN, strict=True):
        assert stream.first_seen_s[event_id] - event.at_s <= 1.01

    stream.end()
    assert stream.column("event_id") == ids == sorted(stream.cursors)
    assert max(map(len, stream.cursors.values())) <= 5
    assert db.scalar(text("SELECT max(cursor) FROM report.feed")) <= 5 * len(PLAN)
    ingest.store(db, "file", as_reading(recording))
    run_inline(db, "analyze", sources.named(db, "file"))
    streamed, filed = (db.execute(text(FOUND), {"source": s}).all() for s in ("live", "file"))
    assert streamed == filed


def test_with_trained_models_events_are_final_once_their_block_is_complete(db, stream):
    stream._append(1)
    analysis_settings.choose_detectors(db, stream.source, ["transient"])
    stream.play(60)
    run_inline(db, "train", stream.source)
    stream.play(END_S)
    assert stream.column("provisional") == [False, False, False, True]
    assert blocks.backlog(db, stream.source).blocks == 0


def test_an_event_that_began_while_no_process_was_free_is_still_found(db, stream):
    stream._append(95)
    analysis_settings.choose_detectors(db, stream.source, ["transient"])
    stream._run("analyze", new_data_only=True)
    outcome = run_inline(db, "live", stream.source)
    run = db.get_one(JobRun, job_runs.enqueue(db, "live", stream.source, {}, "data"))
    run.status, run.finished, run.outcome = "succeeded", func.now(), outcome
    stream._append(115)
    stream._run("live")
    assert stream.column("kind") == ["sag"]  # a fault, but no current is measured
