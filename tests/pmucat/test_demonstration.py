import shlex

DEMO_EVENTS = "SELECT * FROM report.events WHERE source LIKE 'demo-%%' ORDER BY event_id"


def test_the_demo_names_events_is_safe_twice_and_can_be_removed(pmucat):
    printed = pmucat("demo").stdout
    assert "simulated" in printed
    events = pmucat.sql(DEMO_EVENTS)
    for source in ("demo-grid", "demo-feeder"):
        origins = [event["label_origin"] for event in events if event["source"] == source]
        assert "log" in origins
        assert {"cluster", "dictionary", "neighbour"} & set(origins)

    queries = [line for line in printed.splitlines() if line.startswith("  pmucat sql")]
    assert len(queries) == 2
    for line in queries:
        assert len(pmucat(*shlex.split(line)[1:]).stdout.splitlines()) > 2

    pmucat("demo")
    assert [row["event_id"] for row in pmucat.sql(DEMO_EVENTS)] == [e["event_id"] for e in events]
    pmucat("demo", "--remove")
    assert pmucat.sql("SELECT * FROM report.channels WHERE source LIKE 'demo-%%'") == []
