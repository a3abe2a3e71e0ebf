"""A feeder's two days through the command line: found, clustered and named."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from benchmarks.curation import clustered_days

SOURCE = "recorded-feeder"


@pytest.fixture(scope="module")
def days(pmucat, data):
    return clustered_days.feeder_days(pmucat, SOURCE, data / "feeder")


@pytest.mark.usefixtures("days")
def test_a_feeders_day_is_found_and_its_quiet_start_stays_quiet(pmucat, data):
    log = data / "feeder" / "day1.events.csv"
    [scored] = json.loads(pmucat("evaluate", log, "--source", SOURCE, "--format", "json").stdout)
    assert scored["f1"] >= 0.98
    [first] = pmucat.sql("SELECT min(onset) FROM report.events WHERE source = %s", [SOURCE])
    assert first["min"] >= datetime(2026, 4, 1, 12, tzinfo=UTC) + timedelta(minutes=10)


def test_naming_one_days_clusters_names_the_next_days_events(days):
    assert days.new_kinds_apart == days.new_kinds == 3
    assert days.known_named_right >= 0.97
    assert days.new_named == 0
    assert days.ids_and_labels_kept
    assert days.both_days.mcc >= 0.97
    assert days.both_days.ari >= 0.90
    assert days.both_days.clusters <= 18
    assert days.oscillation_hz == pytest.approx(5.17, rel=0.02)
    assert days.damping_ratio == pytest.approx(0.0264, rel=0.2)
