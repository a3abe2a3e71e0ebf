"""Active clustering during analysis, and the views over clusters."""

from dataclasses import replace

import pytest

from benchmarks.curation.source_factory import APART_S, SourceFactory, example
from workers.actions import curation, similarity


@pytest.fixture
def feeder(db):
    return SourceFactory(db)


def cut_short(signature, seconds):
    """As a live stream first shows an event."""
    signals = signature.signals
    seen = signals.between(signals.start, signature.onset + signals.frames(seconds))
    return replace(signature, signals=seen.between(signals.start, signals.stop))


def test_an_event_joins_its_kind_or_founds_a_cluster_or_a_category(feeder):
    both, volts = ["current_magnitude:A", "voltage_magnitude:A"], ["voltage_magnitude:A"]
    events = [
        ("motor_start", both),
        ("motor_start", both[:1]),
        ("load_off", both),
        ("tap_change", volts),
    ]
    feeder.catalogue([feeder.store(example(k, seed), v) for seed, (k, v) in enumerate(events)])
    assert feeder.sql("SELECT size, category FROM report.clusters ORDER BY cluster_id") == [
        (2, "V(A) I(A)"),
        (1, "V(A) I(A)"),
        (1, "V(A)"),
    ]
    merged = "SELECT category FROM report.categories WHERE features = '{current_magnitude:A}'"
    assert feeder.sql(merged) == [("V(A) I(A)",)]


def test_a_named_cluster_outlasts_its_representative_and_then_all_its_events(db, feeder):
    first, second = feeder.add("motor_start", 2)
    cluster_id = feeder.cluster_of(first)
    curation.label_cluster(db, cluster_id, "pump")
    feeder.sql("DELETE FROM events WHERE event_id = :id", id=first)
    assert feeder.sql("SELECT size, representative_id FROM report.clusters") == [(1, second)]
    feeder.sql("DELETE FROM events")
    assert feeder.sql("TABLE report.clusters") == []
    again = feeder.add("motor_start")
    assert feeder.cluster_of(*again) == cluster_id
    assert feeder.labels(again) == {("pump", "cluster")}


def test_an_event_first_seen_in_part_ends_in_its_kinds_cluster(db, feeder):
    sags = feeder.add("voltage_sag", 2)
    whole = example("voltage_sag", 2)
    live = feeder.store(cut_short(whole, 0.05))
    feeder.catalogue([live])
    assert feeder.cluster_of(live) != feeder.cluster_of(*sags)
    feeder.change(live, whole)
    assert feeder.sql("SELECT count(*) FROM clusters WHERE retired_at IS NULL") == [(1,)]
    assert feeder.cluster_of(live) == feeder.cluster_of(*sags)


def test_a_new_kind_first_seen_in_part_keeps_its_cluster(feeder):
    live = feeder.store(cut_short(example("voltage_sag"), 0.05))
    feeder.catalogue([live])
    cluster_id = feeder.cluster_of(live)
    feeder.change(live, example("voltage_sag"))
    assert feeder.cluster_of(live, *feeder.add("voltage_sag")) == cluster_id


def test_a_labelled_event_that_changes_kind_takes_its_label_along(db, feeder):
    motors, banks = feeder.add("motor_start", 3), feeder.add("capacitor_on", 2)
    curation.label_event(db, motors[0], "bank")
    feeder.change(motors[0], example("capacitor_on"))
    assert feeder.labels(motors[1:]) == {(None, None)}
    assert feeder.labels(banks) == {("bank", "cluster")}
    [(representative,)] = feeder.sql("SELECT representative_id FROM report.clusters WHERE size = 2")
    assert representative in motors[1:]


def test_similar_lists_an_events_own_kind_first(db, feeder):
    [motor], _, [other] = (feeder.add(kind) for kind in ("motor_start", "load_off", "motor_start"))
    found = similarity.similar(db, motor)
    assert len(found) == 2 and found[0].event_id == other
    assert found[0].similarity > 0.95 > found[1].similarity


def test_views_give_a_clusters_medians_times_and_outliers(feeder):
    usual, [huge] = feeder.add("motor_start", 8), feeder.add("motor_start", size=3)
    peaks = feeder.sql("SELECT inrush_peak FROM report.measures ORDER BY 1")
    assert feeder.sql("SELECT inrush_peak FROM report.cluster_measures") == [peaks[4]]
    # 2026-01-01 was a Thursday.
    assert feeder.sql("SELECT weekday, hour, events FROM report.cluster_times") == [(4, 0, 9)]
    odd = feeder.sql("SELECT event_id FROM report.cluster_outliers WHERE measure = 'inrush_peak'")
    assert odd == [(huge,)]
    [(first, last)] = feeder.sql("SELECT first_seen, last_seen FROM report.clusters")
    assert (last - first).total_seconds() == APART_S * len(usual)


def test_a_sequence_is_listed_once_it_recurs(feeder):
    query = """SELECT first_cluster_id, then_cluster_id, occurrences, share, delay_s, run_length
        FROM report.sequences"""
    leader, followers = feeder.add("damped_oscillation"), feeder.add("motor_start", 3)
    feeder.add("load_off")
    assert feeder.sql(query) == []
    feeder.add("damped_oscillation")
    feeder.add("motor_start", 5)
    clusters = feeder.cluster_of(*leader), feeder.cluster_of(*followers)
    assert feeder.sql(query) == [(*clusters, 2, 1, APART_S, 4)]
    feeder.sql("UPDATE cluster_settings SET run_gap = '10 s'")
    assert feeder.sql(query) == []


def test_a_cluster_that_an_event_is_joining_is_not_retired_in_the_same_batch(feeder):
    feeder.add("capacitor_on", 2)
    [founder] = feeder.add("motor_start")
    joining = feeder.store(example("motor_start", 7))
    feeder._keep(founder, example("capacitor_on", 8))
    feeder.catalogue([joining, founder])
    assert feeder.sql("SELECT size FROM report.clusters ORDER BY 1") == [(1,), (3,)]


def test_a_cluster_shows_its_commonest_kind_and_a_typical_summary(feeder):
    ids = feeder.add("motor_start", 4)
    for event_id, kind, severity in zip(ids, ["sag", *["inrush"] * 3], (2, 3, 1, 2), strict=True):
        change = "kind = :kind, severity = :severity, summary = :kind || :severity"
        update = f"UPDATE events SET {change} WHERE event_id = :id"
        feeder.sql(update, kind=kind, severity=severity, id=event_id)
    assert feeder.sql("SELECT kind, summary FROM report.clusters") == [("inrush", "inrush2")]
