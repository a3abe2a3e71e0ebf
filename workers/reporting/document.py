"""The report for a period: one HTML file that needs nothing else."""

import base64
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

import jinja2
from sqlalchemy.orm import Session

from catalog.domain.files import whole_file
from catalog.report import browse
from catalog.report.selection import Selection
from catalog.samples import sources
from workers.reporting import plots, views

#: The largest clusters are drawn, and as many of the new ones.
MOST_CLUSTERS = 36
WORST_EVENTS = 15
WORST_QUALITY = 25


def _image(svg: bytes) -> str:
    """As an image, an SVG can run no script."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def _time(moment: datetime | None) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%d %H:%M:%S}" if moment else ""


def write(
    db: Session, selection: Selection, path: Path, progress: Callable[[str, float], None]
) -> int:
    """Returns the number of events in the period."""
    if selection.source is not None:
        sources.named(db, selection.source)
    counts, clusters = browse.counts(db, selection), browse.active_clusters(db, selection)
    new = [c for c in clusters if selection.since and c["first_seen"] >= selection.since]
    drawn = list(
        {c["cluster_id"]: c for c in clusters[:MOST_CLUSTERS] + new[:MOST_CLUSTERS]}.values()
    )
    for done, cluster in enumerate(drawn):
        progress("Drawing clusters", done / len(drawn))
        sketch = views.cluster_sketch(db, cluster, selection)
        cluster["image"] = _image(plots.sketch(sketch)) if sketch else None
    timeline, total = browse.timeline(db, selection), sum(row["events"] for row in counts)

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    templates.filters["time"] = _time
    page = templates.get_template("report.html").render(
        selection=selection,
        made=datetime.now(UTC),
        total=total,
        labelled=sum(row["events"] for row in counts if row["label"]),
        counts=counts,
        timeline=_image(plots.timeline(timeline)) if total else None,
        clusters=clusters,
        drawn=drawn,
        new=new if selection.since else clusters,
        worst=browse.events(db, selection, WORST_EVENTS, "severity"),
        quality=browse.data_quality(db, selection, WORST_QUALITY),
    )
    with whole_file(path) as partial:
        partial.write_text(page, encoding="utf-8")
    return int(total)
