"""What `analyze` promises whatever the detectors are, through the command line and a worker."""

import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from catalog.samples import ingest
from pmucat.services import session
from pmucat.simulation import grid
from pmucat.simulation.plan import Disturbance
from pmucat.simulation.result import START, as_reading

GRID = grid.Grid(buses=8, seed=3)
# Blocks meet at 300 s and 600 s: one event begins just before a border, and one on it.
PLAN = [
    Disturbance(kind, at_s)
    for kind, at_s in [
        ("line_trip", 100),
        ("short_circuit", 200),
        ("line_trip", 299.9),
        ("short_circuit", 450),
        ("generator_trip", 600),
    ]
]


@pytest.fixture(scope="module")
def day():
    return grid.simulate(700, GRID, PLAN)


def put(source, recording, start_s=0, stop_s=None, **options):
    stop = recording.stop if stop_s is None else recording.start + round(stop_s * recording.rate)
    part = recording.between(recording.start + round(start_s * recording.rate), stop)
    with session() as db:
        ingest.store(db, source, as_reading(part), **options)


def events(pmucat, source, columns="event_id, onset"):
    query = f"SELECT {columns} FROM report.events WHERE source = %s ORDER BY onset"
    return pmucat.sql(query, [source])


def onsets_s(pmucat, source):
    return [(row["onset"] - START).total_seconds() for row in events(pmucat, source)]


def versions(pmucat, source):
    query = "SELECT detector, version FROM report.models WHERE source = %s AND is_current"
    return {row["detector"]: row["version"] for row in pmucat.sql(query, [source])}


@pytest.fixture(scope="module")
def whole(pmucat, day):
    put("analyze-whole", day.recording)
    pmucat("analyze", "--source", "analyze-whole")
    return "analyze-whole"


def test_each_event_is_found_once_also_at_a_border(pmucat, whole):
    assert onsets_s(pmucat, whole) == pytest.approx([event.at_s for event in PLAN], abs=0.04)


def test_with_the_same_models_cutting_and_order_change_no_event(pmucat, day, whole):
    put("analyze-cut", day.recording, 601, 700)
    pmucat.sql(
        """INSERT INTO detector_models (source_id, detector, version, made_by, settings, tuned,
            arrays, unsuited, trained_seconds, trained_channels)
        SELECT cut.source_id, detector, version, 'train', settings, tuned, arrays, unsuited,
            trained_seconds, trained_channels
        FROM detector_models JOIN sources whole USING (source_id), sources cut
        WHERE whole.name = %s AND cut.name = 'analyze-cut'""",
        [whole],
    )
    for start_s, stop_s in [(0, 200.1), (300.2, 601), (200.1, 300.2)]:
        put("analyze-cut", day.recording, start_s, stop_s)
        pmucat("analyze", "--source", "analyze-cut")
    columns = "onset, ended, detectors, location, severity"
    assert events(pmucat, "analyze-cut", columns) == events(pmucat, whole, columns)


def test_analysing_again_keeps_ids_and_makes_no_duplicates(pmucat, whole):
    before = events(pmucat, whole)
    assert "Nothing to analyse" in pmucat("analyze", "--source", whole).stdout
    pmucat("analyze", "--source", whole, "--again")
    assert events(pmucat, whole) == before


def test_one_detector_runs_alone_and_the_others_join_its_events_later(pmucat, day):
    put("analyze-alone", day.recording, 0, 250)
    pmucat("analyze", "--source", "analyze-alone", "--detector", "rank")
    alone = events(pmucat, "analyze-alone", "*")
    assert {tuple(row["detectors"]) for row in alone} == {("rank",)}

    done = pmucat("analyze", "--source", "analyze-alone")
    assert "gan is skipped: it is untrained" in done.stderr
    assert "gan" not in pmucat("analyze", "--source", "analyze-alone", "--again").stderr
    assert onsets_s(pmucat, "analyze-alone") == pytest.approx([100, 200], abs=0.04)
    for row in events(pmucat, "analyze-alone", "*"):
        assert {"rank", "transient"} <= set(row["detectors"])
        assert row["event_id"] in {before["event_id"] for before in alone}


def test_replaced_data_drops_its_events_but_not_those_that_a_person_named(pmucat, day):
    put("analyze-replace", day.recording, 0, 250)
    pmucat("analyze", "--source", "analyze-replace")
    named, _other = events(pmucat, "analyze-replace")
    pmucat("label", "event", named["event_id"], "breaker 12")

    put("analyze-replace", grid.simulate(250, GRID, ()).recording, replace=True)
    done = pmucat("analyze", "--source", "analyze-replace")
    assert "1 deleted" in done.stdout
    assert "report.label_conflicts" in done.stderr
    assert events(pmucat, "analyze-replace", "event_id, label") == [
        {"event_id": named["event_id"], "label": "breaker 12"}
    ]


def test_a_label_stays_with_its_waveform_when_another_event_takes_its_time(pmucat, day):
    source = "analyze-swap"
    put(source, day.recording, 0, 250)
    pmucat("analyze", "--source", source)
    first, second = (row["event_id"] for row in events(pmucat, source))
    for event_id, label in ((first, "trip"), (second, "fault")):
        pmucat("label", "event", event_id, label)
    manual = "SELECT event_id FROM report.events WHERE source = %s AND label_origin = 'manual'"
    conflicts = """SELECT event_id, label FROM report.label_conflicts
        WHERE source = %s AND contradicted_by = 'event no longer found'"""

    other = grid.simulate(250, GRID, [replace(PLAN[0], kind="generator_trip"), PLAN[1]])
    put(source, other.recording, replace=True)
    pmucat("analyze", "--source", source)
    assert onsets_s(pmucat, source) == pytest.approx([100, 100, 200], abs=0.04)
    assert {row["event_id"] for row in pmucat.sql(manual, [source])} == {first, second}
    assert pmucat.sql(conflicts, [source]) == [{"event_id": first, "label": "trip"}]

    put(source, day.recording, 0, 250, replace=True)
    pmucat("analyze", "--source", source)
    assert [row["event_id"] for row in events(pmucat, source)] == [first, second]
    assert pmucat.sql(conflicts, [source]) == []


def test_one_detector_run_again_removes_nothing_that_others_found(pmucat, whole):
    before = events(pmucat, whole, "*")
    pmucat("analyze", "--source", whole, "--detector", "oscillation", "--again")
    assert events(pmucat, whole, "*") == before


def test_later_jobs_follow_a_kept_choice_of_detectors(pmucat, day):
    source = ("--source", "analyze-kept")
    put("analyze-kept", day.recording, 0, 150)
    pmucat("analyze", *source, "--detector", "transient", "--keep")
    put("analyze-kept", day.recording, 150, 250)
    pmucat("analyze", *source)
    pmucat("run", "train", *source)
    assert list(versions(pmucat, "analyze-kept")) == ["transient"]
    assert onsets_s(pmucat, "analyze-kept") == pytest.approx([100, 200], abs=0.04)
    pmucat("analyze", *source, "--detector", "default", "--keep")
    assert "rank" in versions(pmucat, "analyze-kept")
    assert "Give --source" in pmucat.fails("analyze", "--detector", "rank", "--keep")


def expire(pmucat, source, before_s):
    """Drop raw windows as retention does. It counts back from now, and these data are older."""
    pmucat.sql(
        """DELETE FROM raw_windows WHERE started < %s AND channel_id IN (
            SELECT channel_id FROM channels JOIN sources s USING (source_id) WHERE s.name = %s)""",
        [START + timedelta(seconds=before_s), source],
    )


def test_a_late_file_changes_no_event_whose_samples_have_expired(pmucat, day):
    recording, late = day.recording, day.recording.pmus[-1]
    rows = {row for row, channel in enumerate(recording.channels) if channel.pmu == late}
    put("analyze-late", recording.take(sorted({*range(len(recording.channels))} - rows)), 0, 250)
    pmucat("analyze", "--source", "analyze-late")
    before = events(pmucat, "analyze-late", "*")
    expire(pmucat, "analyze-late", 300)
    put("analyze-late", recording.take(sorted(rows)), 0, 250)
    pmucat("analyze", "--source", "analyze-late")
    assert len(before) == 2
    assert events(pmucat, "analyze-late", "*") == before


def test_models_from_a_first_scrap_of_data_are_fitted_again_as_the_source_grows(pmucat, day):
    put("analyze-growing", day.recording, 0, 2)
    pmucat("analyze", "--source", "analyze-growing")
    put("analyze-growing", day.recording, 2, 250)
    pmucat("analyze", "--source", "analyze-growing")
    assert set(versions(pmucat, "analyze-growing").values()) == {2}
    assert onsets_s(pmucat, "analyze-growing") == pytest.approx([100, 200], abs=0.04)


def test_a_new_pmu_and_a_lost_one_do_not_stop_detection(pmucat, day):
    recording, (first, *_, last) = day.recording, day.recording.pmus
    for absent, span in ((last, (0, 380)), (first, (380, 700))):
        rows = [row for row, channel in enumerate(recording.channels) if channel.pmu != absent]
        put("analyze-changing", recording.take(rows), *span)
        pmucat("analyze", "--source", "analyze-changing")
    assert versions(pmucat, "analyze-changing")["rank"] == 1
    expected = [event.at_s for event in PLAN]
    assert onsets_s(pmucat, "analyze-changing") == pytest.approx(expected, abs=0.04)


def test_an_oscillation_through_several_blocks_is_one_event_with_its_whole_length(pmucat):
    swing = Disturbance("forced_oscillation", 850, size=2, seconds=500, hz=1.3)
    put("analyze-long", grid.simulate(1500, GRID, [swing]).recording)
    pmucat("analyze", "--source", "analyze-long")
    (event,) = events(pmucat, "analyze-long", "onset, ended")
    assert abs(event["onset"] - START - timedelta(seconds=850)) < timedelta(seconds=15)
    assert abs(event["ended"] - START - timedelta(seconds=1350)) < timedelta(seconds=15)

    before = events(pmucat, "analyze-long", "*")
    for expired_s in (900, 1080):
        expire(pmucat, "analyze-long", expired_s)
        pmucat("analyze", "--source", "analyze-long", "--again")
        assert events(pmucat, "analyze-long", "*") == before


def test_a_broken_block_is_reported_and_does_not_stop_the_rest(pmucat, day):
    put("analyze-broken", day.recording)
    pmucat.sql(
        """ALTER TABLE events ADD CONSTRAINT poison CHECK (
            source_id <> %(id)s OR onset NOT BETWEEN %(at)s AND %(at)s + interval '2 s')""",
        {
            "id": pmucat.sql("SELECT * FROM sources WHERE name = 'analyze-broken'")[0]["source_id"],
            "at": START + timedelta(seconds=449),
        },
    )
    try:
        assert "1 of 3 blocks" in pmucat.fails("analyze", "--source", "analyze-broken")
    finally:
        pmucat.sql("ALTER TABLE events DROP CONSTRAINT poison")
    assert len(events(pmucat, "analyze-broken")) == len(PLAN) - 1
    pmucat("analyze", "--source", "analyze-broken")
    assert len(events(pmucat, "analyze-broken")) == len(PLAN)


def test_training_adds_a_version_that_later_detections_name(pmucat, day):
    put("analyze-train", day.recording, 0, 250)
    for _ in range(2):
        pmucat("run", "train", "--source", "analyze-train", "--detector", "rank")
    pmucat("analyze", "--source", "analyze-train", "--detector", "rank")
    query = "SELECT DISTINCT model_version FROM report.detections WHERE source = 'analyze-train'"
    assert pmucat.sql(query) == [{"model_version": 2}]
    refusal = pmucat.fails(
        "run", "train", "--source", "analyze-train", "--detector", "rank", "--set", "rank.size=1"
    )
    assert "no setting 'size'" in refusal


def test_a_source_of_dead_channels_gives_no_event_and_no_error(pmucat, day):
    dead = replace(day.recording, values=np.zeros_like(day.recording.values))
    put("analyze-dead", dead, 0, 60)
    pmucat("analyze", "--source", "analyze-dead")
    assert events(pmucat, "analyze-dead") == []


def test_evaluate_counts_hits_misses_and_false_alarms(pmucat, day, whole, tmp_path):
    times = [event.at_s for event in PLAN[:3]] + [380.5, -86400]
    log = tmp_path / "log.csv"
    rows = [f"{(START + timedelta(seconds=s)).isoformat()},trip" for s in times]
    log.write_text("\n".join(["time,label", *rows]))
    (got,) = json.loads(pmucat("evaluate", log, "--source", whole, "--format", "json").stdout)
    counts = [got[name] for name in ("matched", "missed", "false_alarms", "not_scored")]
    assert counts == [3, 1, 2, 1]
    assert (got["precision"], got["recall"]) == (0.6, 0.75)
    assert got["false_alarms_an_hour"] == pytest.approx(2 * 3600 / 700)
    assert "confusion" in pmucat("evaluate", log, "--source", whole).stdout


def test_evaluate_scores_one_detector_alone_and_stores_nothing(pmucat, day, tmp_path):
    put("analyze-trial", day.recording)
    command = "evaluate", day.write(tmp_path / "day.parquet"), "--source", "analyze-trial"
    scored = pmucat(*command, "--detector", "transient", "--alone", "--format", "json")
    assert json.loads(scored.stdout)[0]["matched"] == len(PLAN)
    assert (events(pmucat, "analyze-trial"), versions(pmucat, "analyze-trial")) == ([], {})


def test_mistakes_name_their_cure(pmucat, whole):
    assert "Choose from: transient" in pmucat.fails("analyze", "--detector", "magic")
    assert whole in pmucat.fails("analyze", "--source", "nowhere")
