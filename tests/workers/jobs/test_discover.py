"""Searching stored samples for shapes that repeat, through the command line and real workers."""

import json
from dataclasses import replace

import numpy as np
import pytest

from catalog.db import database
from catalog.samples import ingest
from pmucat.simulation import feeder
from workers.methods.signal.noise import noise

RATE = 30
#: Seconds at which the same faint pattern begins, and those at which it is many times as large.
FAINT, LARGE = [70, 150, 260, 340], [30]


def day():
    """A feeder whose current shows one irregular pattern of three seconds now and then."""
    simulated = feeder.simulate(400, feeder.Feeder(rate=RATE), ())
    values = simulated.recording.values
    row = [channel.name for channel in simulated.recording.channels].index("ia_m")
    pattern = np.random.default_rng(0).choice([-1, 1], RATE).repeat(3) * noise(values)[row]
    for times, size in ((FAINT, 2), (LARGE, 20)):
        for at in times:
            values[row, at * RATE : at * RATE + len(pattern)] += size * pattern
    return simulated


def store(pmucat, name, start_s=0, stop_s=400):
    simulated = day()
    whole = simulated.recording
    part = whole.between(whole.start + start_s * RATE, whole.start + stop_s * RATE)
    with database.session(pmucat.database_url) as db:
        ingest.store(db, name, replace(simulated, recording=part).reading())


def seconds(pmucat, view, source, columns="1 AS one"):
    query = f"""
        SELECT extract(epoch FROM onset - %s)::float AS at, {columns} FROM report.{view}
        WHERE source = %s ORDER BY onset
    """
    return pmucat.sql(query, [feeder.START, source])


def onsets(pmucat, view, source):
    return [row["at"] for row in seconds(pmucat, view, source)]


def test_faint_repeats_are_found_labelled_and_made_events_that_last(pmucat):
    source = ("--source", "repeats")
    store(pmucat, "repeats")
    pmucat("analyze", *source)
    [large] = seconds(pmucat, "events", "repeats", "event_id")
    pmucat("label", "event", large["event_id"], "welder")

    assert "4 finds lie in no event" in pmucat("run", "discover", *source).stderr
    assert onsets(pmucat, "discoveries", "repeats") == pytest.approx(LARGE + FAINT, abs=0.5)
    listed = json.loads(pmucat("discoveries", *source, "--format", "json").stdout)
    assert {(row["channel"], row["label"]) for row in listed} == {("ia_m", "welder")}

    assert "4 events were added" in pmucat("run", "discover", *source, "--add-events").stdout
    pmucat("analyze", *source, "--again")
    events = seconds(pmucat, "events", "repeats", "event_id, label")
    assert [row["at"] for row in events] == pytest.approx(LARGE + FAINT, abs=0.5)
    assert {row["label"] for row in events} == {"welder"}
    assert "Nothing new" in pmucat("run", "discover", *source).stdout


def test_a_later_run_extends_the_profile_and_follows_the_stored_choices(pmucat):
    source = ("--source", "growing")
    store(pmucat, "growing", 50, 120)
    assert "0 new finds" in pmucat("run", "discover", *source, "--channel", "ia_m").stdout
    store(pmucat, "growing", 120, 300)
    assert "3 new finds in 3.0 min of F1.ia_m." in pmucat("run", "discover", *source).stdout
    assert onsets(pmucat, "discoveries", "growing") == pytest.approx(FAINT[:3], abs=0.5)

    span = ("--from", feeder.START.replace(minute=feeder.START.minute + 2).isoformat())
    assert "2 new finds" in pmucat("run", "discover", *source, *span).stdout
    assert onsets(pmucat, "discoveries", "growing") == pytest.approx(FAINT[:3], abs=0.5)

    assert "no channel 'ix'" in pmucat.fails("run", "discover", *source, "--channel", "ix")
    assert "at most" in pmucat.fails("run", "discover", *source, "--window", 1e6)
    assert "Nothing new" in pmucat("run", "discover", *source).stdout


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("--window 0", "above zero"),
        ("--budget nan", "number of seconds"),
        ("--from 2024-01-02 --to 2024-01-01", "earlier"),
        ("--pmu F1", "Give --source"),
    ],
)
def test_wrong_options_are_refused_before_anything_is_queued(pmucat, options, reason):
    assert reason in pmucat.fails("run", "discover", *options.split())
