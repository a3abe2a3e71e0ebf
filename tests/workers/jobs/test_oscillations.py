"""Oscillations and frequency events on the recordings, through the command line and a worker."""

from datetime import timedelta

import numpy as np
import pytest

from benchmarks.oscillation_signals import STEP_HZ, added, real_ambient, response, times
from catalog.domain.recording import to_datetime
from catalog.readers.event_log import read_log
from pmucat.simulation import grid
from pmucat.simulation.result import START, write_recording

BOTH = ("--detector", "oscillation", "--detector", "frequency")


def analysed(pmucat, source, path, detectors=()):
    pmucat("ingest", path, "--source", source)
    pmucat("analyze", "--source", source, *detectors)
    return pmucat.sql("SELECT * FROM report.events WHERE source = %s ORDER BY onset", [source])


def seconds(moment):
    return (moment - START).total_seconds()


def test_responses_of_30_mhz_on_real_ambient_are_one_event_each(pmucat, data, tmp_path):
    ambient = real_ambient(data)
    ambient = ambient.between(ambient.start, ambient.start + ambient.frames(1800))
    # One begins where two blocks meet, and one just before.
    starts = np.array([150, 380, 600, 897, 1100, 1330, 1650])
    sizes = np.resize([-0.03, -0.03, 0.03], len(starts))
    waves = response(times(ambient), starts[:, None], sizes[:, None]).sum(axis=0)
    write_recording(added(ambient, waves, STEP_HZ), tmp_path / "responses.parquet")

    events = analysed(pmucat, "swing-responses", tmp_path / "responses.parquet")

    assert [seconds(event["onset"]) for event in events] == pytest.approx(list(starts), abs=2)
    assert all("frequency" in event["detectors"] for event in events)


def test_a_feeders_ringdowns_have_their_frequency_and_damping(pmucat, data):
    day = data / "feeder" / "day2.parquet"
    events = analysed(pmucat, "swing-feeder", day, detectors=BOTH)
    log = read_log(day.with_suffix(".events.csv"))
    ringdowns = [to_datetime(row.time_ns) for row in log if row.label == "damped_oscillation"]
    assert ringdowns
    for time in ringdowns:
        (event,) = (event for event in events if abs(event["onset"] - time) < timedelta(seconds=1))
        assert event["oscillation_hz"] == pytest.approx(5.17, rel=0.02)
        assert event["damping_ratio"] == pytest.approx(0.0264, rel=0.2)


def test_six_quiet_hours_give_nothing(pmucat, tmp_path):
    setup = grid.Grid(buses=16, pmus=2, rate=15, channels=("vp_m", "f"), seed=7)
    grid.simulate(6 * 3600, setup, ()).write(tmp_path / "quiet.parquet")
    assert analysed(pmucat, "swing-quiet", tmp_path / "quiet.parquet", detectors=BOTH) == []
