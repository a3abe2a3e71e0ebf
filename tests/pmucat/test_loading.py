"""`pmucat ingest`, as a user meets it."""

import pytest

HEADER = "time,P1.vp_m,P1.f\n"


def table(path, rows, volts=230.0):
    lines = (f"{1_767_225_600 + row / 50:.2f},{volts + row % 7},50.0{row % 9}\n" for row in rows)
    path.write_text(HEADER + "".join(lines))
    return path


def count(pmucat, source):
    query = "SELECT count(*) FROM report.samples(%s, '-infinity', 'infinity')"
    return pmucat.sql(query, [source])[0]["count"]


def test_a_file_is_stored_once_and_other_values_need_replace(pmucat, tmp_path):
    first, source = table(tmp_path / "a.csv", range(100)), "it's; a source"
    assert "200 samples stored" in pmucat("ingest", first, "--source", source).stderr
    assert "nothing changed" in pmucat("ingest", first, "--source", source).stderr

    other = table(tmp_path / "b.csv", range(50, 150), volts=240)
    assert "--replace" in pmucat.fails("ingest", other, "--source", source)
    assert count(pmucat, source) == 200
    assert "50 replaced" in pmucat("ingest", other, "--source", source, "--replace").stderr
    assert count(pmucat, source) == 300

    assert source in pmucat("sources").stdout
    pmucat("remove", "--source", source, "--yes")
    assert source not in pmucat("sources").stdout


def test_a_folder_gives_its_good_files_and_names_the_bad_one(pmucat, tmp_path):
    table(tmp_path / "a.csv", range(100))
    table(tmp_path / "b.csv", range(1000, 2000, 5))
    table(tmp_path / "c.csv", range(100, 200))
    (tmp_path / "events.csv").write_text("time,label\n2026-01-01T00:00:01Z,sag\n")
    message = pmucat.fails("ingest", tmp_path, "--source", "loading-folder")
    assert "1 of 4 files were refused" in message
    assert "b.csv" in message.split("refused")[1]
    assert count(pmucat, "loading-folder") == 400


def test_a_dry_run_shows_the_columns_writes_a_map_and_stores_nothing(pmucat, tmp_path):
    file, columns = table(tmp_path / "a.csv", range(100)), tmp_path / "columns.csv"
    done = pmucat("ingest", file, "--source", "loading-dry", "--dry-run", "--write-map", columns)
    assert "voltage_magnitude" in done.stdout
    assert pmucat.sql("SELECT 1 FROM sources WHERE name = 'loading-dry'") == []

    columns.write_text(columns.read_text().replace(",P1,", ",North,"))
    pmucat("ingest", file, "--source", "loading-dry", "--map", columns)
    pmus = pmucat.sql("SELECT DISTINCT pmu FROM report.channels WHERE source = 'loading-dry'")
    assert pmus == [{"pmu": "North"}]


@pytest.mark.parametrize("rate", ["0", "fast", "1/0", "1e999999999"])
def test_a_rate_that_is_none_is_refused(pmucat, tmp_path, rate):
    file = table(tmp_path / "a.csv", range(10))
    assert "not a frame rate" in pmucat.fails("ingest", file, "--source", "x", "--rate", rate)
