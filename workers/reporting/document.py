"""The report for a period: one HTML file that needs nothing else."""

import base64
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime, tzinfo
from pathlib import Path

import jinja2
from sqlalchemy.orm import Session

from catalog.domain.files import whole_file
from catalog.domain.units import duration
from catalog.report import browse, facts, health
from catalog.report.selection import Selection
from catalog.samples import sources
from workers.reporting import charts, views
from workers.reporting.pictures import Picture

#: The largest clusters are drawn, and as many of the new ones.
MOST_CLUSTERS = 36
WORST_EVENTS = 15
WORST_PMUS = 25
#: Points of the ITIC chart.
MOST_EXCURSIONS = 5000


def _image(picture: Picture) -> str:
    """As an image, an SVG can run no script."""
    return "data:image/svg+xml;base64," + base64.b64encode(picture.encoded("svg")).decode()


def _filters(selection: Selection) -> list[str]:
    """In words, what narrows the report beyond its source and period."""
    least = selection.min_duration
    given = (
        (selection.kinds or None, f"of kind {' or '.join(selection.kinds)}"),
        (selection.label, f"labelled {selection.label}"),
        (selection.cluster, f"in cluster {selection.cluster}"),
        (selection.pmu, f"near {selection.pmu}"),
        (selection.min_severity, f"of severity {selection.min_severity} or more"),
        (selection.min_depth, f"at least {selection.min_depth} % deep"),
        (least, f"at least {duration(least.total_seconds() if least else 0)} long"),
        *((bound, f"with {bound}") for bound in selection.bounds),
    )
    return [words for value, words in given if value is not None]


def write(
    db: Session,
    selection: Selection,
    path: Path,
    progress: Callable[[str, float], None],
    zone: tzinfo = UTC,
) -> int:
    """Returns the number of events in the period. Times are shown in `zone`."""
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
        cluster["image"] = _image(charts.sketch(sketch)) if sketch else None
    timeline = browse.timeline(db, selection, "kind", zone)
    total = sum(row["events"] for row in counts)
    points = charts.itic_points(browse.voltage_excursions(db, selection, MOST_EXCURSIONS))
    pmus = health.of_pmus(db, replace(selection, pmu=None))
    recorded = [row for row in pmus if row["expected_s"]]
    ailing = [r for r in recorded if r["usable"] < 1 or r["state"] not in ("in_service", None)]

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    templates.filters |= {
        "time": lambda moment: f"{moment.astimezone(zone):%Y-%m-%d %H:%M:%S}" if moment else "",
        "words": lambda name: (name or "").replace("_", " "),
        "duration": duration,
        "undated_clip": facts.undated_clip,
    }
    page = templates.get_template("report.html").render(
        selection=selection,
        filters=_filters(selection),
        zone=zone,
        made=datetime.now(UTC),
        total=total,
        labelled=sum(row["events"] for row in counts if row["label"]),
        counts=counts,
        timeline=_image(charts.timeline(timeline, zone)) if timeline.counts else None,
        itic=_image(charts.itic(points)) if points else None,
        excursions=len(points),
        beyond_itic=sum(charts.beyond_itic(*point[1:]) for point in points),
        clusters=clusters,
        drawn=drawn,
        new=new if selection.since else clusters,
        worst=browse.events(db, selection, WORST_EVENTS, "severity"),
        recorded=len(recorded),
        unanalysed=sum(row["state"] is None for row in recorded),
        ailing=len(ailing),
        health=[row | health.in_words(row) for row in ailing[:WORST_PMUS]],
        silent=sorted({row["source"] for row in pmus} - {row["source"] for row in recorded}),
    )
    with whole_file(path) as partial:
        partial.write_text(page, encoding="utf-8")
    return int(total)
