"""Reading events."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Depends

from catalog.domain.errors import InputError
from catalog.domain.measures import Kind
from catalog.report import browse, feed
from pmucat import services
from pmucat.web.parameters import Channels, Db, Id, Limit, Offset, Pmus, Selected, Text, Zone
from pmucat.web.schemas import Event, EventDetail, Page, Panel, Row
from workers.actions import similarity
from workers.reporting import views

api = APIRouter(prefix="/api")


def _after(cursor: str, order: browse.Order) -> tuple[str, int]:
    value, _, event_id = cursor.rpartition("_")
    try:
        (datetime.fromisoformat if order == "onset" else float)(value)
        return value, int(event_id)
    except ValueError:
        raise InputError("That is no cursor. Give the `next` of the page before.") from None


def _plot(
    extent: views.Extent = "signature",
    raw: bool = False,
    absolute: bool = False,
    pmus: Pmus = None,
    channels: Channels = None,
) -> views.EventPlot:
    return views.EventPlot("raw" if raw else extent, absolute, pmus or (), channels or ())


Plot = Annotated[views.EventPlot, Depends(_plot)]


@api.get("/kinds")
def kinds() -> list[Kind]:
    return list(Kind)


@api.get("/events")
def events(
    db: Db,
    selection: Selected,
    order: browse.Order = "onset",
    limit: Limit = 50,
    cursor: Text = None,
    dismissed: bool = False,
) -> Page[Event]:
    """The latest or the most severe first. With `dismissed`, the dismissed events instead."""
    after = _after(cursor, order) if cursor else None
    rows = browse.events(db, selection, limit + 1, order, after, dismissed=dismissed)
    following = None
    if len(rows) > limit:
        last = rows[limit - 1]
        value = f"{last['onset']:%Y-%m-%dT%H:%M:%S.%fZ}" if order == "onset" else last[order]
        following = f"{value}_{last['event_id']}"
    return Page(items=[Event(**row) for row in rows[:limit]], next=following)


@api.get("/feed")
def changes(selection: Selected, after: Offset = 0) -> list[Row]:
    """Up to 5,000 rows of `report.feed` above a cursor. Ask again with the last one's."""
    return next(feed.pages(services.database_url(), selection, after), [])


@api.get("/timeline")
def timeline(
    db: Db, selection: Selected, zone: Zone, by: browse.Grouping = "label"
) -> browse.Timeline:
    return browse.timeline(db, selection, by, zone)


@api.get("/events/{event_id}")
def event(db: Db, event_id: Id) -> EventDetail:
    return EventDetail(**browse.event(db, event_id))


@api.get("/events/{event_id}/adjacent")
def adjacent(db: Db, event_id: Id, among: Selected) -> dict[str, int | None]:
    """The `previous` and the `next` event in time, among those that the filters choose."""
    return browse.adjacent(db, browse.measured_event(db, event_id), among)


@api.get("/events/{event_id}/waveform")
def waveform(db: Db, event_id: Id, plot: Plot) -> list[Panel]:
    """The PMUs that its row names come first.

    `extent` is its `signature`; its `whole` length without bad data; the same `raw`, as received;
    or `auto`, which is the signature if that holds all of the event.
    """
    return list(map(Panel.of, views.event_panels(db, event_id, plot)))


@api.get("/events/{event_id}/spectrum")
def spectrum(db: Db, event_id: Id, plot: Plot) -> Panel | None:
    """Of an oscillation: `times` are frequencies in Hz, and `values` are peak to peak."""
    panel = views.event_spectrum(db, event_id, plot)
    return Panel.of(panel) if panel else None


@api.get("/events/{event_id}/map")
def event_map(db: Db, event_id: Id) -> views.EventMap | None:
    """Its size over the PMUs' positions, if they have any."""
    return views.event_map(db, browse.event(db, event_id))


@api.get("/events/{event_id}/similar")
def similar(db: Db, event_id: Id, limit: Limit = 6) -> list[dict[str, object]]:
    """The events of the same source that are most like it, each with its `similarity`."""
    found = similarity.similar(db, event_id, limit)
    sql = "SELECT event_id, kind, summary, record FROM report.events WHERE event_id = ANY(%(ids)s)"
    rows = browse.rows(db, sql, {"ids": [each.event_id for each in found]})
    about = {row["event_id"]: row for row in rows}
    return [vars(each) | about.get(each.event_id, {}) for each in found]
