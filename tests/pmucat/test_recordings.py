"""What default `analyze` finds in the field recordings, through the command line.

tests/workers/methods/test_field_sets.py has the others, with no database.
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


def measures(pmucat, event):
    return pmucat.sql("SELECT * FROM report.measures WHERE event_id = %s", [event["event_id"]])[0]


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
    assert len(onsets) == 2
    assert onsets[0] == pytest.approx(49.7, abs=0.05)
    assert not [onset for onset in onsets if 135 < onset < 150]
    listed = {
        (span["pmu"], span["kind"], round(seconds(span["started"]), 1))
        for span in bad_data(pmucat, "recorded-swing")
    }
    assert ("Sub:1:Ln:1", "zeros", 138.8) in listed
    assert {("Sub:12:Ln:26", "glitch", 146.7), ("Sub:12:Ln:26", "glitch", 147.3)} <= listed


def test_the_recorded_oscillation_is_one_event_at_its_substation(pmucat, oscillating):
    (swing,) = [event for event in oscillating if event["oscillation_hz"]]
    assert swing["oscillation_hz"] == pytest.approx(1.14, abs=0.03)
    assert seconds(swing["onset"]) <= 80
    assert seconds(swing["ended"]) >= 105
    assert swing["location"][0].startswith("Sub:2:")
    assert swing["kind"] == "oscillation"
    assert "MW peak to peak at Sub:2:" in swing["summary"]
    assert measures(pmucat, swing)["oscillation_watts"] == pytest.approx(128e6, rel=0.05)


def test_an_oscillation_is_measured_over_all_its_blocks(pmucat, data):
    found = analysed(pmucat, "recorded-solar", data / "solar-plants" / "plants.csv.gz")
    onsets = np.array([to_ns(event["onset"]) for event in found])
    swing, brief, long, step = read_log(data / "solar-plants" / "events.csv")
    # The long one rises from the noise over minutes.
    for logged, within_s in ((swing, 10), (brief, 10), (long, 60), (step, 2)):
        assert np.abs(onsets - logged.time_ns).min() <= within_s * 1e9
    longest = max(found, key=lambda event: event["ended"] - event["onset"])
    assert (longest["kind"], longest["location"][0]) == ("oscillation", "PlantA")
    assert measures(pmucat, longest)["oscillation_vars"] == pytest.approx(80e6, rel=0.1)


def test_a_fleets_flawed_terminals_are_known_and_take_no_part(pmucat, data):
    found = analysed(pmucat, "recorded-fleet", data / "fleet" / "fleet.parquet")
    states = {}
    for row in pmucat.sql("SELECT * FROM report.pmu_states WHERE source = 'recorded-fleet'"):
        states.setdefault(row["state"], set()).add(int(row["pmu"][1:]))
    assert states.pop("in_service") >= {0, 11, 12, 30}
    assert states == {
        "de_energised": {26, 54, 82, 110, 35, 72, 109},
        "miswired": {44, 114},
        "islanded": {8, 48, 88},
    }
    unused = {f"T{number:03d}" for number in states["de_energised"] | states["miswired"]}
    assert [event["kind"] for event in found] == ["fault", "generation_loss", "switching"]
    assert all(unused.isdisjoint(event["location"]) for event in found)
    seen = pmucat.sql(
        "SELECT * FROM report.pmu_measures WHERE event_id = %s", [found[0]["event_id"]]
    )
    classes = {row["pmu"]: row["voltage_class"] for row in seen}
    assert (classes["T012"], classes["T024"]) == ("instantaneous sag", None)
    minor = "SELECT * FROM report.detections WHERE source = 'recorded-fleet' AND event_id IS NULL"
    assert len(pmucat.sql(minor)) > 10
