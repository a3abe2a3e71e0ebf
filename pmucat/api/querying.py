"""Getting events, samples, files and pictures out.

`filters` are those of `pmucat events`: see `Filters`. Times are read and given in `timezone`, or
else in UTC. `pmus` and `channels` are one name or several; a quantity may stand for a channel.
"""

from collections.abc import Iterator, Mapping, Sequence
from datetime import tzinfo
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import polars as pl
import pyarrow as pa

from catalog.domain.errors import InputError
from catalog.report import browse, feed, health, query, sample_tables, views, waveforms
from catalog.report.formats import arrow
from catalog.report.local_time import Moment, zone_named
from catalog.report.selection import Filters, selected
from pmucat import exporting
from pmucat.api.access import Access

if TYPE_CHECKING:
    from workers.reporting.pictures import Picture

Names = str | Sequence[str]


class Querying(Access):
    def sql(
        self,
        text: str,
        parameters: Mapping[str, object] | None = None,
        *,
        timezone: str | None = None,
    ) -> pl.DataFrame:
        """One read-only statement. Write a parameter as `%(name)s`."""
        with query.ask(self._url, text, parameters) as answer:
            return _frame(answer, zone_named(timezone))

    def view(
        self,
        name: str,
        source: str | None = None,
        *,
        timezone: str | None = None,
        **filters: Unpack[Filters],
    ) -> pl.DataFrame:
        """Any view of the `report` schema, or `samples`."""
        zone = zone_named(timezone)
        selection = selected(source, zone, **filters)
        if name.removeprefix("report.") == "samples":
            return _in_zone(sample_tables.frame(self._url, selection), zone)
        text = views.select(self._url, name, selection)
        return self.sql(text, selection.parameters, timezone=timezone)

    def events(
        self, source: str | None = None, *, timezone: str | None = None, **filters: Unpack[Filters]
    ) -> pl.DataFrame:
        """Rows of `report.events`, oldest first."""
        return self.view("events", source, timezone=timezone, **filters)

    def event(self, event_id: int) -> dict[str, Any]:
        """One event with its measures, detections, notes and history."""
        with self._session() as db:
            return browse.event(db, int(event_id))

    def feed(
        self,
        source: str | None = None,
        *,
        after: int = 0,
        follow: bool = False,
        **filters: Unpack[Filters],
    ) -> Iterator[dict[str, Any]]:
        """Rows of `report.feed` above a cursor. With `follow`, it waits for more, for ever."""
        pages = feed.pages(self._url, selected(source, **filters), after, follow=follow)
        return (row for page in pages for row in page)

    def health(
        self,
        source: str | None = None,
        *,
        since: Moment | None = None,
        until: Moment | None = None,
        period: str | None = None,
        timezone: str | None = None,
    ) -> pl.DataFrame:
        """Each PMU's state and the shares of its data that came and are usable, worst first."""
        zone = zone_named(timezone)
        selection = selected(source, zone, since=since, until=until, period=period)
        views.require_source(self._url, source)
        with self._session() as db:
            rows = health.of_pmus(db, selection)
        return _in_zone(pl.DataFrame(rows, infer_schema_length=None), zone)

    def samples(
        self,
        source: str,
        *,
        pmus: Names = (),
        channels: Names = (),
        since: Moment | None = None,
        until: Moment | None = None,
        period: str | None = None,
        wide: bool = True,
        timezone: str | None = None,
    ) -> pl.DataFrame:
        """Samples as received: a column for each channel, or else a row for each sample."""
        zone, chosen = zone_named(timezone), listed(pmus)
        selection = selected(source, zone, since=since, until=until, period=period)
        with self._chosen():
            names = exporting.channel_names(selection, chosen, listed(channels))
        table = sample_tables.frame(self._url, selection, wide=wide, pmus=chosen, channels=names)
        return _in_zone(table, zone)

    def waveform(
        self, event_id: int, *, raw: bool = False, timezone: str | None = None
    ) -> pl.DataFrame:
        """An event's signature, a column a channel; with `raw`, its samples as received."""
        with self._session() as db:
            recording = waveforms.load(db, int(event_id), raw=raw)
        return _frame(waveforms.as_answer(recording), zone_named(timezone))

    def export(
        self,
        view: str,
        path: str | PathLike[str],
        source: str | None = None,
        *,
        pmus: Names = (),
        channels: Names = (),
        wide: bool = False,
        timezone: str | None = None,
        **filters: Unpack[Filters],
    ) -> int:
        """Write a view or `samples` in the format that `path` names. Returns the number of rows."""
        form = exporting.ExportOptions(zone_named(timezone), wide=wide)
        selection = selected(source, form.zone, **filters)
        with self._chosen():
            return exporting.view(
                view, selection, Path(path), form, pmus=listed(pmus), channels=listed(channels)
            )

    def report(
        self,
        path: str | PathLike[str],
        source: str | None = None,
        *,
        timezone: str | None = None,
        **filters: Unpack[Filters],
    ) -> int:
        """Write the HTML report. Returns the number of events in it."""
        from workers.reporting import document

        zone = zone_named(timezone)
        selection = selected(source, zone, **filters)
        with self._session() as db:
            return document.write(db, selection, Path(path), lambda *_: None, zone)

    def plot(
        self,
        source: str | None = None,
        *,
        pmus: Names = (),
        channels: Names = (),
        since: Moment | None = None,
        until: Moment | None = None,
        period: str | None = None,
        reference: str | None = None,
        timezone: str | None = None,
    ) -> "Picture":
        """A matplotlib figure of any period, with its events and bad data marked.

        Angles are drawn as their difference from that of the PMU `reference`.
        """
        from workers.reporting import plots, series

        zone = zone_named(timezone)
        request = series.Request(
            source, pmus=listed(pmus), channels=listed(channels), reference=reference
        )
        with self._session() as db:
            found = series.load(db, request.during(since, until, period, zone))
            return plots.period(found, series.events_in(db, found), zone)

    def plot_event(
        self,
        event_id: int,
        *,
        pmus: Names = (),
        channels: Names = (),
        absolute: bool = False,
        raw: bool = False,
        timezone: str | None = None,
    ) -> "Picture":
        """A matplotlib figure of an event, as `pmucat show --plot` draws it."""
        from workers.reporting import plots
        from workers.reporting.views import EventPlot, event_view

        how = EventPlot("raw" if raw else "auto", absolute, listed(pmus), listed(channels))
        with self._session() as db:
            return plots.event(event_view(db, int(event_id), how), zone_named(timezone))


def listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _frame(answer: query.Answer, zone: tzinfo) -> pl.DataFrame:
    table = pa.Table.from_batches(arrow.batches(answer), arrow.schema(answer))
    return _in_zone(pl.DataFrame(table), zone)


def _in_zone(table: pl.DataFrame, zone: tzinfo) -> pl.DataFrame:
    name = str(zone).removeprefix("UTC") or "UTC"  # an offset is spelt -05:00
    try:
        return table.with_columns(pl.col(pl.Datetime("us", "UTC")).dt.convert_time_zone(name))
    except pl.exceptions.ComputeError:
        raise InputError(
            f"A data frame cannot be in {zone}. Name a zone, such as Asia/Kolkata."
        ) from None
