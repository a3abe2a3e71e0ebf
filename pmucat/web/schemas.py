"""What the JSON API takes and gives, as its OpenAPI description shows it."""

import math
from datetime import datetime
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from pmucat.web.parameters import Storable
from workers.methods.measures import traces as drawn
from workers.reporting import series as browsed

Item = TypeVar("Item")
#: A row of a `report` view, whose columns `pmucat views` describes.
Row = dict[str, Any]
#: A longer trace is thinned to the least and greatest value of each stretch.
_MOST_POINTS = 6000


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next: str | None = Field(
        description="Give this as `cursor` for the next page; null at the end."
    )


class Event(BaseModel):
    """A row of `report.events`. Columns that are not listed here come too."""

    model_config = ConfigDict(extra="allow")

    event_id: int
    kind: str | None
    summary: str | None
    source: str
    onset: datetime
    ended: datetime
    detectors: list[str]
    category: str | None
    cluster_id: int | None
    label: str | None
    label_origin: str | None
    identified_as: str | None
    subspace_angle: float | None
    identification_margin: float | None
    location: list[str]
    location_scores: list[float]
    oscillation_hz: float | None
    damping_ratio: float | None
    confidence: float
    severity: float
    features: list[str]


class EventDetail(Event):
    dismissed: bool
    facts: list[Row] = Field(description="Its measures in words and units.")
    pmu_measures: list[Row]
    notes: list[Row]
    history: list[Row]
    detections: list[Row]
    measures: Row | None
    identification: Row | None
    labels: list[Row]


def _short(values: NDArray[np.float64], digits: int = 7) -> list[float | None]:
    """Without the digits that a float32 does not have, and with null for a missing value."""
    return [float(f"{v:.{digits}g}") if math.isfinite(v) else None for v in values.tolist()]


class Trace(BaseModel):
    name: str
    pmu: str
    times: list[float] = Field(description="Seconds from the onset.")
    values: list[float | None] = Field(
        description="The change since before the onset, unless the panel is `absolute`."
    )

    @classmethod
    def of(cls, trace: drawn.Trace) -> Self:
        times, values = trace.times, trace.values
        if len(times) > _MOST_POINTS:
            starts = np.linspace(0, len(times), _MOST_POINTS // 2, endpoint=False).astype(int)
            extremes = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
            times, values = np.repeat(times[starts], 2), np.stack(extremes, axis=1).ravel()
        return cls(
            name=trace.name, pmu=trace.pmu, times=times.round(4).tolist(), values=_short(values)
        )


class Panel(BaseModel):
    """Channels of one quantity."""

    title: str
    unit: str
    absolute: bool
    limits: tuple[float, float] = Field(description="The range of its good data.")
    traces: list[Trace]

    @classmethod
    def of(cls, panel: drawn.Panel) -> Self:
        return cls(
            title=panel.title,
            unit=panel.unit,
            absolute=panel.absolute,
            limits=panel.limits,
            traces=list(map(Trace.of, panel.traces)),
        )


class Line(BaseModel):
    """A value for each point of the series. Single frames have no minimum and maximum."""

    name: str
    pmu: str
    channel: str
    mean: list[float | None]
    minimum: list[float | None] | None
    maximum: list[float | None] | None

    @classmethod
    def of(cls, line: browsed.Line, with_range: bool) -> Self:
        return cls(
            name=line.name,
            pmu=line.channel.pmu,
            channel=line.channel.name,
            mean=_short(line.mean),
            minimum=_short(line.minimum) if with_range else None,
            maximum=_short(line.maximum) if with_range else None,
        )


class Chart(BaseModel):
    title: str
    unit: str
    limits: tuple[float, float] = Field(description="The range of its good data.")
    lines: list[Line]


class Series(BaseModel):
    """Point k stands for the `step_s` seconds from `first` + k `step_s`."""

    source: str
    since: datetime
    until: datetime
    first: datetime
    step_s: float
    resolution: str = Field(description="frames, or ranges of samples or of rollups.")
    charts: list[Chart]
    bad: list[browsed.BadStretch]
    events: list[Row] = Field(description="The most severe of the period.")

    @classmethod
    def of(cls, series: browsed.Series, events: list[Row]) -> Self:
        with_range = series.resolution != "frames"
        charts = [
            vars(chart) | {"lines": [Line.of(line, with_range) for line in chart.lines]}
            for chart in series.charts
        ]
        kept = ("event_id", "kind", "summary", "label", "onset", "ended")
        marks = [{name: event[name] for name in kept} for event in events]
        return cls.model_validate(vars(series) | {"charts": charts, "events": marks})


class Naming(BaseModel):
    label: str


class EventNaming(Naming):
    only: bool = Field(False, description="Label this event, and no other.")


class Renaming(BaseModel):
    old: Storable
    new: str = Field(description="If it is in use, the two labels merge.")
    source: Storable | None = None


class Relabelled(BaseModel):
    changed: int = Field(description="How many labels changed in turn.")
    edit_id: int | None = Field(description="POST /label-edits/{edit_id}/undo takes it back.")


class NewEvent(BaseModel):
    source: Storable
    onset: str
    until: str | None = None
    label: str | None = None
    note: str | None = None


class Reason(BaseModel):
    reason: str | None = None


class Note(BaseModel):
    note: str
