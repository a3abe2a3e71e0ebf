"""The commands about clusters and labels, on events that `analyze` has found."""

import json

import pytest

from catalog.domain.recording import to_datetime
from pmucat.simulation import feeder
from pmucat.simulation.plan import Disturbance

SOURCE = "two motors"


@pytest.fixture(scope="module")
def motors(pmucat, tmp_path_factory):
    """Four motor starts of two sizes, with a fifth that the catalog does not hold."""
    sizes = (0.6, 1.8, 0.65, 1.9, 1.0)
    planned = [Disturbance("motor_start", 70 + 65 * n, size=size) for n, size in enumerate(sizes)]
    simulated = feeder.simulate(400, feeder.Feeder(rate=60), planned, seed=3)
    path = tmp_path_factory.mktemp("motors") / "day.parquet"
    simulated.write(path)
    pmucat("ingest", path, "--source", SOURCE)
    pmucat("analyze", "--source", SOURCE)
    *kept, missed = events(pmucat)
    assert len(kept) == 4
    pmucat.sql("DELETE FROM events WHERE event_id = %s", [missed["event_id"]])
    return [to_datetime(event.time_ns) for event in simulated.events]


def events(pmucat):
    return pmucat.sql("SELECT * FROM report.events WHERE source = %s ORDER BY onset", [SOURCE])


def test_similar_lists_events_and_with_raw_what_no_detector_raised(pmucat, motors):
    first, *others = (row["event_id"] for row in events(pmucat))
    listed = json.loads(pmucat("similar", first, "--format", "json").stdout)
    assert sorted(row["event_id"] for row in listed) == others
    [found] = pmucat("similar", first, "--raw").stdout.splitlines()[2:]
    assert found.startswith(f"{motors[-1]:%Y-%m-%dT%H:%M:%S}")


def test_a_local_log_in_whole_minutes_labels_a_cluster_that_can_be_split(pmucat, motors, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text(
        f"time,label\n{motors[0]:%d/%m/%Y} {motors[0].hour + 1}:{motors[0]:%M},pump\n"
        "20/01/2026 08:00,storm\n"
    )
    options = "--source", SOURCE, "--timezone", "Europe/Oslo", "--day-first"
    printed = pmucat("label", "import", log, *options).stdout
    assert "1 matched, 1 unmatched" in printed and "storm" in printed
    assert [row["label_origin"] for row in events(pmucat)] == ["log", None, "cluster", None]
    assert "pump" in pmucat("clusters", "--source", SOURCE).stdout

    whole = events(pmucat)[0]["cluster_id"]
    pmucat("clusters", "split", whole, "--by", "inrush_peak")
    pmucat("label", "event", events(pmucat)[1]["event_id"], "crusher")
    assert [row["label"] for row in events(pmucat)] == ["pump", "crusher", "pump", "crusher"]


def test_labels_are_previewed_renamed_and_undone_and_so_are_merges(pmucat, motors):
    def labels():
        return [row["label"] for row in events(pmucat)]

    first, before = events(pmucat)[0], labels()
    event, author = ("label", "event", first["event_id"]), ("--author", "ada")
    assert "label of 1 other" in pmucat(*event, "fan", "--dry-run").stdout
    pmucat(*event, "Fan", "--only", *author)
    pmucat("label", "rename", "Fan", "fan", *author)
    assert labels() == ["fan", *before[1:]]
    history = json.loads(pmucat("label", "history", "--source", SOURCE, "--format", "json").stdout)
    assert history[0]["author"] == "ada"
    for _ in range(2):
        pmucat("label", "undo", *author)
    assert labels() == before

    clusters = [row["cluster_id"] for row in events(pmucat)]
    pmucat("clusters", "merge", *clusters[:2])
    assert {row["cluster_id"] for row in events(pmucat)} == {clusters[0]}
    pmucat("clusters", "undo", clusters[0])
    assert [row["cluster_id"] for row in events(pmucat)] == clusters


def test_mistakes_get_one_message(pmucat):
    assert "either" in pmucat.fails("label", "event", 1)
    assert "no event" in pmucat.fails("similar", 10**20)
    assert "no source" in pmucat.fails("clusters", "--source", "nowhere")
    assert "no source" in pmucat.fails("clusters", "--source", "")
