from pmucat.simulation import grid, plan


def test_tuning_on_a_log_is_adopted_and_survives_training(pmucat, tmp_path):
    events = plan.schedule(360, ("line_trip", "short_circuit"), every_s=30, quiet_s=40)
    day = grid.simulate(360, grid.Grid(buses=6, channels=("vp_m", "f")), events)
    log, source = day.write(tmp_path / "day.parquet"), ("--source", "tune")
    pmucat("ingest", tmp_path / "day.parquet", *source)
    assert "label import" in pmucat.fails("run", "tune", *source)

    only = (*source, "--detector", "transient")
    pmucat("run", "train", *only, "--set", "transient.threshold=1e6")
    pmucat("label", "import", log, *source)
    assert "F1 rose from 0.000" in pmucat("run", "tune", *only, "--trials", 5).stderr

    pmucat("run", "train", *only)
    pmucat("analyze", *only)
    found = pmucat.sql("SELECT label FROM report.events WHERE source = 'tune' ORDER BY onset")
    assert [row["label"] for row in found] == [event.label for event in day.events]
