"""The JSON API, and who may use it."""

import httpx
import pytest


@pytest.fixture
def client(site):
    with httpx.Client(base_url=site, timeout=120, trust_env=False) as client:
        yield client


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
    readable = [path.format(**event, view="events") for path in paths if "get" in paths[path]]
    assert len(readable) > 25
    asked = {"source": "demo-grid", "from": event["onset"].isoformat(), "period": "1s"}
    answers = {path: client.get(path, params=asked).status_code for path in readable}
    assert answers == dict.fromkeys(readable, 200)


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
        "/api/events?kind=dip",
        "/api/events?timezone=Mars",
        "/api/series?source=demo-grid&pmu=nowhere",
        "/api/series?source=demo-grid&from=0001-01-01",
        "/api/samples?source=demo-grid&from=2030-01-01&format=comtrade",
        "/api/export/alert_secrets",
    ],
)
def test_a_bad_request_gets_a_reason(client, path):
    response = client.get(path)
    assert 400 <= response.status_code < 500
    assert response.json()["detail"]


def test_stations_are_uploaded_as_a_file_and_a_faulty_one_changes_nothing(client):
    def upload(content):
        return client.post("/api/pmus/import?source=demo-feeder", content=content)

    assert upload("pmu,station\nF1,Mill\nF9,Elsewhere\n").json()["unknown"] == ["F9"]
    assert "latitude 95" in upload("pmu,station,lat,lon\nF1,Dam,95,0\n").json()["detail"]
    assert client.get("/api/pmus?source=demo-feeder").json()[0]["station"] == "Mill"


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
