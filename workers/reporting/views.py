"""What there is to draw of an event or a cluster, for the web page and the report alike."""

from dataclasses import replace

from sqlalchemy.orm import Session

from catalog.events import signatures
from catalog.report import browse, waveforms
from catalog.report.selection import Selection
from catalog.samples import sources
from workers.methods.measures import traces
from workers.methods.measures.traces import Panel

#: The latest members that are drawn under a cluster's representative.
MEMBERS = 15
_EVERYTHING = Selection()


def event_panels(db: Session, event_id: int, *, raw: bool = False) -> list[Panel]:
    signature = waveforms.signature(db, event_id)
    signals = waveforms.received(db, event_id) if raw else signature.signals.trimmed()
    return traces.panels(signals, signature.onset)


def cluster_sketch(
    db: Session, cluster: browse.Record, among: Selection = _EVERYTHING
) -> Panel | None:
    """The representative's trace first, then those of its latest members."""
    members = browse.events(db, replace(among, cluster=cluster["cluster_id"]), MEMBERS)
    ids = dict.fromkeys([cluster["representative_id"], *(row["event_id"] for row in members)])
    source = sources.named(db, cluster["source"])
    loaded = signatures.load(db, source, [event_id for event_id in ids if event_id])
    return traces.sketch([(signature.signals, signature.onset) for _, signature in loaded])
