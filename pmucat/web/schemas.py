"""What the JSON API takes and gives, as its OpenAPI description shows it."""

from datetime import datetime
from typing import Any, Generic, Self, TypeVar

import numpy as np
from pydantic import BaseModel, Field

from workers.methods.measures import traces as drawn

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
    """A row of `report.events`."""

    event_id: int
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
    detections: list[Row]
    measures: Row | None
    identification: Row | None
    labels: list[Row]


class Trace(BaseModel):
    name: str
    times: list[float] = Field(description="Seconds from the onset.")
    values: list[float | None] = Field(description="Change from the level before the onset.")

    @classmethod
    def of(cls, trace: drawn.Trace) -> Self:
        times, values = trace.times, trace.values
        if len(times) > _MOST_POINTS:
            starts = np.linspace(0, len(times), _MOST_POINTS // 2, endpoint=False).astype(int)
            extremes = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
            times, values = np.repeat(times[starts], 2), np.stack(extremes, axis=1).ravel()
        short = [None if np.isnan(value) else float(f"{value:.5g}") for value in values.tolist()]
        return cls(name=trace.name, times=times.round(4).tolist(), values=short)


class Panel(BaseModel):
    """The channels of one quantity that moved the most."""

    title: str
    unit: str
    traces: list[Trace]

    @classmethod
    def of(cls, panel: drawn.Panel) -> Self:
        return cls(title=panel.title, unit=panel.unit, traces=list(map(Trace.of, panel.traces)))


class Naming(BaseModel):
    label: str


class Relabelled(BaseModel):
    changed: int = Field(description="How many labels changed in turn.")
