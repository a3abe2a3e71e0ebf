"""Random sequences of all that can happen to a catalog, with its promises checked at each step."""

import os
import random
from contextlib import suppress
from copy import deepcopy
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from sqlalchemy import text

from catalog.db import backup
from catalog.domain.errors import InputError, UnsuitedError
from catalog.events import analysis_settings, signatures
from catalog.samples import ingest, sources
from pmucat.simulation import grid
from pmucat.simulation.plan import Disturbance
from pmucat.simulation.result import as_reading
from tests.support.inline_jobs import run_inline
from workers.actions import corrections, curation

#: Four files of a minute, two on each side of midnight, with an event in each.
START, MIDNIGHT = datetime(2024, 3, 1, 23, 58, tzinfo=UTC), datetime(2024, 3, 2, tzinfo=UTC)
FILES, FILE_FRAMES = 4, 1800
KINDS = ("short_circuit", "line_trip", "generator_trip")
STEPS = 45
#: Set the variable higher for a longer search.
SEEDS = int(os.environ.get("PMUCAT_TEST_SEEDS", "3"))


@pytest.fixture(scope="module")
def versions():
    """Recordings of the same minutes, with other events at the same times, or none."""
    network = grid.Grid(buses=6, channels=("vp_m", "f"))
    plans = [
        [Disturbance(KINDS[(n + shift) % len(KINDS)], 60 * n + 25) for n in range(FILES)]
        for shift in range(2)
    ]
    return [
        grid.simulate(60 * FILES, network, events, seed=seed, start=START).recording
        for seed, events in enumerate([*plans, []])
    ]


class History:
    """A catalog, and a plain record of what people have done to it."""

    def __init__(self, db, url, versions, file, seed):
        self.db, self.url, self.versions, self.file = db, url, versions, file
        self.chance = random.Random(seed)
        #: By event id: a person's label with the waveform that it was given to; and dismissals.
        self.labels, self.dismissed, self.saved = {}, set(), None
        #: The events that people have added or written about.
        self.worked_on = set()
        self.created, self.copy, self.cursor, self.labels_checked = {}, {}, 0, 0
        self._store(0, 0)
        analysis_settings.choose_detectors(db, self.source, ["transient", "frequency"])
        self.analyse()

    @property
    def source(self):
        return sources.named(self.db, "grid")

    def _store(self, version, minute):
        recording = self.versions[version]
        start = recording.start + minute * FILE_FRAMES
        part = as_reading(recording.between(start, start + FILE_FRAMES))
        ingest.store(self.db, "grid", part, replace=True)

    def _any_event(self):
        ids = self.db.scalars(text("SELECT event_id FROM report.events ORDER BY 1")).all()
        return self.chance.choice(ids) if ids else None

    def _waveform(self, event_id):
        ((_, signature),) = signatures.load(self.db, self.source, [event_id])
        return signature

    def ingest(self):
        self._store(0, self.chance.randrange(FILES))

    def replace(self):
        self._store(self.chance.randrange(1, len(self.versions)), self.chance.randrange(FILES))

    def analyse(self):
        asked = self.chance.choice([[], [], ["frequency"]])
        run_inline(
            self.db, "analyze", self.source, detectors=asked, again=self.chance.random() < 0.3
        )

    def label(self):
        if event_id := self._any_event():
            self.labels[event_id] = (self.chance.choice("abc"), self._waveform(event_id))
            curation.label_event(self.db, event_id, self.labels[event_id][0])

    def dismiss(self):
        if self.dismissed and self.chance.random() < 0.5:
            corrections.restore_event(self.db, self.dismissed.pop())
        elif event_id := self._any_event():
            corrections.dismiss_event(self.db, event_id)
            self.dismissed.add(event_id)

    def add(self):
        seconds = 60 * self.chance.randrange(FILES) + self.chance.choice([10, 25])
        with suppress(InputError):  # no samples, or an event already
            onset = START + timedelta(seconds=seconds)
            self.worked_on.add(corrections.add_event(self.db, self.source, onset))

    def note(self):
        if event_id := self._any_event():
            corrections.note_event(self.db, event_id, "Seen")
            self.worked_on.add(event_id)

    def recluster(self):
        with suppress(UnsuitedError):  # too few events
            run_inline(self.db, "recluster", self.source)

    def retention(self):
        hours = (datetime.now(UTC) - MIDNIGHT).total_seconds() // 3600 - 1
        run_inline(self.db, "retention", self.source, keep=f"{hours:.0f}h")

    def backup(self):
        backup.write(self.url, self.file, lambda *_: None)
        self.saved = deepcopy((self.labels, self.dismissed, self.worked_on))

    def restore(self):
        if self.saved:
            backup.restore(self.url, self.file, lambda *_: None, replace=True)
            self.db.expunge_all()
            self.labels, self.dismissed, self.worked_on = deepcopy(self.saved)

    def check(self):
        every = "SELECT * FROM report.events UNION ALL SELECT * FROM report.dismissed_events"
        rows = {row.event_id: row for row in self.db.execute(text(every))}
        assert self.worked_on <= rows.keys()
        manual = {e: row.label for e, row in rows.items() if row.label_origin == "manual"}
        assert manual == {event_id: label for event_id, (label, _) in self.labels.items()}
        for event_id, (_, then) in self.labels.items():
            self.labels_checked += 1
            first_second = then.onset, then.onset + 30
            now = self._waveform(event_id).signals.between(*first_second)
            assert np.allclose(now.values, then.signals.between(*first_second).values, 0, 0, True)

        for event_id, created in self.db.execute(text("SELECT event_id, created_at FROM events")):
            assert self.created.setdefault(event_id, created) == created

        shown = {r.event_id: r._asdict() for r in self.db.execute(text("TABLE report.events"))}
        assert rows.keys() - shown.keys() == self.dismissed
        feed = text("SELECT * FROM report.feed WHERE cursor > :after ORDER BY cursor")
        for change in self.db.execute(feed, {"after": self.cursor}).mappings():
            self.cursor, self.copy[change["event_id"]] = change["cursor"], change
        copy = {e: change for e, change in self.copy.items() if not change["deleted"]}
        assert copy.keys() == shown.keys()
        assert all(shown[e].items() <= dict(change).items() for e, change in copy.items())


@pytest.mark.parametrize("seed", range(SEEDS))
def test_no_label_is_lost_or_moved_no_id_reused_and_the_feed_stays_true(
    db, database_url, versions, tmp_path, seed
):
    history = History(db, database_url, versions, tmp_path / "backup", seed)
    weights = {"ingest": 3, "replace": 3, "analyse": 6, "label": 4, "dismiss": 2}
    weights |= dict.fromkeys(["add", "note", "recluster", "retention", "backup", "restore"], 1)
    for step in history.chance.choices(list(weights), list(weights.values()), k=STEPS):
        print(step)  # shown with a failure
        getattr(history, step)()
        db.commit()
        history.check()
        db.commit()
    assert history.labels_checked
