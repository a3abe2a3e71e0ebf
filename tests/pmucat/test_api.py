import os
import subprocess
import sys

import polars as pl
import pytest

import pmucat as package
from catalog.domain.errors import PmucatError
from pmucat.simulation import feeder
from pmucat.simulation.plan import Disturbance
from tests.support.receivers import webhook


def test_a_notebook_goes_from_a_data_frame_to_a_named_event(pmucat, tmp_path):
    day = feeder.simulate(60, events=[Disturbance("voltage_sag", 30)])
    day.write(tmp_path / "day.parquet")
    frame = pl.read_parquet(tmp_path / "day.parquet")
    catalog = package.open()

    (stored,) = catalog.ingest(frame, "notebook")
    assert stored.added == day.recording.values.size
    assert catalog.ingest(tmp_path / "day.parquet", "notebook")[0].added == 0
    assert catalog.analyze("notebook")["notebook"]["events"] == 1

    (event,) = catalog.events("notebook").iter_rows(named=True)
    waveform = catalog.waveform(event["event_id"])
    assert waveform["time"].min() < event["onset"] < waveform["time"].max()
    assert set(waveform["F1.va_m [V]"]) <= set(frame["F1.va_m"])

    catalog.label_cluster(event["cluster_id"], "sag")
    assert catalog.events("notebook", label="sag", since="2026-01-05").height == 1
    empty = catalog.events("notebook", until="2020-01-01")
    assert (empty.height, empty.schema) == (0, catalog.events("notebook").schema)
    second = catalog.view(
        "samples", "notebook", since="2026-01-05 12:00:01", until="2026-01-05 12:00:02"
    )
    assert second.height == 120 * len(day.recording.channels)
    with pytest.raises(PmucatError, match="no source"):
        catalog.events("notebok")


def test_a_notebook_looks_at_the_data_and_corrects_the_catalog(tmp_path):
    day = feeder.simulate(60, feeder.Feeder(rate=30), [Disturbance("voltage_sag", 30)])
    day.write(tmp_path / "day.parquet")
    catalog, source = package.open(), "corrected"
    catalog.ingest(tmp_path / "day.parquet", source)
    catalog.analyze(source)
    (sag,) = catalog.events(source, kind="sag", min_depth=5)["event_id"]

    local = {"since": "2026-01-05 13:00:01", "period": "2s", "timezone": "Europe/Oslo"}
    wide = catalog.samples(source, channels="voltage", **local)
    assert wide.columns == ["time", "F1.va_m [V]", "F1.vb_m [V]", "F1.vc_m [V]"]
    assert (wide.height, wide["time"][0].isoformat()) == (60, "2026-01-05T13:00:01+01:00")
    assert catalog.export("samples", tmp_path / "two.cfg", source, **local) == 60
    assert len(catalog.plot(source, channels="voltage", **local).axes[0].get_legend().texts) == 3
    assert catalog.plot_event(sag, absolute=True).axes[0].get_title("left") == "Voltage (kV)"
    assert catalog.health(source)["received"].to_list() == [1]
    catalog.import_pmus([{"pmu": "f1", "station": "Mill"}], source)
    assert catalog.view("pmus", source)["station"].to_list() == ["Mill"]

    added = catalog.add_event("2026-01-05 12:00:10", source, note="heard a bang", author="Ada")
    catalog.label_event(added, "Bang", only=True)
    assert catalog.rename_label("Bang", "bang", source) == 1
    catalog.undo_label()
    catalog.dismiss_event(sag, "a test")
    assert catalog.events(source).select("event_id", "label").rows() == [(added, "Bang")]
    assert [row["dismissed"] for row in catalog.feed(source) if row["event_id"] == sag] == [True]
    catalog.restore_event(sag)
    assert [row["action"] for row in catalog.event(sag)["history"]] == ["dismiss", "restore"]
    assert catalog.event(added)["history"][0]["author"] == "Ada"
    with pytest.raises(package.PmucatError, match="no event"):
        catalog.note_event(10**12, "lost")


def test_a_notebook_sets_and_tries_an_alert():
    catalog = package.open()
    with webhook() as receiver:
        catalog.add_alert("mine", webhook=receiver.url, source="none", kinds="sag", within="2h")
        catalog.test_alert("mine")
    assert [body["alert"] for body in receiver.taken] == ["mine"]
    assert "mine" in catalog.alerts()["alert"]
    catalog.remove_alert("mine")
    assert "mine" not in catalog.alerts()["alert"]


def test_a_users_own_catalog_py_is_passed_over_or_named(pmucat, tmp_path):
    (tmp_path / "catalog.py").write_text("")

    def run(code):
        how = {"cwd": tmp_path, "env": pmucat.env, "capture_output": True, "text": True}
        return subprocess.run([sys.executable, "-c", code], **how)

    assert run("import pmucat; print(pmucat.open().sql('SELECT 7').item())").stdout == "7\n"
    refusal = run("import catalog, pmucat; pmucat.open()").stderr
    assert f"{tmp_path / 'catalog.py'} is already imported" in refusal


def test_a_tables_options_are_checked_as_flags_are_and_none_leaves_one_out(capsys):
    catalog, table = package.open(), {"P1.f": [50.0, 50.01, 50.02]}
    for wrong, cure in (({"rate": 0}, "frame rate"), ({"decimal": ";"}, "decimal mark")):
        with pytest.raises(PmucatError, match=cure):
            catalog.ingest(table, "options", **{"start": "2026-01-05", "rate": 50} | wrong)
    catalog.ingest(table, "options", start="2026-01-05", rate=50, pmu=None, map_file=None)
    assert "3 samples stored" in capsys.readouterr().err


def test_two_catalogs_can_be_open_side_by_side(pmucat, own_pmucat):
    own_pmucat.sql("INSERT INTO sources VALUES (DEFAULT, 'only here', 30, 1, 0)")
    before = dict(os.environ)
    other, usual = package.open(own_pmucat.home), package.open()
    assert other.view("sources")["source"].to_list() == ["only here"]
    assert "only here" not in usual.view("sources")["source"]
    assert dict(os.environ) == before
