"""What default `analyze` finds in the field recordings, through the command line.

The longer recordings are scored by `python -m benchmarks detection`.
"""

import csv
from collections import Counter
from datetime import UTC, datetime

import numpy as np
import pytest

from catalog.domain.recording import to_ns
from catalog.readers.event_log import read_log

START = datetime(2020, 1, 1, tzinfo=UTC)


def analysed(pmucat, source, file, *options):
    pmucat("ingest", file, "--source", source, *options)
    pmucat("analyze", "--source", source)
    return events(pmucat, source)


def events(pmucat, source):
    return pmucat.sql("SELECT * FROM report.events WHERE source = %s ORDER BY onset", [source])


def bad_data(pmucat, source):
    return pmucat.sql("SELECT * FROM report.data_quality WHERE source = %s", [source])


def seconds(moment):
    return (moment - START).total_seconds()


@pytest.fixture(scope="module")
def sags(pmucat, data):
    for pmu in ("B90", "FL", "FG"):
        files = sorted((data / "lbnl-sags").glob(f"*/{pmu}_*.csv"))
        pmucat("ingest", *files, "--source", "recorded-sags", "--pmu", pmu)
    pmucat("analyze", "--source", "recorded-sags")
    return events(pmucat, "recorded-sags")


def test_each_recorded_sag_is_one_event_within_50_ms(sags, data):
    logged = [row.time_ns for row in read_log(data / "lbnl-sags" / "events.csv")]
    assert len(logged) == len(sags) == 20
    assert np.abs(np.subtract([to_ns(sag["onset"]) for sag in sags], logged)).max() <= 50e6


@pytest.mark.usefixtures("sags")
def test_samples_come_back_as_the_files_have_them(pmucat, data):
    with (data / "lbnl-sags" / "2018-04-17T031556" / "FL_raw_data.csv").open() as file:
        rows = list(csv.DictReader(file))
    stored = pmucat.sql(
        "SELECT value FROM report.samples('recorded-sags', '2018-04-17', '2018-04-18') "
        "WHERE pmu = 'FL' AND quantity = 'voltage_magnitude' AND phase = 'B' ORDER BY time"
    )
    written = np.float32([row["L2-Mag [Vrms]"] for row in rows])
    np.testing.assert_array_equal(np.float32([row["value"] for row in stored]), written)


@pytest.fixture(scope="module")
def oscillating(pmucat, data):
    file = data / "isone-oscillation" / "case3.csv"
    return analysed(pmucat, "recorded-swing", file, "--start", START.isoformat())


def test_the_recorded_step_is_an_event_and_the_bad_data_is_not(pmucat, oscillating):
    channels = pmucat.sql("SELECT quantity FROM report.channels WHERE source = 'recorded-swing'")
    assert Counter(channel["quantity"] for channel in channels) == dict.fromkeys(
        ["frequency", "voltage_magnitude", "voltage_angle", "current_magnitude", "current_angle"],
        35,
    )
    onsets = [seconds(event["onset"]) for event in oscillating]
    assert len(onsets) <= 4
    assert onsets[0] == pytest.approx(49.7, abs=0.05)
    assert not [onset for onset in onsets if 135 < onset < 150]
    listed = {
        (span["pmu"], span["kind"], round(seconds(span["started"]), 1))
        for span in bad_data(pmucat, "recorded-swing")
    }
    assert ("Sub:1:Ln:1", "zeros", 138.8) in listed
    assert {("Sub:12:Ln:26", "glitch", 146.7), ("Sub:12:Ln:26", "glitch", 147.3)} <= listed


def test_the_recorded_oscillation_is_one_event_at_its_substation(oscillating):
    (swing,) = [event for event in oscillating if event["oscillation_hz"]]
    assert swing["oscillation_hz"] == pytest.approx(1.14, abs=0.03)
    assert seconds(swing["onset"]) <= 80
    assert seconds(swing["ended"]) >= 105
    assert swing["location"][0].startswith("Sub:2:")


def test_the_one_disturbance_in_81_minutes_of_frequency_is_found(pmucat, data):
    file = data / "openpdc-frequency" / "frequency.csv"
    found = analysed(pmucat, "recorded-frequency", file, "--start", START.isoformat())
    assert len(found) <= 4
    assert pytest.approx(3198.5, abs=0.1) in [seconds(event["onset"]) for event in found]
