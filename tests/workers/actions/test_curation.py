"""Labels from people and logs, and how they spread."""

from dataclasses import replace

import pytest

from benchmarks.curation.source_factory import SourceFactory, example
from catalog.curation import log_rows
from catalog.domain.errors import InputError, NotFoundError
from catalog.samples import sources
from workers.actions import curation, dictionary_versions
from workers.jobs.interface import Run
from workers.jobs.refine import refine
from workers.methods.dictionary import exchange
from workers.steps import label
from workers.steps.identify import identify

UNLABELLED = {(None, None)}


@pytest.fixture
def feeder(db):
    return SourceFactory(db)


def history(feeder, event_id):
    query = "SELECT label, origin FROM report.labels WHERE event_id = :id ORDER BY created_at"
    return feeder.sql(query, id=event_id)


def test_naming_a_cluster_names_its_past_and_future_events_and_no_others(db, feeder):
    past, others = feeder.add("motor_start", 3), feeder.add("capacitor_on", 2)
    assert curation.label_cluster(db, feeder.cluster_of(*past), "pump") == 3
    future, new_kind = feeder.add("motor_start", 2), feeder.add("voltage_flicker")
    assert feeder.labels(past + future) == {("pump", "cluster")}
    assert feeder.labels(others + new_kind) == UNLABELLED


def test_one_labelled_event_names_its_cluster_until_the_label_is_removed(db, feeder):
    first, *rest = feeder.add("motor_start", 3)
    assert curation.label_event(db, first, "  pump   start ") == 2
    assert feeder.labels([first]) == {("pump start", "manual")}
    assert feeder.labels(rest) == {("pump start", "cluster")}
    curation.unlabel_event(db, first)
    assert feeder.labels([first, *rest]) == UNLABELLED
    assert history(feeder, rest[0]) == [("pump start", "cluster"), (None, "cluster")]


def test_a_persons_label_stands_against_the_cluster_and_the_conflict_is_listed(db, feeder):
    odd, *rest = feeder.add("motor_start", 3)
    curation.label_event(db, odd, "compressor")
    curation.label_cluster(db, feeder.cluster_of(odd), "pump")
    feeder.catalogue([odd, *rest])
    assert feeder.labels([odd]) == {("compressor", "manual")}
    assert feeder.labels(rest) == {("pump", "cluster")}
    conflicts = feeder.sql("SELECT event_id, label, other_label FROM report.label_conflicts")
    assert conflicts == [(odd, "compressor", "pump")]
    curation.unlabel_cluster(db, feeder.cluster_of(odd))
    assert feeder.labels(rest) == {("compressor", "cluster")}
    assert feeder.sql("SELECT label FROM report.cluster_labels ORDER BY created_at") == [
        ("pump",),
        (None,),
    ]


def test_a_mixed_cluster_has_no_name_and_only_a_clear_neighbour_passes_one_on(db, feeder):
    one, other = example("motor_start", 1), example("motor_start", 2)
    ids = [feeder.store(signature) for signature in (one, other, one, other)]
    feeder.catalogue(ids)
    curation.label_event(db, ids[0], "pump")
    curation.label_event(db, ids[1], "fan")
    assert feeder.sql("SELECT size, label FROM report.clusters") == [(4, None)]
    assert feeder.labels([ids[2]]) == {("pump", "neighbour")}
    assert feeder.labels([ids[3]]) == {("fan", "neighbour")}
    twin = feeder.store(one)
    feeder.catalogue([twin])
    curation.label_event(db, twin, "fan")
    assert feeder.labels([ids[2]]) == UNLABELLED


def test_the_dictionary_names_what_no_cluster_does(db, feeder):
    ids = feeder.add("motor_start", 2)
    feeder.sql("UPDATE events SET identified_as = 'motor'")
    label.assign_labels(db, feeder.source, ids)
    assert feeder.labels(ids) == {("motor", "dictionary")}
    curation.label_cluster(db, feeder.cluster_of(*ids), "pump")
    assert feeder.labels(ids) == {("pump", "cluster")}


def test_a_dictionary_that_knows_a_logs_label_overrules_it_until_a_person_speaks(db, feeder):
    logged, disputed, agreed = ids = feeder.add("motor_start", 3)
    curation.import_log(db, feeder.source, [feeder.logged(0, "pump")])
    feeder.sql("UPDATE events SET identified_as = 'fan' WHERE event_id = :id", id=disputed)
    label.assign_labels(db, feeder.source, ids)
    assert feeder.labels([disputed]) == {("pump", "cluster")}
    refine(Run(1, db, feeder.source, {}, lambda doing, share: None, lambda count: None))
    feeder.sql("UPDATE events SET identified_as = 'fan' WHERE event_id = :id", id=disputed)
    label.assign_labels(db, feeder.source, ids)
    assert feeder.labels([disputed]) == {("fan", "dictionary")}
    assert feeder.labels([agreed]) == {("pump", "cluster")}
    curation.label_event(db, logged, "pump")
    assert feeder.labels([disputed]) == {("pump", "cluster")}


def test_a_log_row_without_a_label_names_nothing_and_a_long_remark_is_cut(db, feeder):
    ids = feeder.add("motor_start") + feeder.add("capacitor_on")
    log = [feeder.logged(0, ""), feeder.logged(1, "x\x00" + "y" * 300)]
    assert curation.import_log(db, feeder.source, log).matched == 2
    assert feeder.labels(ids) == {(None, None), ("x " + "y" * 198, "log")}


def test_a_log_labels_events_now_and_later_and_importing_it_again_changes_nothing(db, feeder):
    [motor] = feeder.add("motor_start")
    log = [feeder.logged(0, "pump", late_s=2), feeder.logged(1, "bank"), feeder.logged(9, "gone")]
    imported = curation.import_log(db, feeder.source, log, "log.csv")
    assert (imported.new, imported.matched) == (3, 1)
    assert [row.label for row in imported.unmatched] == ["bank", "gone"]
    first, second = feeder.add("capacitor_on", 2)
    assert feeder.labels([motor, first]) == {("pump", "log"), ("bank", "log")}
    assert feeder.labels([second]) == {("bank", "cluster")}
    before = feeder.sql("SELECT * FROM report.labels"), feeder.sql("TABLE report.log_rows")
    again = curation.import_log(db, feeder.source, log, "log.csv")
    assert (again.new, again.matched) == (0, 2)
    assert feeder.sql("SELECT * FROM report.labels") == before[0]
    assert sorted(feeder.sql("TABLE report.log_rows")) == sorted(before[1])


def test_a_wider_tolerance_matches_a_row_that_was_left(db, feeder):
    [event] = feeder.add("motor_start")
    log = [feeder.logged(0, "pump", late_s=12)]
    assert curation.import_log(db, feeder.source, log).matched == 0
    assert curation.import_log(db, feeder.source, log, tolerance_s=15).new == 0
    assert feeder.labels([event]) == {("pump", "log")}


def test_equal_rows_of_one_minute_take_an_event_each(db, feeder):
    ids = feeder.add("motor_start", 2)
    row = replace(feeder.logged(0, "pump"), resolution_s=60.0)
    assert curation.import_log(db, feeder.source, [row, row]).matched == 2
    assert feeder.labels(ids) == {("pump", "log")}


def test_a_row_moves_to_a_better_event_that_arrives_later(db, feeder):
    curation.import_log(db, feeder.source, [feeder.logged(1, "bank")], tolerance_s=40)
    early = feeder.add("motor_start", 1)
    right = feeder.add("capacitor_on", 1)
    assert feeder.labels(right) == {("bank", "log")}
    assert feeder.labels(early) == UNLABELLED


def test_a_person_overrules_a_log_and_a_removed_log_label_stays_removed(db, feeder):
    [event] = feeder.add("motor_start")
    log = [feeder.logged(0, "pump")]
    curation.import_log(db, feeder.source, log)
    curation.label_event(db, event, "fan")
    assert feeder.sql("SELECT contradicted_by FROM report.label_conflicts") == [("log",)]
    curation.unlabel_event(db, event)
    assert feeder.labels([event]) == {("pump", "log")}
    curation.unlabel_event(db, event)
    curation.import_log(db, feeder.source, log)
    assert feeder.labels([event]) == UNLABELLED


def test_the_review_queue_puts_first_the_event_that_settles_most(db, feeder):
    few, many = feeder.add("capacitor_on", 2), feeder.add("motor_start", 4)
    queue = "SELECT event_id, settles FROM report.review_queue"
    assert feeder.sql(queue) == [(many[0], 3), (few[0], 1)]
    assert curation.label_event(db, many[0], "pump") == 3
    assert feeder.sql(queue) == [(few[0], 1)]


def test_mistakes_are_refused_with_their_cure(db, feeder):
    first, second = feeder.add("motor_start", 2)
    for bad in ("", "  ", "a\x00b", "x" * 201):
        with pytest.raises(InputError, match="1 to 200"):
            curation.label_event(db, first, bad)
    for missing in (999, -1, 10**30):
        with pytest.raises(NotFoundError, match="pmucat events"):
            curation.label_event(db, missing, "pump")
        with pytest.raises(NotFoundError, match="pmucat clusters"):
            curation.label_cluster(db, missing, "pump")
    curation.label_event(db, first, "pump")
    with pytest.raises(InputError, match="from its cluster"):
        curation.unlabel_event(db, second)
    with pytest.raises(InputError, match="Nobody has named"):
        curation.unlabel_cluster(db, feeder.cluster_of(first))
    with pytest.raises(InputError, match="tolerance"):
        curation.import_log(db, feeder.source, [], tolerance_s=float("nan"))


def test_removing_a_source_removes_its_clusters_and_labels(db, feeder):
    ids = feeder.add("motor_start", 2)
    curation.import_log(db, feeder.source, [feeder.logged(0, "pump")])
    curation.label_cluster(db, feeder.cluster_of(*ids), "pump")
    sources.remove(db, feeder.source)
    db.commit()
    for table in ("clusters", "labels", "cluster_labels", "log_rows", "assignments", "shapes"):
        assert feeder.sql(f"SELECT count(*) FROM {table}") == [(0,)]


def state(feeder):
    events = feeder.sql("SELECT label, label_origin, identified_as FROM events ORDER BY event_id")
    return events, feeder.sql("SELECT label, given_label FROM clusters ORDER BY cluster_id")


def learn(feeder):
    refine(Run(1, feeder.db, feeder.source, {}, lambda doing, share: None, lambda count: None))


def test_a_label_for_one_event_alone_names_no_other_now_or_later(db, feeder):
    odd, *rest = feeder.add("motor_start", 3)
    assert curation.label_event(db, odd, "stall", only=True) == 0
    rest += feeder.add("motor_start")
    feeder.catalogue([odd, *rest])
    learn(feeder)
    assert feeder.labels([odd]) == {("stall", "manual")}
    assert feeder.labels(rest) == UNLABELLED
    assert curation.label_event(db, rest[0], "pump") == 2
    assert feeder.labels([odd]) == {("stall", "manual")}


def test_the_others_keep_a_label_that_spread_from_the_event_now_labelled_alone(db, feeder):
    first, *rest = feeder.add("motor_start", 3)
    curation.label_event(db, first, "pump")
    before = state(feeder)
    assert curation.label_event(db, first, "stall", only=True) == 0
    feeder.catalogue([first, *rest])
    assert feeder.labels(rest) == {("pump", "cluster")}
    curation.undo(db)
    assert state(feeder) == before


def test_a_preview_says_what_the_label_then_does_and_changes_nothing(db, feeder):
    first, *_ = feeder.add("motor_start", 4)
    curation.import_log(db, feeder.source, [feeder.logged(0, "pump")])
    before = state(feeder), feeder.sql("TABLE labels")
    assert curation.preview_event(db, first, "fan") == curation.Preview(3, {"pump": 3})
    assert curation.preview_cluster(db, feeder.cluster_of(first), "pump").changed == 0
    assert (state(feeder), feeder.sql("TABLE labels")) == before
    assert feeder.sql("TABLE report.label_edits") == []
    assert curation.label_event(db, first, "fan") == 3


def test_edits_are_undone_in_turn_and_the_history_says_who_made_them(db, feeder):
    motors, banks = feeder.add("motor_start", 3), feeder.add("capacitor_on", 2)
    curation.import_log(db, feeder.source, [feeder.logged(3, "bank")])
    states = []
    for edit in (
        lambda: curation.label_event(db, motors[0], "pump", author="ada"),
        lambda: curation.label_cluster(db, feeder.cluster_of(*motors), "fan", author="ada"),
        lambda: curation.unlabel_event(db, banks[0], author="ada"),
        lambda: curation.label_event(db, motors[0], "mill", author="ada"),
        lambda: curation.rename_label(db, "fan", "mill", author="ada"),
    ):
        states.append(state(feeder))
        edit()
        assert state(feeder) != states[-1]
    with pytest.raises(InputError, match="labelled again since"):
        curation.undo(db, curation.last_edit(db) - 4)
    with pytest.raises(NotFoundError, match="bob has no edit"):
        curation.undo(db, author="bob")
    while states:
        undone = curation.undo(db, author="ada")
        assert state(feeder) == states.pop()
    with pytest.raises(InputError, match="undone already"):
        curation.undo(db, undone.edit_id)
    authors = "SELECT DISTINCT origin, author FROM report.labels WHERE origin <> 'log'"
    assert set(feeder.sql(authors)) == {("manual", "ada"), ("cluster", None)}


def test_merged_labels_stay_merged_in_logs_and_the_dictionary_until_that_is_undone(db, feeder):
    feeder.add("voltage_sag", 2), feeder.add("motor_start", 2), feeder.add("tap_change", 2)
    log = [feeder.logged(at, name) for at, name in ((0, "Sag"), (2, "dip"), (4, "tap"))]
    curation.import_log(db, feeder.source, log)
    learn(feeder)
    before = state(feeder)
    assert curation.rename_label(db, "Sag", "tap", feeder.source) == 2
    assert curation.import_log(db, feeder.source, log).new == 0
    identify(
        db, feeder.source, [event_id for (event_id,) in feeder.sql("SELECT event_id FROM events")]
    )
    said = feeder.sql("SELECT label, identified_as FROM report.events ORDER BY onset")
    assert said == [(name, name) for name in ("tap", "tap", "dip", "dip", "tap", "tap")]
    exchange.loads(dictionary_versions.export(db, feeder.source, None).encode(), "merged.json")
    curation.undo(db)
    assert state(feeder) == before
    with pytest.raises(NotFoundError, match="no label 'sag'"):
        curation.rename_label(db, "sag", "dip")


def test_a_row_that_names_a_clip_takes_its_most_severe_event_and_empty_clips_are_listed(db, feeder):
    def clip(first, last, name, file):
        return replace(feeder.logged(first, name), record=file, until_ns=feeder.time_ns(last))

    log = [clip(0, 2, "pump", "a.cfg"), clip(0, 2, "pump", "b.cfg"), clip(5, 6, "fan", "c.cfg")]
    assert curation.import_log(db, feeder.source, log).matched == 0
    [minor] = feeder.add("tap_change")
    assert feeder.labels([minor]) == {("pump", "log")}
    main = feeder.store(example("motor_start"))
    feeder.sql("UPDATE events SET severity = 5 WHERE event_id = :id", id=main)
    feeder.catalogue([main])
    assert (feeder.labels([minor]), feeder.labels([main])) == (UNLABELLED, {("pump", "log")})
    assert log_rows.empty_clips(db, feeder.source) == [("c.cfg", "fan")]
    assert [row.record for row in curation.import_log(db, feeder.source, log).unmatched] == [
        "c.cfg"
    ]


def test_a_label_spreads_only_to_events_of_like_size_and_the_others_await_review(db, feeder):
    [first], like = feeder.add("motor_start"), feeder.add("motor_start", size=1.3)
    large = feeder.add("motor_start", size=3) + feeder.add("motor_start", size=3.3)
    assert feeder.cluster_of(first, *like, *large)
    assert curation.label_event(db, first, "pump") == 1
    assert feeder.labels(like) == {("pump", "cluster")}
    assert feeder.labels(large) == UNLABELLED
    assert feeder.sql("SELECT event_id FROM report.review_queue") == [(large[1],)]
    assert curation.label_event(db, large[1], "pump") == 1


def test_a_clusters_name_covers_the_sizes_that_it_had_when_it_was_named(db, feeder):
    named = feeder.add("motor_start") + feeder.add("motor_start", size=2.5)
    curation.label_cluster(db, feeder.cluster_of(*named), "pump")
    like, tiny = feeder.add("motor_start", size=3), feeder.add("motor_start", size=0.35)
    assert feeder.cluster_of(*named, *like, *tiny)
    assert feeder.labels(named + like) == {("pump", "cluster")}
    assert feeder.labels(tiny) == UNLABELLED
