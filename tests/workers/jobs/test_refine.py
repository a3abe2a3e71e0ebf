"""Refining, restoring and importing on a three-phase feeder, in a real database."""

from dataclasses import replace

import pytest
from sqlalchemy import text

from benchmarks.curation.cases import keeping
from benchmarks.curation.source_factory import SourceFactory, example
from catalog.curation import dictionaries
from catalog.db import database
from catalog.db.locks import Lock, hold
from catalog.db.models.measurements import ChannelRow
from catalog.domain.errors import InputError, NotFoundError
from catalog.samples import sources
from workers.actions import curation, dictionary_versions
from workers.jobs.interface import Run
from workers.jobs.refine import refine
from workers.methods.dictionary import exchange
from workers.steps import identify as identify_step
from workers.steps.identify import identify

KINDS = ("motor_start", "tap_change", "capacitor_on")


def ignore(*_):
    pass


class Feeder(SourceFactory):
    def teach(self, kind, count, name=None):
        event_ids = self.add(kind, count)
        self.name(event_ids, name or kind)
        return event_ids

    def name(self, event_ids, name):
        for event_id in event_ids:
            curation.label_event(self.db, event_id, name)

    def refine(self, **parameters):
        outcome = refine(Run(0, self.db, self.source, parameters, ignore, ignore))
        self.db.commit()
        return outcome

    def said(self, event_ids):
        query = "SELECT identified_as FROM report.events WHERE event_id = ANY(:ids) ORDER BY onset"
        return [name for (name,) in self.sql(query, ids=event_ids)]

    def versions(self):
        return [(row.version, row.is_current) for row in dictionaries.listing(self.db, self.source)]

    def measure(self, quantity):
        names = {"pmu": "F1", "name": quantity, "quantity": quantity, "unit": ""}
        self.db.add(ChannelRow(source_id=self.source.source_id, **names))

    def exported(self):
        written = dictionary_versions.export(self.db, self.source, None)
        return exchange.loads(written.encode(), "study.json")


@pytest.fixture
def feeder(db):
    return Feeder(db)


def test_without_trusted_labels_nothing_changes(feeder):
    event_ids = feeder.add("tap_change", 3)
    curation.label_cluster(feeder.db, feeder.cluster_of(event_ids[0]), "tap_change")
    assert "nothing to learn from" in feeder.refine()["summary"]
    assert feeder.versions() == []
    assert feeder.sql("SELECT DISTINCT subspace_angle FROM report.events") == [(None,)]


def test_a_handful_of_labels_identifies_past_and_new_events(feeder):
    taught = [event_id for kind in KINDS for event_id in feeder.teach(kind, 3)]
    past = [event_id for kind in KINDS for event_id in feeder.add(kind)]
    assert feeder.refine()["examples"] == 9
    new = [feeder.store(example(kind, seed=50)) for kind in KINDS]
    identify(feeder.db, feeder.source, new)
    assert feeder.said(past) == feeder.said(new) == list(KINDS)
    explained = feeder.sql(
        "SELECT i.identified_as, e.label, e.event_id FROM report.identifications i"
        " JOIN report.events e ON e.event_id = i.example_event_id"
    )
    assert len(explained) == 15
    assert all(said == label and event_id in taught for said, label, event_id in explained)


def test_with_one_label_other_kinds_are_unknown_and_await_review(feeder):
    feeder.teach("tap_change", 1)
    same, other = feeder.add("tap_change"), feeder.add("motor_start")
    outcome = feeder.refine()
    assert (outcome["accuracy"], outcome["labels"]) == (None, 1)
    assert feeder.said(same + other) == ["tap_change", None]
    assert (other[0],) in feeder.sql("SELECT event_id FROM report.review_queue")


def test_a_wrong_label_is_flagged_and_not_learned_but_stays(feeder):
    for kind in KINDS[:2]:
        feeder.teach(kind, 5)
    [wrong] = feeder.teach("motor_start", 1, "tap_change")
    assert f"Event {wrong} is labelled tap_change" in feeder.refine()["notes"][0]
    doubted = "SELECT event_id, looks_like FROM report.doubtful_labels"
    assert feeder.sql(doubted) == [(wrong, "motor_start")]
    assert feeder.said([wrong]) == ["motor_start"]
    assert feeder.labels([wrong]) == {("tap_change", "manual")}
    feeder.name([wrong], "motor_start")
    assert feeder.sql(doubted) == []


def test_a_worse_dictionary_is_published_only_by_force(feeder):
    event_ids = [event_id for kind in KINDS[:2] for event_id in feeder.teach(kind, 6)]
    feeder.refine()
    feeder.name(event_ids[:3], KINDS[1])
    feeder.name(event_ids[-3:], KINDS[0])
    assert "was not published" in feeder.refine()["summary"]
    assert feeder.versions() == [(1, True)]
    assert feeder.refine(force=True)["version"] == 2


def test_a_restored_version_answers_again_and_stays_until_labels_change(feeder):
    feeder.teach("tap_change", 2)
    feeder.refine()
    assert not feeder.refine()["published"]
    motors = feeder.teach("motor_start", 2)
    feeder.refine()
    assert feeder.said(motors) == ["motor_start"] * 2

    dictionary_versions.restore(feeder.db, feeder.source, 1, ignore)
    assert feeder.said(motors) == [None] * 2
    assert feeder.labels(motors) == {("motor_start", "manual")}
    assert feeder.sql("SELECT DISTINCT label FROM report.atoms") == [("tap_change",)]
    feeder.refine()
    assert feeder.versions() == [(1, True), (2, False)]
    with pytest.raises(NotFoundError, match="no dictionary version 3"):
        dictionary_versions.restore(feeder.db, feeder.source, 3, ignore)


def test_the_chosen_form_is_kept_by_later_runs(feeder):
    feeder.teach("tap_change", 2)
    feeder.refine()
    feeder.refine(form="published")
    feeder.teach("motor_start", 2)
    feeder.refine()
    forms = feeder.sql("SELECT form FROM report.dictionaries ORDER BY version")
    assert forms == [("extended",), ("published",), ("published",)]
    located = "SELECT DISTINCT location, location_scores FROM report.identifications"
    assert feeder.sql(located) == [(["F1"], [1])]
    feeder.refine(form="extended")
    assert feeder.sql(located) == [(None, None)]


def test_an_event_that_loses_its_data_loses_its_answer(feeder):
    [event_id] = feeder.teach("tap_change", 1)
    feeder.refine()
    feeder.change(event_id, keeping(example("tap_change"), lambda c: c.quantity == "current_angle"))
    identify(feeder.db, feeder.source, [event_id])
    assert feeder.said([event_id]) == [None]
    assert feeder.sql("SELECT * FROM report.identifications") == []
    assert "No labelled event has data" in feeder.refine()["summary"]


def test_an_atom_outlives_its_event_but_not_its_source(feeder):
    feeder.teach("tap_change", 1)
    feeder.refine()
    feeder.sql("DELETE FROM events")
    assert feeder.sql("SELECT label, event_id FROM report.atoms") == [("tap_change", None)]
    sources.remove(feeder.db, feeder.source)
    assert feeder.sql("SELECT * FROM atoms") == []


def test_an_imported_dictionary_labels_a_new_source_and_outlasts_its_first_labels(db, feeder):
    for kind in KINDS:
        feeder.teach(kind, 3)
    feeder.refine()
    field = Feeder(db, "field")
    field.measure("voltage_magnitude")
    event_ids = [field.store(example(kind, seed=60)) for kind in KINDS]
    field.catalogue(event_ids)
    dictionary_versions.adopt(db, field.source, feeder.exported(), ignore)
    assert field.labels(event_ids) == {(kind, "dictionary") for kind in KINDS}
    field.teach("tap_change", 2)
    assert "lacks capacitor_on, motor_start" in field.refine()["summary"]


def test_a_dictionary_that_does_not_fit_the_source_is_refused(db, feeder):
    feeder.teach("tap_change", 1)
    feeder.refine()
    document, field = feeder.exported(), Feeder(db, "field")
    field.measure("rocof")
    with pytest.raises(InputError, match="needs one of voltage_magnitude"):
        dictionary_versions.adopt(db, field.source, document, ignore)
    field.source.rate_numerator = 10
    with pytest.raises(InputError, match="learned at 30 frames a second, and field has 10"):
        dictionary_versions.adopt(db, field.source, document, ignore)
    atoms = tuple(replace(atom, label="tap\0") for atom in document.dictionary.atoms)
    spoiled = replace(document, dictionary=replace(document.dictionary, atoms=atoms))
    with pytest.raises(InputError, match="printable"):
        dictionary_versions.adopt(db, field.source, spoiled, ignore)
    assert field.versions() == []


def test_the_accuracy_names_the_events_and_labels_that_it_leaves_out(feeder):
    feeder.teach("tap_change", 3), feeder.teach("motor_start", 1), feeder.teach("capacitor_on", 1)
    outcome = feeder.refine()
    assert "3 of 3 events right, but could not test 2 of the 3 labels" in outcome["summary"]
    assert "%" not in outcome["summary"]
    assert feeder.sql("SELECT examples, tested FROM report.dictionaries") == [(5, 3)]


def test_past_events_are_identified_in_batches_and_an_interrupted_pass_is_resumed(
    feeder, database_url, monkeypatch
):
    monkeypatch.setattr(identify_step, "BATCH", 2)
    event_ids = feeder.teach("tap_change", 2) + feeder.add("tap_change", 2)

    def interrupt(doing, share):
        if doing == "Identifying events" and share > 0:
            with database.session(database_url) as other:
                other.execute(text("SET lock_timeout = '30 s'"))
                hold(other, Lock.EVENTS, feeder.source.source_id)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        refine(Run(0, feeder.db, feeder.source, {}, interrupt, ignore))
    feeder.db.rollback()
    assert feeder.said(event_ids) == ["tap_change", "tap_change", None, None]
    assert "4 identified" in feeder.refine()["summary"]
    assert "identified" not in feeder.refine()["summary"]
