"""The catalog for notebooks. Tables are polars data frames; `.to_pandas()` converts them."""

import os
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Any, TypedDict, Unpack

import polars as pl
import pyarrow as pa

from catalog.domain.errors import InputError
from catalog.domain.recording import to_datetime
from catalog.domain.vocabulary import Quantity
from catalog.readers import event_log
from catalog.readers.reading import ReadOptions
from catalog.readers.times.text import instant_ns
from catalog.report import arrow, query, views, waveforms
from catalog.report.selection import Selection
from catalog.samples import sources
from catalog.samples.ingest import Stored
from pmucat import loading, services, terminal, waiting
from pmucat.cli.read_flags import ReadFlags, decimal_mark, frame_rate
from workers.actions import curation
from workers.jobs.interface import Outcome
from workers.methods.detectors import check_name

Moment = datetime | str

#: The services are chosen by the environment, which the threads of a process share.
_ENVIRONMENT = threading.RLock()


class IngestOptions(TypedDict, total=False):
    """As the options of `pmucat ingest`."""

    pmu: str
    start: Moment
    rate: float | Fraction
    timezone: str
    quantity: str
    map_file: str | PathLike[str]
    day_first: bool
    decimal: str
    encoding: str
    nominal_hz: float


class Catalog:
    """Methods raise `catalog.domain.errors.PmucatError` for what a user can cure."""

    def __init__(
        self,
        home: str | PathLike[str] | None = None,
        *,
        database_url: str | None = None,
        broker_url: str | None = None,
    ) -> None:
        chosen = {
            "PMUCAT_HOME": str(Path(home).expanduser().absolute()) if home else None,
            # A home without URLs means its embedded servers, whatever the environment says.
            "PMUCAT_DATABASE_URL": database_url or ("" if home else None),
            "PMUCAT_BROKER_URL": broker_url or ("" if home else None),
        }
        self._variables = {name: value for name, value in chosen.items() if value is not None}
        with self._chosen():
            services.database_url()

    @contextmanager
    def _chosen(self) -> Iterator[None]:
        with _ENVIRONMENT:
            before = {name: os.environ[name] for name in self._variables if name in os.environ}
            os.environ.update(self._variables)
            try:
                yield
            finally:
                for name in self._variables:
                    del os.environ[name]
                os.environ.update(before)

    def ingest(
        self, data: Any, source: str, *, replace: bool = False, **options: Unpack[IngestOptions]
    ) -> list[Stored]:
        """Store a file, a folder, or a polars, pandas or Arrow table."""
        how = _read_options(source, options)
        with self._chosen():
            if isinstance(data, str | PathLike):
                return loading.ingest([Path(data)], source, how, replace=replace)
            return loading.ingest_frame(data, source, how, replace=replace)

    def analyze(
        self, source: str | None = None, detectors: Sequence[str] = (), *, again: bool = False
    ) -> dict[str, Outcome]:
        """Analyse what is outstanding, on the workers, and wait. Returns counts by source."""
        names = [detectors] if isinstance(detectors, str) else detectors
        return self.run("analyze", source, detectors=list(map(check_name, names)), again=again)

    def run(self, job: str, source: str | None = None, **parameters: object) -> dict[str, Outcome]:
        """Run `train`, `tune`, `recluster` or `refine`, and wait."""
        with self._chosen():
            return waiting.run_job(job, source, parameters)

    def sql(self, text: str, parameters: Mapping[str, object] | None = None) -> pl.DataFrame:
        """One read-only statement. Write a parameter as `%(name)s`."""
        with self._chosen(), query.ask(services.database_url(), text, parameters) as answer:
            return _frame(answer)

    def view(
        self,
        name: str,
        source: str | None = None,
        *,
        label: str | None = None,
        since: Moment | None = None,
        until: Moment | None = None,
    ) -> pl.DataFrame:
        """Any view of the `report` schema, or `samples`. A time without a zone is UTC."""
        selection = Selection(source, label, _moment(since), _moment(until))
        with self._chosen():
            text = views.select(services.database_url(), name, selection)
        return self.sql(text, selection.parameters)

    def events(
        self,
        source: str | None = None,
        *,
        label: str | None = None,
        since: Moment | None = None,
        until: Moment | None = None,
    ) -> pl.DataFrame:
        """Rows of `report.events`, oldest first."""
        return self.view("events", source, label=label, since=since, until=until)

    def waveform(self, event_id: int, *, raw: bool = False) -> pl.DataFrame:
        """An event's signature, a column a channel; with `raw`, its samples as received."""
        with self._chosen(), services.session() as db:
            return _frame(waveforms.as_answer(waveforms.load(db, int(event_id), raw=raw)))

    def label_event(self, event_id: int, label: str) -> int:
        """Name an event. Returns how many other events' labels changed."""
        with self._chosen(), services.session() as db:
            return curation.label_event(db, int(event_id), label)

    def label_cluster(self, cluster_id: int, label: str) -> int:
        """Name a cluster's past and future events. Returns how many labels changed."""
        with self._chosen(), services.session() as db:
            return curation.label_cluster(db, int(cluster_id), label)

    def import_log(
        self, path: str | PathLike[str], source: str, *, timezone: str | None = None
    ) -> curation.Imported:
        """Label events from an operator's log."""
        logged = event_log.read_log(Path(path), timezone=timezone)
        name = terminal.printable(Path(path).name)
        with self._chosen(), services.session() as db:
            return curation.import_log(db, sources.named(db, source), logged, name)


def _frame(answer: query.Answer) -> pl.DataFrame:
    return pl.DataFrame(pa.Table.from_batches(arrow.batches(answer), arrow.schema(answer)))


def _moment(given: Moment | None) -> datetime | None:
    return None if given is None else to_datetime(instant_ns(str(given), None))


def _quantity(name: str) -> Quantity:
    if name not in list(Quantity):
        raise InputError(f"{name!r} is no quantity. Choose from: {', '.join(Quantity)}.")
    return Quantity(name)


def _read_options(source: str, options: IngestOptions) -> ReadOptions:
    """Checked as the command's flags are. None is as good as leaving an option out."""
    conversions: dict[str, Callable[[Any], Any]] = {
        "start": str,
        "rate": lambda rate: frame_rate(str(rate)),
        "quantity": _quantity,
        "map_file": Path,
        "decimal": decimal_mark,
    }
    given: dict[str, Any] = {
        name: conversions[name](value) if name in conversions else value
        for name, value in options.items()
        if value is not None
    }
    return ReadFlags(**given).options(default_pmu=source)
