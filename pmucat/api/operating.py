"""Loading recordings, and running jobs."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypedDict, Unpack

from catalog.domain.errors import InputError
from catalog.domain.pmus import PmuDetails
from catalog.domain.vocabulary import Quantity
from catalog.readers import pmu_list
from catalog.readers.reading import ReadOptions
from catalog.report.local_time import Moment
from catalog.samples import pmus, sources
from catalog.samples.ingest import Stored
from pmucat import loading, waiting
from pmucat.api.access import Access
from pmucat.cli.read_flags import ReadFlags, decimal_mark, frame_rate
from pmucat.loading.clips import ingest_clips
from workers.jobs.interface import Outcome
from workers.methods.detectors import check_name


class IngestOptions(TypedDict, total=False):
    """As the options of `pmucat ingest`."""

    pmu: str
    pmu_from: Literal["file", "folder"]
    start: Moment
    rate: float | Fraction
    timezone: str
    quantity: str
    map_file: str | PathLike[str]
    day_first: bool
    decimal: str
    encoding: str
    nominal_hz: float


class Operating(Access):
    def ingest(
        self,
        data: Any,
        source: str,
        *,
        replace: bool = False,
        clips: bool = False,
        label_by_folder: bool = False,
        **options: Unpack[IngestOptions],
    ) -> list[Stored]:
        """Store a file, a folder, or a polars, pandas or Arrow table.

        With `clips`, each file is a short recording that stands alone, and is analysed at once.
        """
        how, is_path = _read_options(source, options), isinstance(data, str | PathLike)
        if (clips and not is_path) or (label_by_folder and not clips):
            raise InputError("Clips are files or folders, and only clips take their folder's name.")
        with self._chosen():
            if clips:
                how = dataclasses.replace(how, replace=replace)
                return ingest_clips([Path(data)], source, how, label_by_folder=label_by_folder)
            if is_path:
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

    def configure_source(
        self,
        source: str,
        *,
        nominal_voltages: Mapping[str | None, float | None] | None = None,
        **settings: float | None,
    ) -> None:
        """Set `sensitivity`, `nominal_frequency`, `frequency_limit`, `voltage_low`, `voltage_high`.

        `nominal_voltages` are volts by PMU, where None stands for every PMU. A value of None
        takes a setting back.
        """
        from catalog.samples import profiles, sources

        with self._session() as db:
            profiles.change(db, sources.named(db, source), settings, nominal_voltages or {})

    def import_pmus(
        self, data: str | PathLike[str] | Sequence[Mapping[str, Any]], source: str
    ) -> pmus.Described:
        """From a file, or dicts: `pmu`, `station`, `nominal_voltage`, `latitude`, `longitude`."""
        if isinstance(data, str | PathLike):
            details = pmu_list.read(Path(data))
        else:
            details = [PmuDetails(**row) for row in data]
        with self._session() as db:
            return pmus.describe(db, sources.named(db, source), details)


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
