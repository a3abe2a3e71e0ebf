"""The page in a real browser."""

import shutil
from dataclasses import replace
from datetime import timedelta

import polars as pl
import pytest
from playwright.sync_api import expect, sync_playwright

from catalog.db import database
from catalog.samples import ingest
from pmucat.simulation import feeder
from pmucat.simulation.plan import Disturbance
from pmucat.simulation.result import START, as_reading
from tests.support.requirements import require

MARKUP = '<img src=x onerror="document.title=1"> & co'
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def tab(site):
    """One for all the tests, since each load compiles Plotly's script."""
    require(chromium := shutil.which("chromium") or shutil.which("chromium-browser"), "no Chromium")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=quiet).new_page()
        page.set_default_timeout(60_000)
        page.faults = []
        page.on("pageerror", lambda error: page.faults.append(error))
        page.on("request", lambda sent: site in sent.url or page.faults.append(sent.url))
        yield page


@pytest.fixture
def page(tab):
    tab.faults.clear()
    yield tab
    assert tab.faults == []


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def drag(page, plot, start, end):
    """From one share of a plot's x axis to another."""
    box = plot.locator(".nsewdrag").first.bounding_box()
    height = box["y"] + box["height"] / 2
    page.mouse.move(box["x"] + start * box["width"], height)
    page.mouse.down()
    page.mouse.move(box["x"] + end * box["width"], height, steps=3)
    page.mouse.up()


def store(pmucat, name, recording):
    with database.session(pmucat.database_url) as db:
        ingest.store(db, name, as_reading(recording))


def test_corrections_made_on_the_page_outlast_analysis_and_reclustering(pmucat, site, page):
    sags = [Disturbance("voltage_sag", at_s, place=0) for at_s in (60, 75, 90, 105)]
    store(pmucat, "mended", feeder.simulate(120, feeder.Feeder(rate=30), sags).recording)
    pmucat("analyze", "--source", "mended")
    query = "SELECT * FROM report.events WHERE source = 'mended' ORDER BY onset"
    false, special, *others = (event["event_id"] for event in pmucat.sql(query))
    assert len(others) == 2

    page.goto(site + "#data?source=mended")
    page.get_by_label("Your name").fill("Åse")
    plot = page.get_by_role("img", name="Measurements")
    drag(page, plot, 0.1, 0.3)
    press(page, "Zoom in")
    expect(page.get_by_text("Every frame")).to_be_visible()
    drag(page, plot, 0.5, 0.6)
    press(page, "Add event…")
    press(page, "Add")
    page.get_by_label("Note", exact=True).fill(MARKUP)
    press(page, "Add note")
    expect(page.locator(".history")).to_contain_text(MARKUP)

    page.get_by_role("link", name="Next").click()
    expect(page.locator(".title")).to_contain_text(f"event {false} of")
    press(page, "Dismiss…")
    press(page, "Dismiss")
    expect(page.get_by_role("button", name="Restore")).to_be_visible()

    page.get_by_role("link", name="Next").click()
    page.get_by_label("Label", exact=True).fill("tree")
    press(page, "Similar too")
    expect(page.get_by_role("dialog")).to_contain_text("changes the label of")
    page.get_by_role("dialog").get_by_role("button", name="Only this event").click()
    expect(page.get_by_text("given by a person")).to_be_visible()

    page.goto(site + "#events?source=mended")
    expect(page.get_by_role("heading", name="4 events")).to_be_visible()
    with page.expect_download() as download:
        press(page, "Excel")
    listed = pl.read_excel(download.value.path().read_bytes())

    pmucat("analyze", "--source", "mended", "--again")
    pmucat("run", "recluster", "--source", "mended")
    added, *kept = events = pmucat.sql(query)
    assert abs(added["onset"] - START - timedelta(seconds=24)) < timedelta(seconds=1)
    assert [(event["event_id"], event["label"]) for event in kept] == [
        (special, "tree"),
        *((other, None) for other in others),
    ]
    assert listed.select("event_id", "label").rows() == [
        (e["event_id"], e["label"]) for e in events
    ]
    dismissed = pmucat.sql("SELECT event_id FROM report.dismissed_events WHERE source = 'mended'")
    assert dismissed == [{"event_id": false}]
    notes = pmucat.sql("SELECT event_id, note, author FROM report.notes WHERE source = 'mended'")
    assert notes == [{"event_id": added["event_id"], "note": MARKUP, "author": "Åse"}]


def test_a_filter_keeps_its_focus_and_back_returns_to_the_lists_place(site, page):
    page.goto(site + "#events?source=demo-grid&limit=10")
    press(page, "Show more")
    expect(page.locator("tbody tr")).to_have_count(20)
    page.locator("tbody tr").last.scroll_into_view_if_needed()
    place = page.evaluate("scrollY")
    page.locator("tbody tr").last.get_by_role("link").first.click()
    expect(page.locator("h1")).to_be_visible()
    page.go_back()
    expect(page.locator("tbody tr")).to_have_count(20)
    assert page.evaluate("scrollY") == place > 0

    since = page.get_by_label("From")
    since.fill("12/15/2026")
    since.press("Enter")
    expect(page.get_by_text("No event matches")).to_be_visible()
    expect(since).to_be_focused()
    since.fill("soon")
    since.press("Enter")
    expect(page.get_by_text("'soon' is not a time")).to_be_visible()


def test_a_clusters_label_stays_text_and_can_be_undone(pmucat, site, page):
    page.goto(site + "#events")
    expect(page.get_by_role("img", name="Events over time")).to_be_visible()
    page.get_by_role("combobox", name="Kind").select_option("voltage_step")
    page.get_by_role("combobox", name="Source").select_option("demo-feeder")
    query = "SELECT label FROM report.events WHERE source = 'demo-feeder' AND kind = 'voltage_step'"
    before = pmucat.sql(query)
    expect(page.locator("tbody tr")).to_have_count(len(before))
    page.get_by_label("Time zone").select_option("Asia/Tokyo")
    expect(page.locator("tbody time").first).to_contain_text("2026-01-05 21:")
    page.get_by_label("Time zone").select_option("UTC")
    expect(page.locator("tbody time").first).to_contain_text("2026-01-05 12:")

    page.locator("tbody a").first.click()
    expect(page.get_by_role("img", name="Voltage change")).to_contain_text("F1 A")
    page.get_by_role("combobox", name="Values").select_option("Absolute")
    expect(page.get_by_role("img", name="Voltage (kV)")).to_be_visible()
    page.get_by_label("Label", exact=True).fill(MARKUP)
    press(page, "Its cluster")
    press(page, "Label them all")
    expect(page.locator("#notice")).to_contain_text(MARKUP)
    assert {"label": MARKUP} in pmucat.sql(query)

    for view, text in (("PMUs", "in service"), ("Jobs", "succeeded"), ("Labels", MARKUP)):
        page.get_by_role("link", name=view, exact=True).click()
        expect(page.locator("nav [aria-current]")).to_have_text(view)
        expect(page.locator("main")).to_contain_text(text)
        assert page.locator("img").count() == 0
    page.locator("main").get_by_role("button", name="Undo").first.click()
    expect(page.locator("#notice")).to_contain_text("Undone")
    assert sorted(pmucat.sql(query), key=str) == sorted(before, key=str)


def test_the_review_queue_is_worked_from_the_keyboard(pmucat, site, page):
    query = "SELECT * FROM report.review_queue WHERE source = 'demo-feeder'"
    first, second = pmucat.sql(query + " ORDER BY settles DESC, unlabelled DESC, event_id")[:2]
    page.goto(site + "#review?source=demo-feeder")
    expect(page.get_by_role("link", name=f"Event {first['event_id']}")).to_be_visible()
    page.keyboard.type("arc furnace")
    page.keyboard.press("Enter")
    expect(page.get_by_role("link", name=f"Event {second['event_id']}")).to_be_visible()
    named = pmucat.sql("SELECT cluster_id FROM report.events WHERE label = 'arc furnace'")
    assert named == [{"cluster_id": first["cluster_id"]}] * first["unlabelled"]

    page.keyboard.type("only me")
    page.keyboard.press("Shift+Enter")
    expect(page.locator("#notice")).to_contain_text("Labelled only")
    alone = pmucat.sql("SELECT event_id FROM report.events WHERE label = 'only me'")
    assert alone == [{"event_id": second["event_id"]}]
    page.goto(site + "#clusters?source=demo-feeder")
    expect(page.locator("main")).to_contain_text("arc furnace")


def test_the_data_browser_follows_a_source_as_samples_arrive(pmucat, site, page):
    day = feeder.simulate(120, feeder.Feeder(rate=10), ()).recording
    store(pmucat, "followed", replace(day, values=day.values[:, :300]))
    page.goto(site + "#data?source=followed&channel=va_m&period=10s&follow=1")
    plot = page.get_by_role("img", name="Measurements")
    expect(plot).to_contain_text("12:00:2")
    store(pmucat, "followed", day)
    expect(plot).to_contain_text("12:01:5")
