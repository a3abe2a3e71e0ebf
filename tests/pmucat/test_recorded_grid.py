"""One grid through the command line. `python -m benchmarks dictionary` scores the others."""

import csv
import json
from datetime import datetime, timedelta

import numpy as np
import pytest

from benchmarks.curation.cases import (
    but,
    detected,
    learned,
    names,
    only,
    share_right,
    without_a_fifth,
)
from benchmarks.curation.clustered_days import analyse
from catalog.domain.recording import to_ns
from catalog.readers.event_log import read_log

SOURCE = "identified-grid"


@pytest.fixture(scope="module")
def folder(pmucat, data):
    """Day 1 is learned. Day 2 is there by then, and day 3 is analysed afterwards."""
    folder = data / "grid39"
    analyse(pmucat, SOURCE, folder, 1, 2)
    pmucat("label", "import", folder / "day1.events.csv", "--source", SOURCE)
    assert "Published dictionary version 1" in pmucat("run", "refine", "--source", SOURCE).stdout
    analyse(pmucat, SOURCE, folder, 3)
    return folder


def events(pmucat):
    return pmucat.sql("SELECT * FROM report.events WHERE source = %s ORDER BY onset", [SOURCE])


def scores(pmucat, folder, day):
    log = folder / f"day{day}.events.csv"
    [scored] = json.loads(pmucat("evaluate", log, "--source", SOURCE, "--format", "json").stdout)
    return scored


def test_a_grids_day_is_timed_to_the_frame_and_its_bad_data_is_only_listed(pmucat, folder):
    found = events(pmucat)
    assert scores(pmucat, folder, 2)["f1"] >= 0.99
    onsets = np.array([to_ns(event["onset"]) for event in found])
    logged = np.array([row.time_ns for row in read_log(folder / "day2.events.csv")])
    assert (np.abs(onsets - logged[:, None]).min(axis=1) < 1e6).mean() >= 0.95

    unexplained = onsets[np.abs(onsets[:, None] - logged).min(axis=1) > 0.5e9]
    listed = pmucat.sql("SELECT * FROM report.data_quality WHERE source = %s", [SOURCE])
    with (folder / "day2.bad_data.csv").open() as file:
        for spoiled in csv.DictReader(file):
            began = datetime.fromisoformat(spoiled["time"])
            assert not (np.abs(unexplained - to_ns(began)) < 3e9).any()
            assert spoiled["kind"].replace("spike", "glitch") in {
                span["kind"]
                for span in listed
                if span["pmu"] == spoiled["pmu"]
                and abs(span["started"] - began).total_seconds() < 0.1
            }


@pytest.mark.parametrize("day", [2, 3])
def test_later_days_are_identified_and_located(pmucat, folder, day):
    scored = scores(pmucat, folder, day)
    assert scored["iar"] >= 0.98
    assert scored["alar"] >= 0.95
    exact = {row["label"]: row["elar"] for row in scored["labels"]}
    assert exact["short_circuit"] == 1
    assert exact["line_trip"] >= 0.9
    assert exact["load_change"] >= 0.75


@pytest.mark.usefixtures("folder")
def test_few_atoms_cover_every_label_and_come_from_logged_events(pmucat):
    atoms = pmucat.sql(
        "SELECT a.label, e.label AS logged, e.label_origin FROM report.atoms a"
        " JOIN report.events e USING (event_id) WHERE a.source = %s",
        [SOURCE],
    )
    assert len({atom["label"] for atom in atoms}) == 4
    assert len(atoms) <= 40
    assert all((a["logged"], a["label_origin"]) == (a["label"], "log") for a in atoms)


def test_missing_pmus_are_tolerated_and_unlearned_faults_are_unknown(pmucat, folder):
    first, later = detected(pmucat, SOURCE, folder, 1), detected(pmucat, SOURCE, folder, 2, 3)
    assert share_right(learned(first), without_a_fifth(later)) >= 0.95
    said = names(learned(but(first, "short_circuit")), only(later, "short_circuit"))
    assert said.count(None) >= 0.9 * len(said) > 0


@pytest.mark.usefixtures("folder")
def test_export_import_and_restore_keep_every_answer(pmucat, tmp_path):
    before, file = events(pmucat), tmp_path / "a study.json"
    pmucat("dictionary", "export", "--source", SOURCE, "--output", file)
    assert "version 2" in pmucat("dictionary", "import", file, "--source", SOURCE).stdout
    assert events(pmucat) == before
    pmucat("dictionary", "restore", 1, "--source", SOURCE)
    listed = pmucat("dictionary", "versions", "--source", SOURCE).stdout.splitlines()[2:]
    assert [line.split()[1:4] for line in listed] == [
        ["1", "True", "refine"],
        ["2", "False", "import"],
    ]
    nowhere = tmp_path / "absent" / "study.json"
    assert "Cannot write" in pmucat.fails(
        "dictionary", "export", "--source", SOURCE, "--output", nowhere
    )
    assert "cannot be read" in pmucat.fails("dictionary", "import", nowhere, "--source", SOURCE)


def test_a_period_without_data_is_refused_not_scored(pmucat, folder, tmp_path):
    late = (events(pmucat)[-1]["onset"] + timedelta(hours=6)).isoformat()
    (log := tmp_path / "log.csv").write_text(f"time,label\n{late},trip\n")
    options = "--source", SOURCE, "--tolerance", 86400, "--from", late
    assert "no data in that period" in pmucat.fails("evaluate", log, *options)
