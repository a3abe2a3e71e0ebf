"""Makes two simulated recordings and takes them through the whole catalog."""

import shlex

from sqlalchemy import text

from catalog.samples import ingest, sources
from pmucat import terminal
from pmucat.services import background, session
from pmucat.services.home import Home
from pmucat.simulation import bad_data, feeder, grid, plan
from pmucat.waiting import run_job
from workers.actions import curation
from workers.jobs import Queue

GRID, FEEDER = "demo-grid", "demo-feeder"
_GRID_S, _FEEDER_S = 1200, 600
#: The grid's log stops here, so that the later events show what the dictionary can name.
_LOGGED_SHARE = 0.6
#: The feeder's log leaves these kinds out, so that the review queue has something to name.
_LEFT_TO_REVIEW = ("voltage_flicker", "load_plateau")

_EVENTS = """
    SELECT event_id, source, onset, cluster_id, label, label_origin, location[1:3] AS location
    FROM report.events WHERE source IN (:grid, :feeder) ORDER BY source, onset
"""
_QUERIES = (
    "SELECT source, label, count(*) FROM report.events GROUP BY 1, 2 ORDER BY 1, 3 DESC",
    "SELECT pmu, kind, count(*) FROM report.data_quality GROUP BY 1, 2 ORDER BY 1, 2",
)


def run(*, train: bool) -> None:
    """Every step changes nothing when it has been done before."""
    terminal.say(
        "The demo's recordings are simulated: a grid of 12 buses and a three-phase feeder."
    )
    for queue in Queue:  # they start while the recordings are made
        background.start_worker(Home.chosen(), queue)
    events = plan.schedule(_GRID_S, grid.USUAL_KINDS, every_s=35)
    wide = bad_data.spoil(grid.simulate(_GRID_S, grid.Grid(buses=12), events), 6)
    local = feeder.simulate(_FEEDER_S)
    with session() as db:
        for name, simulation in ((GRID, wide), (FEEDER, local)):
            stored = ingest.store(db, name, simulation.reading(), replace=True)
            terminal.say(f"{name}: {stored.samples:,} samples of {stored.channels} channels.")
        # As an operator would: a log of the grid's first events, and one example of most of the
        # feeder's kinds. Clusters and the dictionary name the rest.
        first_ones = wide.events[: round(_LOGGED_SHARE * len(wide.events))]
        examples = {event.label: event for event in reversed(local.events)}
        for label in _LEFT_TO_REVIEW:
            del examples[label]
        for name, log in ((GRID, first_ones), (FEEDER, examples.values())):
            curation.import_log(db, sources.named(db, name), list(log), file="demo")

    if train:
        run_job("train", FEEDER)
    for job, name in (
        ("analyze", GRID),
        ("analyze", FEEDER),
        ("recluster", FEEDER),
        ("refine", GRID),
    ):
        run_job(job, name)

    with session() as db:
        rows = db.execute(text(_EVENTS), {"grid": GRID, "feeder": FEEDER})
        print()
        terminal.print_table(list(rows.keys()), rows)
    print("\nThese events are simulated. Try next:")
    for query in _QUERIES:
        print(f"  pmucat sql {shlex.quote(query)}")
    print("  pmucat serve          # see them in a browser")
    print("  pmucat demo --remove  # delete the demo's sources")
    print("  pmucat down           # stop the services, which run on in the background")


def remove() -> None:
    with session() as db:
        found = [source for name in (GRID, FEEDER) if (source := sources.find(db, name))]
        for source in found:
            sources.remove(db, source)
    terminal.say("Removed the demo's sources." if found else "The catalog holds no demo.")
