import os

import polars as pl
import pytest

import pmucat as package
from catalog.domain.errors import PmucatError
from pmucat.simulation import feeder
from pmucat.simulation.plan import Disturbance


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
