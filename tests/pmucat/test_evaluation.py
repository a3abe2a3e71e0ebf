"""A folder of clips: one analysis for all of them, and its score."""

import json

import pytest
from sqlalchemy import text

from catalog.events import analysis_settings
from catalog.samples import sources
from pmucat.simulation import grid
from pmucat.simulation.plan import Disturbance
from tests.support.in_process import InProcess
from tests.support.inline_jobs import run_inline

#: Each clip's seconds and events. The first has a small event before its main one.
CLIPS = {
    "first/fault/a": (30, [Disturbance("line_trip", 3), Disturbance("short_circuit", 25)]),
    "first/fault/quiet": (8, []),
    "second/trip/b": (8, [Disturbance("line_trip", 4)]),
    "second/trip/scrap": (0.1, []),
}


@pytest.fixture
def clips(db, database_url, tmp_path):
    network = grid.Grid(buses=6, channels=("vp_m", "f"))
    for seed, (name, (seconds, events)) in enumerate(CLIPS.items()):
        recording = grid.simulate(max(seconds, 1), network, events, seed=seed).recording
        rows = recording.values.T[: round(seconds * 30)]
        lines = [",".join(map(str, [n / 30, *row])) for n, row in enumerate(rows)]
        file = tmp_path / "clips" / f"{name}.csv"
        file.parent.mkdir(parents=True, exist_ok=True)
        heading = ",".join(["time", *(f"{c.pmu}.{c.name}" for c in recording.channels)])
        file.write_text("\n".join([heading, *lines]))
    pmucat = InProcess(tmp_path, PMUCAT_DATABASE_URL=database_url)
    pmucat("ingest", tmp_path / "clips", "--source", "s", "--clips", "--no-analyze")
    source = sources.named(db, "s")
    analysis_settings.choose_detectors(db, source, ["transient", "frequency"])
    return pmucat, run_inline(db, "analyze", source)


def test_detectors_learn_from_all_clips_and_one_too_short_is_named(db, clips):
    _, outcome = clips
    learned = "SELECT trained_seconds FROM detector_models WHERE detector = 'transient'"
    assert db.scalars(text(learned)).all() == [pytest.approx(46.1)]
    assert "scrap.csv was not analysed: a recording of 3 frames is too short" in outcome["notes"][0]


def test_clips_are_scored_by_their_folders_or_by_a_log_of_files(clips, tmp_path):
    pmucat, _ = clips

    def scored(*given):
        (row,) = json.loads(pmucat("evaluate", *given, "--source", "s", "--format", "json").stdout)
        empty = [clip["record"].rpartition("/")[2] for clip in row["empty_clips"]]
        return row["logged"], row["matched"], row["false_alarms"], empty

    assert scored("--label-by-folder") == (4, 2, 1, ["quiet.csv", "scrap.csv"])
    assert scored(tmp_path / "clips" / "second", "--label-by-folder") == (2, 1, 0, ["scrap.csv"])
    log = tmp_path / "log.csv"
    log.write_text("file,label\nb.csv,trip\nfault/quiet.csv,fault\n")
    assert scored(log) == (2, 1, 0, ["quiet.csv"])
    assert "Nothing was detected in 1 of" in pmucat("evaluate", log, "--source", "s").stdout
    assert "No clip of" in pmucat.fails(
        "evaluate", tmp_path.parent / "shared home", "--source", "s", "--label-by-folder"
    )
