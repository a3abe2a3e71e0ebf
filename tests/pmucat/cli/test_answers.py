"""Getting answers out through the command line, the reporting role and Grafana."""

import csv
import io
import json
import re
import socket
from datetime import datetime

import comtrade
import numpy as np
import polars as pl
import psycopg2
import pytest
import yaml
from matplotlib.image import imread

from tests.support.runner import PROJECT

HOSTILE = "=<img src=x onerror=alert(1)> $\\frac$ 'é\""


@pytest.fixture(scope="module")
def event(pmucat, demo):
    """A sag of the demo's feeder, with a name that must stay text, and who shares it."""
    query = "SELECT * FROM report.events WHERE source = 'demo-feeder' AND label = 'voltage_sag'"
    found = pmucat.sql(query + " ORDER BY onset DESC")[0]
    pmucat("label", "event", found["event_id"], HOSTILE)
    spread = pmucat.sql("SELECT * FROM report.events WHERE label = %s ORDER BY onset", [HOSTILE])
    yield found | {"namesakes": spread}
    pmucat("label", "event", found["event_id"], "--remove")


def test_json_is_one_array_of_rows_with_iso_times_and_arrays(pmucat, event):
    query = f"SELECT onset, location, label FROM events WHERE event_id = {event['event_id']};"
    (row,) = json.loads(pmucat("sql", query, "--format", "json").stdout)
    assert datetime.fromisoformat(row["onset"]) == event["onset"]
    assert (row["location"], row["label"]) == (["F1"], HOSTILE)


def test_events_are_filtered_and_a_misspelt_source_is_an_error(pmucat, event):
    def listed(*options):
        text = pmucat("events", "--source", "demo-feeder", "--format", "csv", *options).stdout
        return [int(row["event_id"]) for row in csv.DictReader(io.StringIO(text))]

    assert listed("--label", HOSTILE) == [row["event_id"] for row in event["namesakes"]]
    assert listed("--to", event["ended"].isoformat(), "--limit", 1) == [event["event_id"]]
    assert "demo-feeder" in pmucat.fails("events", "--source", "demo-feder")


def test_show_prints_the_detections_and_draws_the_event(pmucat, event, tmp_path):
    printed = pmucat("show", event["event_id"], "--plot", tmp_path / "event.png").stdout
    assert re.search(r"transient +2026", printed)
    assert printed.startswith(event["summary"])
    assert re.search(r"Lowest voltage +[\d.]+ %", printed)
    assert HOSTILE in printed
    assert imread(tmp_path / "event.png")[..., :3].std() > 0.05
    assert "no event" in pmucat.fails("show", 10**30)


def test_a_fault_is_drawn_at_its_pmu_with_its_mode_shape_and_its_map(pmucat, demo):
    import pmucat as package

    (fault,) = pmucat.sql(
        "SELECT event_id, summary FROM report.events WHERE source = 'demo-grid'"
        " AND kind IN ('sag', 'fault') AND oscillation_hz > 0 ORDER BY severity DESC LIMIT 1"
    )
    voltage, *others = package.open().plot_event(fault["event_id"]).axes
    assert f"at {voltage.get_legend().texts[0].get_text()}" in fault["summary"]
    assert {"Mode shape", "How far the voltage moved"} <= {a.get_title("left") for a in others}


def test_export_filters_a_view(pmucat, event, tmp_path):
    chosen = ("--source", "demo-feeder", "--label", HOSTILE, "--from", "2026-01-05")
    pmucat("export", "events", "--output", tmp_path / "e.parquet", *chosen)
    exported = pl.read_parquet(tmp_path / "e.parquet")["onset"].to_list()
    assert exported == [row["onset"] for row in event["namesakes"]]
    assert "no label" in pmucat.fails("export", "channels", "--output", tmp_path / "c.csv", *chosen)
    assert "Choose from" in pmucat.fails("export", "sources; --", "--output", tmp_path / "c.csv")
    assert [path.name for path in tmp_path.iterdir()] == ["e.parquet"]


def test_a_waveform_is_the_same_as_csv_as_comtrade_and_in_sql(pmucat, event, tmp_path):
    for name in ("w.csv", "w.cfg"):
        pmucat(
            "export", "waveform", "--event", event["event_id"], "--raw", "--output", tmp_path / name
        )
    table = pl.read_csv(tmp_path / "w.csv", try_parse_dates=True)
    stored = pmucat.sql(
        "SELECT value FROM report.samples('demo-feeder', %s, %s) WHERE channel = 'va_m'"
        " ORDER BY time",
        [table["time"][0], table["time"][-1]],
    )
    volts = np.float32([row["value"] for row in stored])
    assert len(volts) > 1000
    np.testing.assert_array_equal(np.float32(table["F1.va_m [V]"]), volts)
    record = comtrade.load(str(tmp_path / "w.cfg"))
    assert any(np.array_equal(np.float32(channel), volts) for channel in record.analog)


def test_the_report_is_one_file_in_which_a_label_is_text(pmucat, event, tmp_path):
    pmucat("report", "--source", "demo-feeder", "--output", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    for part in ("Timeline", "Counts", "Worst events", "Clusters", "New clusters", "Data quality"):
        assert f"<h2>{part}</h2>" in page
    assert "4 lie outside the ITIC curve" in page
    assert event["summary"] in page
    assert "&lt;img src=x" in page
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="(.*?)"', page))
    assert page.count("data:image/svg") > 5


def test_a_period_may_reach_back_before_the_calendar(pmucat, tmp_path):
    options = "--to", "0100-01-01", "--period", "200y", "--output", tmp_path / "report.html"
    assert "with 0 events" in pmucat("report", *options).stderr


def test_a_worker_writes_a_report_for_each_source(pmucat, demo, tmp_path):
    import pmucat as package

    output = str(tmp_path / "{source}.html")
    package.open().run("report", "demo-grid", output=output, period="1h")
    page = (tmp_path / "demo-grid.html").read_text()
    assert "No events in this period" in page
    assert "No data was recorded in this period by demo-grid" in page


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT * FROM public.events",
        "SELECT * FROM public.raw_windows",
        "SELECT * FROM public.detector_models",
        "SET TRANSACTION READ WRITE; DELETE FROM public.sources",
        "SET TRANSACTION READ WRITE; CREATE TABLE report.mine ()",
    ],
)
def test_the_reporting_role_sees_nothing_but_the_report_schema(reader, sql):
    with pytest.raises(psycopg2.errors.InsufficientPrivilege):
        reader(sql)


def test_a_port_opens_to_the_password_alone_and_closes_again(own_pmucat):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    url = own_pmucat("url", "--port", port).stdout.strip()
    assert own_pmucat("url").stdout.strip() == url
    psycopg2.connect(url).cursor().execute("SELECT * FROM report.events")
    for wrong in ({"password": "guess"}, {"user": "pmucat"}, {"user": "postgres"}):
        with pytest.raises(psycopg2.OperationalError):
            psycopg2.connect(url, **wrong)
    own_pmucat("url", "--close")
    with pytest.raises(psycopg2.OperationalError, match="refused"):
        psycopg2.connect(url)


def expanded(sql, start, stop):
    """A query as Grafana's PostgreSQL data source sends it."""
    for pattern, text in [
        (r"\$\{source:sqlstring\}", "'demo-grid'"),
        (r"\$\{kind:sqlstring\}", "'fault','generation_loss'"),
        (r"\$\{severity:sqlstring\}", "'0'"),
        (r"\$\{pmu:sqlstring\}", "'B001','B002'"),
        (
            r"\$__timeGroupAlias\((.*?), \$__interval\)",
            r'floor(extract(epoch from \1)/5)*5 AS "time"',
        ),
        (r"\$__timeFilter\((.*?)\)", rf"\1 BETWEEN '{start}' AND '{stop}'"),
        (r"\$__timeFrom\(\)", f"'{start}'"),
        (r"\$__timeTo\(\)", f"'{stop}'"),
    ]:
        sql = re.sub(pattern, text, sql)
    return sql


@pytest.mark.parametrize("start", ["2026-01-05T12:00:00Z", "2025-01-01T00:00:00Z"])
def test_every_query_of_the_grafana_dashboard_gives_rows(demo, reader, start):
    board = json.loads((PROJECT / "grafana/dashboards/pmucat.json").read_text())
    provided = yaml.safe_load((PROJECT / "grafana/provisioning/datasources/pmucat.yml").read_text())
    targets = [target for panel in board["panels"] for target in panel["targets"]]
    targets += [annotation["target"] for annotation in board["annotations"]["list"]]
    assert {target["datasource"]["uid"] for target in targets} == {
        provided["datasources"][0]["uid"]
    }
    variables = [
        variable["query"] for variable in board["templating"]["list"] if "datasource" in variable
    ]
    for sql in [target["rawSql"] for target in targets] + variables:
        assert reader(expanded(sql, start, "2026-01-05T12:20:00Z")), sql
