"""`pmucat ingest` on folders: of clips, and of one file for each PMU."""

import shutil
import tarfile

import pytest

from tests.support.in_process import InProcess

DATED = 1_767_225_600


@pytest.fixture
def catalog(database_url, tmp_path):
    return InProcess(tmp_path / "home", PMUCAT_DATABASE_URL=database_url)


def clip(path, volts=230.0, start=0.0, rate=50, heading="time,va_m,f"):
    lines = (f"{start + n / rate:.2f},{volts + n % 7},50.0{n % 9}\n" for n in range(2 * rate))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"{heading}\n{''.join(lines)}")
    return path


def ingest(catalog, *arguments):
    return catalog("ingest", *arguments, "--source", "s", "--clips", "--no-analyze").stderr


def places(catalog):
    rows = catalog.sql("SELECT record, started, ended FROM report.clips")
    return {"/".join(row["record"].split("/")[-2:]): (row["started"], row["ended"]) for row in rows}


def test_undated_clips_keep_their_places_in_1970_and_take_their_folders_labels(catalog, tmp_path):
    folder = tmp_path / "clips"
    clip(folder / "sag/a.csv", 200)
    clip(folder / "swell/a.csv", 260)
    for flags in ((), ("--start", "2024-01-01")):
        assert "--clips" in catalog.fails("ingest", folder, "--source", "s", *flags)

    assert "2 clips stored" in ingest(catalog, folder, "--label-by-folder")
    first = places(catalog)
    assert first["sag/a.csv"][1] < first["swell/a.csv"][0]
    assert first["swell/a.csv"][0].year == 1970
    labels = catalog.sql("SELECT label FROM report.log_rows ORDER BY 1")
    assert [row["label"] for row in labels] == ["sag", "swell"]

    assert "nothing changed" in ingest(catalog, folder, "--label-by-folder")
    clip(folder / "dip/new.csv", 210, rate=25, heading="time,Ua,freq")
    moved = shutil.move(folder, tmp_path / "moved")
    assert "2 already there" in ingest(catalog, moved)
    assert first.items() < places(catalog).items()
    assert len(catalog.sql("SELECT FROM report.channels")) == 2
    assert len(catalog.sql("SELECT FROM report.log_rows")) == 2


def test_an_archives_files_are_clips_and_a_bad_one_stops_no_other(catalog, tmp_path):
    clip(tmp_path / "sag/a.csv")
    clip(tmp_path / "sag/b.csv").write_text("time,f\n0,50\n0.02,fifty\n0.04,50\n0.06,50\n")
    (tmp_path / "sag/photo.jpg").write_bytes(b"\xff\xd8")
    with tarfile.open(tmp_path / "all.tar.gz", "w:gz") as archive:
        archive.add(tmp_path / "sag", "sag")
    said = catalog.fails(
        "ingest", tmp_path / "all.tar.gz", "--source", "s", "--clips", "--no-analyze"
    )
    assert "all.tar.gz/sag/b.csv, line 3" in said
    assert "photo.jpg" in said
    assert list(places(catalog)) == ["sag/a.csv"]


def test_dated_clips_of_one_device_may_overlap_or_share_a_made_up_date(catalog, tmp_path):
    clip(tmp_path / "c/first.csv", 230, DATED + 7)
    clip(tmp_path / "c/retriggered.csv", 230.001, DATED + 8.5)
    clip(tmp_path / "c/simulated.csv", 100, DATED + 7)
    clip(tmp_path / "c/simulated later.csv", 120, DATED + 7.1)
    said = ingest(catalog, tmp_path / "c", "--pmu", "P")
    assert "that one's samples were kept" in said
    found = places(catalog)
    assert [start.year for _, (start, _) in sorted(found.items())] == [2026, 2026, 1970, 1970]
    assert found["c/retriggered.csv"][0].timestamp() == DATED + 8.5
    assert "nothing changed" in ingest(catalog, tmp_path / "c", "--pmu", "P")
    assert places(catalog) == found


@pytest.mark.parametrize("path", ["{day}/{pmu}_raw_data.csv", "{pmu}/{day}.csv", "{pmu}_{day}.csv"])
def test_files_of_one_pmu_each_are_named_after_their_paths(catalog, tmp_path, path):
    for number, day in enumerate(("2026-01-01", "2026-01-02")):
        for volts, pmu in ((230, "North"), (240, "South")):
            clip(tmp_path / "all" / path.format(day=day, pmu=pmu), volts, DATED + 86_400 * number)
    (tmp_path / "all/events.csv").write_text("time,label\n2026-01-01T00:00:01Z,sag\n")
    shown = catalog("ingest", tmp_path / "all", "--source", "s", "--dry-run")
    assert shown.stdout.count("voltage_magnitude") == 1
    assert (
        "its path does: North, South."
        in catalog("ingest", tmp_path / "all", "--source", "s").stderr
    )
    assert {row["pmu"] for row in catalog.sql("SELECT pmu FROM report.channels")} == {
        "North",
        "South",
    }


def test_undated_files_of_one_folder_are_one_clip_where_they_name_pmus(catalog, tmp_path):
    for case in ("one", "two"):
        for volts, pmu in ((230, "North"), (240, "South")):
            clip(tmp_path / "all" / case / f"{pmu}.csv", volts + len(case))
    ingest(catalog, tmp_path / "all", "--pmu-from", "file")
    found = places(catalog)
    assert found["one/North.csv"] == found["one/South.csv"] != found["two/North.csv"]
