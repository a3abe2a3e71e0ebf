"""Small catalogs for the tests of storage and of unattended running."""

from datetime import UTC, datetime

from sqlalchemy import text

from catalog.db import database
from catalog.samples import ingest, sources
from pmucat.simulation import grid
from workers.actions import curation

#: Ten minutes before midnight, so that a quarter of an hour lies in two days.
LATE_EVENING = datetime(2024, 3, 1, 23, 50, tzinfo=UTC)


def small_grid(seconds=900, start=LATE_EVENING):
    return grid.simulate(seconds, grid.Grid(buses=6, channels=("vp_m", "f")), start=start)


def store(db, name, simulation, *, analysed=False):
    """Commit a simulation's samples. `analysed` only marks them so, and finds no events."""
    ingest.store(db, name, simulation.reading())
    source = sources.named(db, name)
    if analysed:
        mark = "UPDATE blocks SET analysed_revision = revision WHERE source_id = :id"
        db.execute(text(mark), {"id": source.source_id})
    db.commit()
    return source


def load(pmucat, simulation, name):
    """Samples and their log, as `ingest` and `label import` would store them."""
    with database.session(pmucat.database_url) as db:
        ingest.store(db, name, simulation.reading())
        curation.import_log(db, sources.named(db, name), simulation.events)


def report_views(db):
    """Every row of every view in `report`, and a digest of all samples."""
    names = db.scalars(text("SELECT viewname FROM pg_views WHERE schemaname = 'report'")).all()
    rows = {n: sorted(db.scalars(text(f"SELECT v::text FROM report.{n} v"))) for n in names}
    digest = "SELECT md5(w::text) FROM raw_windows w ORDER BY channel_id, started"
    return rows | {"samples": db.scalars(text(digest)).all()}


def events_of(pmucat, source):
    """What must not depend on crashes or workers. Labels that spread follow the clusters."""
    query = """
        SELECT onset, ended, detectors, location,
            CASE WHEN trusted THEN label END AS label,
            CASE WHEN trusted THEN label_origin END AS label_origin,
            (SELECT count(*) FROM report.detections d WHERE d.event_id = e.event_id) AS detections
        FROM report.events e, LATERAL (SELECT label_origin IN ('manual', 'log') AS trusted) t
        WHERE source = %s ORDER BY onset
    """
    return pmucat.sql(query, [source])
