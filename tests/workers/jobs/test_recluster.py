"""Re-clustering, and what it keeps: ids, labels, splits and history."""

import pytest
from sqlalchemy.orm import Session

from benchmarks.curation.source_factory import SourceFactory, example
from catalog.db import database
from catalog.db.locks import Lock, hold
from catalog.domain.errors import InputError, NotFoundError
from workers.actions import curation, splitting
from workers.jobs.interface import Run
from workers.jobs.recluster import recluster
from workers.steps import replace_clusters


@pytest.fixture
def feeder(db):
    return SourceFactory(db)


def run(feeder, progress=lambda doing, share: None, **parameters):
    outcome = recluster(Run(1, feeder.db, feeder.source, parameters, progress, lambda count: None))
    feeder.db.commit()
    return outcome


def varied(feeder, kind, count):
    """Events of one kind that are not one device's."""
    return [feeder.add(kind, size=0.8 * 1.3**n)[0] for n in range(count)]


def set_radius(feeder, distance):
    feeder.sql("UPDATE clusters SET reach = :distance", distance=distance)


def two_clusters_of_one_kind(feeder):
    """As when a kind's first events were too unlike each other."""
    larger = feeder.add("motor_start", 3)
    set_radius(feeder, 1e-9)
    smaller = feeder.add("motor_start", 2)
    assert feeder.cluster_of(*larger) != feeder.cluster_of(*smaller)
    return larger, smaller


def changes(feeder):
    query = "SELECT kind, from_cluster_id, to_cluster_id, events FROM report.cluster_changes"
    return feeder.sql(query)


def test_a_source_without_events_is_no_error(feeder):
    assert run(feeder)["clusters"] == 0


@pytest.mark.parametrize("objective", ["medoid", "pairwise"])
def test_clusters_keep_their_ids_and_labels_and_the_run_is_recorded(db, feeder, objective):
    plateaus, motors = varied(feeder, "load_plateau", 3), varied(feeder, "motor_start", 3)
    varied(feeder, "capacitor_off", 2)
    curation.label_cluster(db, feeder.cluster_of(*motors), "pump")
    curation.label_event(db, plateaus[0], "heater")
    before = feeder.sql("SELECT * FROM report.events ORDER BY 1"), feeder.sql("TABLE labels")
    outcome = run(feeder, objective=objective)
    assert (
        feeder.sql("SELECT * FROM report.events ORDER BY 1"),
        feeder.sql("TABLE labels"),
    ) == before
    [(events, clusters, solver, gap, silhouette)] = feeder.sql(
        "SELECT events, clusters, solver, gap, silhouette FROM report.clusterings"
    )
    assert (events, clusters, solver, gap) == (8, 3, "highs", 0)
    assert silhouette == outcome["silhouette"] > 0.9
    assert changes(feeder) == []


def test_a_merge_keeps_the_named_cluster_and_earlier_assignments(db, feeder):
    larger, smaller = two_clusters_of_one_kind(feeder)
    gone, named = feeder.cluster_of(*larger), feeder.cluster_of(*smaller)
    curation.label_cluster(db, named, "pump")
    run(feeder)
    assert feeder.cluster_of(*larger, *smaller) == named
    assert feeder.labels(larger) == {("pump", "cluster")}
    assert changes(feeder) == [("merge", gone, named, 3)]
    history = "SELECT cluster_id, replaced_at IS NULL FROM report.assignments WHERE event_id = :id"
    assert set(feeder.sql(history, id=larger[0])) == {(gone, False), (named, True)}
    with pytest.raises(NotFoundError, match=f"merged into cluster {named}"):
        curation.label_cluster(db, gone, "fan")


def test_clusters_that_people_named_differently_are_never_merged(db, feeder):
    pumps, fans = two_clusters_of_one_kind(feeder)
    ids = feeder.cluster_of(*pumps), feeder.cluster_of(*fans)
    curation.label_cluster(db, ids[0], "pump")
    curation.label_event(db, fans[0], "fan")
    run(feeder)
    assert (feeder.cluster_of(*pumps), feeder.cluster_of(*fans)) == ids
    assert feeder.labels(fans[1:]) == {("fan", "cluster")}


def test_a_kind_that_slipped_into_a_named_cluster_is_split_off_unnamed(db, feeder):
    motors = feeder.add("motor_start", 2)
    named = feeder.cluster_of(*motors)
    curation.label_cluster(db, named, "pump")
    db.commit()
    set_radius(feeder, 2)
    banks = feeder.add("capacitor_on", 4)
    assert feeder.labels(banks) == {("pump", "cluster")}
    run(feeder)
    assert feeder.cluster_of(*motors) == named
    assert feeder.labels(banks) == {(None, None)}
    assert changes(feeder) == [("split", named, feeder.cluster_of(*banks), 4)]


def test_both_parts_of_what_a_person_named_keep_the_name(db, feeder):
    motors = feeder.add("motor_start", 3)
    set_radius(feeder, 2)
    banks = feeder.add("capacitor_on", 2)
    curation.label_cluster(db, feeder.cluster_of(*motors, *banks), "customer")
    run(feeder)
    assert feeder.cluster_of(*motors) != feeder.cluster_of(*banks)
    assert feeder.labels(motors + banks) == {("customer", "cluster")}


def test_events_that_come_and_go_during_the_run_are_not_lost(db, database_url, feeder):
    motors = feeder.add("motor_start", 4)
    late = []

    def meanwhile(doing, share):
        if not late:
            with Session(database.engine(database_url), expire_on_commit=False) as other:
                feeder.db = other
                feeder.sql("DELETE FROM events WHERE event_id = :id", id=motors.pop(0))
                late.extend(feeder.add("motor_start") + feeder.add("capacitor_on"))
                curation.label_cluster(other, feeder.cluster_of(late[1]), "bank")
                other.commit()
            feeder.db = db

    assert run(feeder, meanwhile)["events"] == 5
    assert feeder.cluster_of(*motors) == feeder.cluster_of(late[0])
    assert feeder.sql("SELECT size, label FROM report.clusters ORDER BY 1") == [
        (1, "bank"),
        (4, None),
    ]


def test_a_split_by_size_holds_for_new_events_and_through_reclustering(db, feeder):
    small, large = feeder.add("motor_start", 3, size=0.6), feeder.add("motor_start", 2, size=1.8)
    whole = feeder.cluster_of(*small, *large)
    curation.label_cluster(db, whole, "motor")
    done = splitting.split(db, whole, "inrush_peak")
    assert (done.moved, done.stayed) == (2, 3)
    assert feeder.labels(large) == {("motor", "cluster")}
    curation.label_cluster(db, done.cluster_id, "crusher")
    large += feeder.add("motor_start", size=2)
    small += feeder.add("motor_start", size=0.5)
    for _ in range(2):
        assert (feeder.cluster_of(*small), feeder.cluster_of(*large)) == (whole, done.cluster_id)
        assert feeder.labels(large) == {("crusher", "cluster")}
        [(lower,), (upper,)] = feeder.sql(
            "SELECT representative_id FROM report.clusters ORDER BY cluster_id"
        )
        assert lower in small and upper in large
        run(feeder)
    assert changes(feeder) == [("split", whole, done.cluster_id, 2)]


def test_a_split_that_parts_nothing_is_refused(db, feeder):
    whole = feeder.cluster_of(*feeder.add("motor_start", 2))
    with pytest.raises(InputError, match="Choose from"):
        splitting.split(db, whole, "event_id")
    with pytest.raises(InputError, match="do not differ in oscillation_hz"):
        splitting.split(db, whole, "oscillation_hz")
    with pytest.raises(InputError, match="runs from"):
        splitting.split(db, whole, "inrush_peak", 1e9)


def test_a_merge_holds_for_new_events_and_through_reclustering_and_so_does_undoing_it(db, feeder):
    motors, banks = feeder.add("motor_start", 3), feeder.add("capacitor_on", 2)
    ids = feeder.cluster_of(*motors), feeder.cluster_of(*banks)
    curation.label_cluster(db, ids[1], "plant")
    assert splitting.merge(db, ids, author="ada") == splitting.Merged(ids[1], 3)
    db.commit()
    for _ in range(2):
        motors += feeder.add("motor_start")
        banks += feeder.add("capacitor_on")
        assert feeder.cluster_of(*motors, *banks) == ids[1]
        assert feeder.labels(motors) == {("plant", "cluster")}
        assert run(feeder)["clusters"] == 1
    with pytest.raises(NotFoundError, match=f"merged into cluster {ids[1]}"):
        curation.label_cluster(db, ids[0], "pump")
    splitting.undo(db, ids[1], author="bob")
    for _ in range(2):
        assert (feeder.cluster_of(*motors), feeder.cluster_of(*banks)) == ids
        assert feeder.labels(motors) == {(None, None)}
        run(feeder)
    assert feeder.sql("SELECT author, undone_by FROM report.cluster_changes") == [("ada", "bob")]


def test_an_undone_split_stays_undone(db, feeder):
    ids = feeder.add("motor_start", 2, size=0.6) + feeder.add("motor_start", 2, size=1.8)
    whole = feeder.cluster_of(*ids)
    splitting.undo(db, splitting.split(db, whole, "inrush_peak").cluster_id)
    ids += feeder.add("motor_start", size=1.8)
    run(feeder)
    assert feeder.cluster_of(*ids) == whole
    with pytest.raises(InputError, match="no split or merge"):
        splitting.undo(db, whole)


def test_a_merge_that_reclustering_made_can_be_undone_for_good(db, feeder):
    larger, smaller = two_clusters_of_one_kind(feeder)
    ids = feeder.cluster_of(*larger), feeder.cluster_of(*smaller)
    run(feeder)
    splitting.undo(db, feeder.cluster_of(*larger, *smaller))
    run(feeder)
    assert (feeder.cluster_of(*larger), feeder.cluster_of(*smaller)) == ids


def test_clusters_with_different_names_are_not_merged(db, feeder):
    ids = [feeder.cluster_of(*feeder.add(kind)) for kind in ("motor_start", "tap_change")]
    for cluster_id in ids:
        curation.label_cluster(db, cluster_id, f"name {cluster_id}")
    with pytest.raises(InputError, match="different names"):
        splitting.merge(db, ids)
    with pytest.raises(InputError, match="at least two"):
        splitting.merge(db, [ids[0], ids[0]])


def test_analysis_and_people_go_on_between_the_batches(db, database_url, feeder, monkeypatch):
    monkeypatch.setattr(replace_clusters, "BATCH", 2)
    larger, smaller = two_clusters_of_one_kind(feeder)
    late = []

    def meanwhile(doing, share):
        if doing.startswith("Storing") and not late:
            with Session(database.engine(database_url), expire_on_commit=False) as other:
                feeder.db = other
                feeder.sql("SET lock_timeout = '30 s'")
                hold(other, Lock.EVENTS, feeder.source.source_id)
                late.extend(feeder.add("motor_start"))
            feeder.db = db

    assert run(feeder, meanwhile)["events"] == 6
    assert feeder.cluster_of(*larger, *smaller, *late)
    assert feeder.sql("SELECT count(*) FROM clusters WHERE retired_at IS NULL") == [(1,)]


def test_the_published_method_is_kept_and_its_categories_bind_new_events(feeder):
    def add(kind, seed, features):
        feeder.catalogue([event_id := feeder.store(example(kind, seed), features)])
        return event_id

    all_phases = [f"{quantity}_magnitude:{p}" for quantity in ("current", "voltage") for p in "ABC"]
    motors = [add("motor_start", seed, all_phases) for seed in range(4)]
    banks = [add("capacitor_on", seed, all_phases) for seed in range(4)]
    outcome = run(feeder, method="published")
    assert (outcome["clusters"], outcome["solver"], outcome["gap"]) == (2, "highs", 0)
    assert "programs to optimality" in outcome["notes"][0]
    assert feeder.cluster_of(*motors) != feeder.cluster_of(*banks)
    assert feeder.cluster_of(add("motor_start", 1, all_phases)) == feeder.cluster_of(*motors)
    one_phase = add("motor_start", 1, ["current_magnitude:B"])
    categories = "SELECT category, size FROM report.clusters ORDER BY size"
    assert feeder.sql(categories) == [("I, unbalanced", 1), ("V I", 4), ("V I", 5)]
    assert run(feeder)["method"] == "published"
    run(feeder, method="default")
    assert feeder.cluster_of(one_phase) == feeder.cluster_of(motors[1])


def test_devices_of_one_shape_get_a_cluster_each_which_new_events_join_by_their_step(feeder):
    small, large = feeder.add("capacitor_on", 3), feeder.add("capacitor_on", 3, size=1.5)
    assert feeder.cluster_of(*small, *large)
    run(feeder)
    small += feeder.add("capacitor_on")
    large += feeder.add("capacitor_on", size=1.5)
    other = feeder.add("capacitor_on", size=2.2)
    assert len({feeder.cluster_of(*ids) for ids in (small, large, other)}) == 3


def test_shapes_that_the_first_release_stored_still_match_and_are_completed(db, feeder):
    small = feeder.add("motor_start", 2, size=0.3)
    for table in ("shapes", "clusters"):
        feeder.sql(f"UPDATE {table} SET shape = substring(shape FOR 720)")
    huge = feeder.add("motor_start", size=10)
    assert feeder.cluster_of(*small, *huge)
    run(feeder)
    assert feeder.cluster_of(*small) != feeder.cluster_of(*huge)
