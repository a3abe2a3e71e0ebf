"""PMUs, their health and their samples."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request

from catalog.domain.errors import InputError
from catalog.domain.pmus import PmuDetails
from catalog.report import browse, health
from catalog.samples import pmus, sources
from pmucat.web.parameters import (
    Channels,
    Db,
    Period,
    Pmus,
    Selected,
    Since,
    Storable,
    Text,
    Until,
    Zone,
)
from pmucat.web.schemas import Row, Series
from workers.reporting import series, signals

api = APIRouter(prefix="/api")


@api.get("/pmus")
def list_pmus(db: Db, source: Text = None) -> list[Row]:
    return browse.pmus(db, source)


@api.put("/pmus")
def describe_pmus(db: Db, source: Storable, details: list[PmuDetails]) -> Row:
    """Set stations, nominal voltages (V) and positions. What is left out stays as it is."""
    done = pmus.describe(db, sources.named(db, source), details)
    return vars(done) | {"message": done.message}


async def _body(request: Request) -> bytes:
    return await request.body()


@api.post("/pmus/import")
def import_pmus(db: Db, source: Storable, content: Annotated[bytes, Depends(_body)]) -> Row:
    """The same from a CSV file or a workbook, sent as the request's body."""
    from catalog.readers import pmu_list  # brings in polars, which no other route needs

    with TemporaryDirectory() as folder:
        path = Path(folder) / ("list.xlsx" if content.startswith(b"PK") else "list.csv")
        path.write_bytes(content)
        try:
            details = pmu_list.read(path)
        except InputError as error:
            raise InputError(str(error).replace(str(path), "The file")) from None
    return describe_pmus(db, source, details)


@api.get("/health")
def pmu_health(db: Db, selection: Selected) -> list[Row]:
    """Each PMU over a period, worst first. `words` has the same as a table shows it."""
    return [row | {"words": health.in_words(row)} for row in health.of_pmus(db, selection)]


@api.get("/channels")
def channels(db: Db, source: Text = None) -> list[Row]:
    """What can be drawn: the stored channels, and the powers that are `derived` from phasors."""
    found = []
    for each in [sources.named(db, source)] if source else sources.every(db):
        rows = sources.channels(db, each)
        found += [
            {"source": each.name, **vars(channel), "derived": place >= len(rows)}
            for place, channel in enumerate(signals.offered(rows))
        ]
    return found


@api.get("/series")
def browse_series(
    db: Db,
    zone: Zone,
    source: Text = None,
    pmus: Pmus = None,
    channels: Channels = None,
    since: Since = None,
    until: Until = None,
    period: Period = None,
    reference: Text = None,
    points: Annotated[int, Query(ge=10, le=10_000)] = 1500,
) -> Series:
    """Channels over any period, in about so many points, with its events and bad data.

    `period` alone is the source's latest so long. Angles are taken from that of `reference`.
    """
    request = series.Request(
        source, pmus=pmus or (), channels=channels or (), reference=reference, points=points
    )
    found = series.load(db, request.during(since, until, period, zone))
    return Series.of(found, series.events_in(db, found))
