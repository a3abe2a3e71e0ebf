"""Makes two simulated recordings and takes them through the whole catalog."""

from datetime import timedelta
from pathlib import Path

from sqlalchemy import text

from catalog.domain.errors import InputError
from catalog.domain.files import whole_file
from catalog.domain.pmus import PmuDetails
from catalog.samples import ingest, pmus, sources
from pmucat import terminal
from pmucat.services import background, session
from pmucat.services.home import Home
from pmucat.simulation import bad_data, feeder, grid, plan
from pmucat.simulation.result import START, write_recording
from pmucat.waiting import run_job
from workers.actions import curation
from workers.jobs import Queue

GRID, FEEDER = "demo-grid", "demo-feeder"
_BUSES = grid.Grid(buses=12)
_GRID_S, _FEEDER_S = 1200, 600
#: The grid's log stops here, so that the later events show what the dictionary can name.
_LOGGED_SHARE = 0.6
#: The feeder's log leaves these kinds out, so that the review queue has something to name.
_LEFT_TO_REVIEW = ("voltage_flicker", "load_plateau")

#: The walk-through's feeder has these, each several times.
_PRACTICE_KINDS = ("voltage_sag", "motor_start", "capacitor_on", "tap_change")

#: The worst event of each kind, and then the next worst of each, until there are a dozen.
_DOZEN = """
    SELECT event_id, kind, summary, source, label FROM (
        SELECT * FROM report.events WHERE source IN (:grid, :feeder)
        ORDER BY row_number() OVER (PARTITION BY kind ORDER BY severity DESC), severity DESC
        LIMIT 12
    ) dozen ORDER BY severity DESC
"""
_COUNT = "SELECT count(*) FROM report.events WHERE source IN (:grid, :feeder)"
_NEXT = """
These are {shown} of the {found} simulated events. A kind and a summary come from the measurements
alone. A label comes from an operator's log, and spreads to similar events. Try next:

  pmucat serve                        # see them in a browser
  pmucat show {worst:<4} --plot event.png   # one event's measures and waveforms
  pmucat events --min-depth 10        # where the voltage fell by 10 % or more
  pmucat sql 'SELECT kind, count(*) FROM report.events GROUP BY 1 ORDER BY 2 DESC'
  pmucat ingest FILE --source NAME    # your own recording; then pmucat analyze
  pmucat demo --remove                # delete the demo's sources
  pmucat down                         # stop the services, which run on in the background"""


def run(*, train: bool) -> None:
    """Every step changes nothing when it has been done before."""
    terminal.say(
        "The demo's recordings are simulated: a grid of 12 buses and a three-phase feeder."
    )
    for queue in Queue:  # they start while the recordings are made
        background.start_worker(Home.chosen(), queue)
    events = plan.schedule(_GRID_S, grid.USUAL_KINDS, every_s=35)
    wide = bad_data.spoil(grid.simulate(_GRID_S, _BUSES, events), 6)
    local = feeder.simulate(_FEEDER_S)
    with session() as db:
        for name, simulation in ((GRID, wide), (FEEDER, local)):
            stored = ingest.store(db, name, simulation.reading(), replace=True)
            terminal.say(f"{name}: {stored.samples:,} samples of {stored.channels} channels.")
        pmus.describe(db, sources.named(db, GRID), _positions())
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
        names = {"grid": GRID, "feeder": FEEDER}
        result, found = db.execute(text(_DOZEN), names), db.scalar(text(_COUNT), names)
        headings, rows = list(result.keys()), result.all()
    print()
    terminal.print_table(headings, rows)
    print(_NEXT.format(shown=len(rows), found=found, worst=rows[0].event_id))


def _positions() -> list[PmuDetails]:
    """The simulated grid, laid on the globe so that an event's map has something to show."""
    return [
        PmuDetails(bus, latitude=45 + north, longitude=-100 + 1.4 * east)
        for bus, (east, north) in grid.sites(_BUSES).items()
    ]


def write(folder: Path) -> None:
    """Write the simulated recordings that docs/walkthrough.md uses."""
    meter = feeder.Feeder(rate=60)
    first = plan.schedule(225, _PRACTICE_KINDS, every_s=15, quiet_s=45)
    too_small_to_count = plan.Disturbance("load_off", 20, size=0.03)
    second = plan.schedule(90, _PRACTICE_KINDS[:3], every_s=15, quiet_s=45, seed=1)
    days = {
        "day.csv": feeder.simulate(240, meter, [too_small_to_count, *first]),
        "next-day.csv": feeder.simulate(
            100, meter, second, seed=1, start=START + timedelta(days=1)
        ),
    }
    if taken := [name for name in days if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} exists already. Choose another folder.")
    for name, day in days.items():
        with whole_file(folder / name) as partial:
            write_recording(day.recording, partial)
        terminal.say(f"Wrote {folder / name}, a simulated recording of a feeder.")


def remove() -> None:
    with session() as db:
        found = [source for name in (GRID, FEEDER) if (source := sources.find(db, name))]
        for source in found:
            sources.remove(db, source)
    terminal.say("Removed the demo's sources." if found else "The catalog holds no demo.")
