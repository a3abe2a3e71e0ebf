"""The page in a real browser, and the API under it."""

import shutil

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.requirements import require

MARKUP = '<img src=x onerror="document.title=1"> & co'
expect.set_options(timeout=60_000)


@pytest.fixture
def page(site):
    require(chromium := shutil.which("chromium") or shutil.which("chromium-browser"), "no Chromium")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=quiet).new_page()
        page.set_default_timeout(60_000)
        faults = []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda sent: sent.url.startswith(site) or faults.append(sent.url))
        page.goto(site)
        yield page
        assert faults == []


@pytest.fixture
def client(site):
    with httpx.Client(base_url=site, timeout=120, trust_env=False) as client:
        yield client


def test_one_filters_opens_an_event_and_names_its_cluster(pmucat, page):
    page.get_by_label("Source").select_option("demo-feeder")
    expect(page.get_by_role("cell", name="demo-grid")).to_have_count(0)
    page.get_by_role("combobox", name="Label").select_option("tap_change")
    taps = pmucat.sql(
        "SELECT * FROM report.events WHERE source = 'demo-feeder' AND label = 'tap_change'"
        " ORDER BY onset DESC"
    )
    expect(page.locator("tbody tr")).to_have_count(len(taps))

    page.locator("tbody a").first.click()
    plot = page.get_by_role("img", name="Voltage change")
    expect(plot.locator("path")).to_have_count(3)
    expect(page.get_by_role("cell", name="transient")).to_be_visible()
    before, box = plot.text_content(), plot.bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 40)
    page.mouse.down()
    page.mouse.move(box["x"] + 250, box["y"] + 40)
    page.mouse.up()
    expect(plot).not_to_have_text(before)

    page.get_by_label("Label").fill(MARKUP)
    page.get_by_role("button", name="Name cluster").click()
    expect(page.locator("h1")).to_have_text(MARKUP)
    named = pmucat.sql("SELECT label FROM report.events WHERE event_id = %s", [taps[0]["event_id"]])
    assert named == [{"label": MARKUP}]

    for view, text in (("Clusters", MARKUP), ("Events", MARKUP), ("Jobs", "succeeded")):
        page.get_by_role("link", name=view, exact=True).click()
        expect(page.locator("nav [aria-current]")).to_have_text(view)
        expect(page.locator("main")).to_contain_text(text)
        assert page.locator("img").count() == 0
    pmucat("label", "cluster", taps[0]["cluster_id"], "--remove")


def test_the_review_queue_is_worked_from_the_keyboard(pmucat, site, page):
    query = "SELECT * FROM report.review_queue WHERE source = 'demo-feeder'"
    first, second = pmucat.sql(query + " ORDER BY settles DESC, unlabelled DESC, event_id")[:2]
    page.goto(site + "#review?source=demo-feeder")
    expect(page.locator("h2 a")).to_have_text(f"Event {first['event_id']}")
    page.keyboard.type("arc furnace")
    page.keyboard.press("Enter")
    expect(page.locator("h2 a")).to_have_text(f"Event {second['event_id']}")
    named = pmucat.sql("SELECT cluster_id FROM report.events WHERE label = 'arc furnace'")
    assert named == [{"cluster_id": first["cluster_id"]}] * first["unlabelled"]


@pytest.mark.parametrize("order", ["onset", "severity"])
def test_pages_give_every_event_once_and_in_order(pmucat, client, order):
    asked, seen = {"source": "demo-grid", "order": order, "limit": 7}, []
    while True:
        page = client.get("/api/events", params=asked).json()
        seen += [event["event_id"] for event in page["items"]]
        if not page["next"]:
            break
        asked["cursor"] = page["next"]
    query = f"SELECT * FROM report.events WHERE source = 'demo-grid' ORDER BY {order} DESC, 1 DESC"
    assert seen == [row["event_id"] for row in pmucat.sql(query)]


def test_every_described_route_answers(pmucat, client):
    (event,) = pmucat.sql("SELECT * FROM report.events WHERE source = 'demo-grid' LIMIT 1")
    paths = client.get("/openapi.json").json()["paths"]
    readable = [path.format(**event) for path, methods in paths.items() if "get" in methods]
    assert len(readable) > 10
    assert {path: client.get(path).status_code for path in readable} == dict.fromkeys(readable, 200)


@pytest.mark.parametrize(
    "path",
    [
        "/api/events/999999999",
        "/api/events/99999999999999999999",
        "/api/clusters/0/sketch",
        "/api/events?cursor=x",
        "/api/events?order=severity&cursor=1e99_1",
        "/api/events?label=%00",
        "/api/events?from=soon",
        "/api/events?limit=1000000",
    ],
)
def test_a_bad_request_gets_a_reason(client, path):
    response = client.get(path)
    assert 400 <= response.status_code < 500
    assert response.json()["detail"]


def test_other_hosts_and_origins_are_refused(client):
    assert client.get("/api/events", headers={"Host": "rebound.example"}).status_code == 400
    foreign = {"Origin": "http://other.example"}
    assert (
        client.put("/api/events/1/label", json={"label": "x"}, headers=foreign).status_code == 403
    )
    assert client.put("/api/events/1/label", json={"label": "x" * 20_000}).status_code == 413


def test_any_address_but_loopback_needs_a_token(pmucat):
    assert "PMUCAT_TOKEN" in pmucat.fails("serve", "--host", "0.0.0.0", "--port", 0)


def test_a_token_opens_the_api_and_the_page(serving):
    with (
        serving("--token", "a long secret") as address,
        httpx.Client(base_url=address, timeout=120, trust_env=False) as client,
    ):
        assert client.get("/health").status_code == 200
        for path in ("/", "/api/events", "/openapi.json", "/?token=wrong"):
            assert client.get(path).status_code == 401
        assert client.get(
            "/api/events", headers={"Authorization": "Bearer a long secret"}
        ).is_success
        assert client.get("/?token=a long secret", follow_redirects=True).is_success
        assert client.get("/api/events").is_success
