"""What there is to draw of an event or a cluster, for the web page, `show` and the report alike."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

from sqlalchemy.orm import Session

from catalog.db.models.measurements import ChannelRow
from catalog.domain.errors import NotFoundError
from catalog.domain.findings import Signature
from catalog.domain.measures import Kind
from catalog.domain.recording import Recording
from catalog.domain.units import rounded
from catalog.events import signatures
from catalog.report import browse, overview, waveforms
from catalog.report.selection import Selection
from catalog.samples import profiles, sources
from workers.methods.measures import traces
from workers.methods.measures.traces import Panel, TraceChoice
from workers.reporting import signals

#: `whole` is the event's whole length without bad data, and `raw` the same as received. `auto` is
#: the signature where that holds all of the event and of its PMUs, and else `whole`.
Extent = Literal["auto", "signature", "whole", "raw"]

#: The latest members that are drawn under a cluster's representative.
MEMBERS = 15
#: PMUs that are drawn unasked. Those that a user picks get more room.
_MOST_PMUS, _MOST_PICKED_TRACES = 6, 24
#: A long event is drawn with this share of its length to each side.
_MARGIN = 0.25
#: A move of the system frequency is drawn with this long to each side, to show where it settles.
_SETTLING_S = 45.0
_EVERYTHING = Selection()
_SYSTEM_WIDE = (Kind.GENERATION_LOSS, Kind.LOAD_LOSS, Kind.FREQUENCY_RAMP)


@dataclass(frozen=True)
class EventPlot:
    """How to draw an event. `channels` holds names or quantities."""

    extent: Extent = "auto"
    absolute: bool = False
    pmus: Sequence[str] = ()
    channels: Sequence[str] = ()


@dataclass(frozen=True)
class MapPoint:
    """`share` is the event's size at a PMU, as a share of the largest. `text` is that size."""

    pmu: str
    latitude: float
    longitude: float
    share: float
    text: str


@dataclass(frozen=True)
class EventMap:
    """`title` says which size is shown. The places where it is largest come first."""

    title: str
    places: list[MapPoint]


@dataclass(frozen=True)
class EventView:
    """All that a picture of an event shows. `row` is from `browse.event`."""

    row: browse.Record
    panels: list[Panel]
    spectrum: Panel | None
    map: EventMap | None


_USUAL = EventPlot()


def event_view(db: Session, event_id: int, plot: EventPlot = _USUAL) -> EventView:
    row, panels = browse.event(db, event_id), event_panels(db, event_id, plot)
    return EventView(row, panels, event_spectrum(db, event_id, plot), event_map(db, row))


def named_pmus(event: browse.Record) -> list[str]:
    """The PMUs that an event's row and measures name. That of its summary comes first."""
    measures = event["measures"] or {}
    worst = measures.get("voltage_pmu") if measures.get("voltage_class") else None
    first = (measures.get("oscillation_source"), worst, *event["location"][:1], measures.get("pmu"))
    named = dict.fromkeys(filter(None, (*first, *event["location"])))
    return sorted(named, key=lambda pmu: f"at {pmu}" not in (event["summary"] or ""))


def event_panels(db: Session, event_id: int, plot: EventPlot = _USUAL) -> list[Panel]:
    event, signature = browse.measured_event(db, event_id), waveforms.signature(db, event_id)
    rows = sources.channels(db, sources.named(db, event["source"]))
    waveforms.require_pmus(rows, plot.pmus)
    waveforms.require_channels(signals.offered(rows) if plot.channels else (), plot.channels)
    first = tuple(plot.pmus or named_pmus(event))
    most = _MOST_PICKED_TRACES if plot.pmus else _MOST_PMUS
    choice = TraceChoice(first, most, plot.absolute, secondary=bool(plot.channels))
    if plot.extent == "auto" and _holds_it_all(signature, event, plot):
        plot = replace(plot, extent="signature")
    if plot.extent != "signature":
        pmus = plot.pmus or list(dict.fromkeys((*first, *signature.signals.pmus)))[:_MOST_PMUS]
        own = [row for row in rows if row.pmu in pmus]
        # Where the samples have expired, `auto` falls back on the signature.
        with suppress(*[NotFoundError] * (plot.extent == "auto")):
            good, received = _stored(db, event, own, plot)
            return traces.panels(good, signature.onset, choice, received)
    kept = [
        row
        for row, channel in enumerate(signature.signals.channels)
        if (not plot.pmus or channel.pmu in plot.pmus)
        and (not plot.channels or waveforms.is_named(channel, plot.channels))
    ]
    return traces.panels(signature.signals.take(kept).trimmed(), signature.onset, choice)


def _holds_it_all(signature: Signature, event: browse.Record, plot: EventPlot) -> bool:
    kept = signature.signals
    return (
        event["kind"] not in _SYSTEM_WIDE
        and kept.grid.frame_at(event["ended"]) <= kept.stop
        and set(plot.pmus or named_pmus(event)[:1]) <= set(kept.pmus)
        and all(any(waveforms.is_named(c, [name]) for c in kept.channels) for name in plot.channels)
    )


def _stored(
    db: Session, event: browse.Record, rows: Sequence[ChannelRow], plot: EventPlot
) -> tuple[Recording, Recording | None]:
    """The event's samples without their bad data, and for `raw` also with it."""
    offered = signals.offered(rows)
    wanted = [c for c in offered if not plot.channels or waveforms.is_named(c, plot.channels)]
    least_s = _SETTLING_S if event["kind"] in _SYSTEM_WIDE else waveforms.MARGIN_S
    margin_s = max(least_s, _MARGIN * (event["ended"] - event["onset"]).total_seconds())
    samples = waveforms.received(db, event["event_id"], rows, margin_s)
    spans = overview.bad_spans(db, rows, range(samples.start, samples.stop))
    profile = profiles.load(db, sources.named(db, event["source"]))
    good = signals.with_powers(signals.masked(samples, spans), wanted, profile)
    return good, signals.with_powers(samples, wanted, profile) if plot.extent == "raw" else None


def event_spectrum(db: Session, event_id: int, plot: EventPlot = _USUAL) -> Panel | None:
    """Of the quantity in which an oscillation stands out most. None for other events."""
    event = browse.measured_event(db, event_id)
    if not (hertz := event["oscillation_hz"]):
        return None
    seconds = max((event["ended"] - event["onset"]).total_seconds(), 4 / hertz)
    panels = event_panels(db, event_id, replace(plot, extent="auto", absolute=False))
    spectra = filter(None, (traces.spectrum(panel, seconds, hertz) for panel in panels))

    def prominence(panel: Panel) -> float:
        lead = panel.traces[0]
        return float(lead.values[abs(lead.times - hertz).argmin()] / (lead.values.mean() or 1))

    return max(spectra, key=prominence, default=None)


def event_map(db: Session, event: browse.Record) -> EventMap | None:
    """An event's size over the PMUs' positions. None if fewer than two PMUs have one."""
    located = [row for row in browse.pmus(db, event["source"]) if row["latitude"] is not None]
    if len(located) < 2:
        return None
    title, sizes = _sizes(event)
    largest = max(sizes.values(), default=0) or 1
    places = []
    for row in located:
        size = sizes.get(row["pmu"], 0.0)
        text = f"{rounded(100 * size)} %" if row["pmu"] in sizes else ""
        places.append(MapPoint(row["pmu"], row["latitude"], row["longitude"], size / largest, text))
    return EventMap(title, sorted(places, key=lambda place: -place.share))


def _sizes(event: browse.Record) -> tuple[str, dict[str, float]]:
    """The measure that best shows an event's size at each PMU: its title, and its shares."""
    at_pmus = event["pmu_measures"]
    swings = {at["pmu"]: at["mode_amplitude"] for at in at_pmus if at["mode_amplitude"]}
    if swings and event["kind"] == Kind.OSCILLATION:
        return "Swing, as a share of the largest", swings
    moves = {at["pmu"]: moved for at in at_pmus if (moved := browse.voltage_moved(at))}
    if moves and event["kind"] not in _SYSTEM_WIDE:
        return "How far the voltage moved", moves
    return "Location score", dict(zip(event["location"], event["location_scores"], strict=True))


def cluster_sketch(
    db: Session, cluster: browse.Record, among: Selection = _EVERYTHING
) -> Panel | None:
    """The representative's trace first, then those of its latest members."""
    members = browse.events(db, replace(among, cluster=cluster["cluster_id"]), MEMBERS)
    ids = dict.fromkeys([cluster["representative_id"], *(row["event_id"] for row in members)])
    source = sources.named(db, cluster["source"])
    loaded = signatures.load(db, source, [event_id for event_id in ids if event_id])
    return traces.sketch([(signature.signals, signature.onset) for _, signature in loaded])
