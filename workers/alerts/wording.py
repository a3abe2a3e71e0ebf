"""What a message says: JSON for a webhook, and a subject and text for e-mail."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from catalog.db.models.alerts import OutboxRow
from catalog.domain.durations import format_span

_LONGEST_SUBJECT = 200
_PLACES_SHOWN = 3

Event = Mapping[str, Any]


def payload(message: OutboxRow) -> dict[str, Any]:
    """Chat services show `text`. `delivery_key` is the same in every attempt."""
    head = {"alert": message.alert, "topic": message.topic, "text": subject(message)}
    return {**head, "delivery_key": str(message.delivery_key), "events": [], **message.content}


def subject(message: OutboxRow) -> str:
    """One line, whatever the names in it hold."""
    prefix = f"[pmucat {message.alert}]" if message.alert else "[pmucat]"
    printable = "".join(c if c.isprintable() else " " for c in f"{prefix} {_headline(message)}")
    return printable[:_LONGEST_SUBJECT]


def _headline(message: OutboxRow) -> str:
    facts = message.content
    match message.topic:
        case "events":
            return _events_headline(facts["events"])
        case "silent":
            return f"{facts['source']} has been silent for {_silence(facts)}"
        case "resumed":
            return f"{facts['source']} is back after {_silence(facts)}"
        case "report":
            return f"Report on {facts['covers']}: {facts['event_count']:,} events"
    return "A test: this alert reaches you"


def _events_headline(events: Sequence[Event]) -> str:
    sources = ", ".join(sorted({event["source"] for event in events}))
    if len(events) == 1:
        return f"{sources}: {_description(events[0])}"
    kinds = Counter(event["kind"] or "other" for event in events).most_common()
    counts = ", ".join(f"{count} {kind}" for kind, count in kinds)
    worst = max(events, key=lambda event: float(event["severity"]))
    return f"{sources}: {len(events)} events ({counts}). The most severe: {_description(worst)}"


def text(message: OutboxRow) -> str:
    facts, lines = message.content, [f"{_headline(message).rstrip('.')}."]
    if message.topic == "events":
        lines += [_paragraph(event) for event in facts["events"]]
    elif message.topic == "report":
        lines.append(f"Open the attached {facts['file_name']} in a browser.")
    elif facts.get("last_sample"):
        lines.append(f"Its latest sample is of {_time(facts['last_sample'])}.")
    return "\n\n".join(lines) + "\n"


def _paragraph(event: Event) -> str:
    details = [f"Severity {float(event['severity']):.3g}"]
    if event["location"]:
        details.append(f"near {', '.join(event['location'][:_PLACES_SHOWN])}")
    if event["label"]:
        details.append(f"labelled {event['label']}")
    if event["provisional"]:
        details.append("provisional")
    return (
        f"Event {event['event_id']} in {event['source']}, {_time(event['onset'])}\n"
        f"  {_description(event)}\n  {'; '.join(details)}"
    )


def _description(event: Event) -> str:
    return str(event["summary"] or event["kind"] or "an event, not measured yet")


def _silence(facts: Mapping[str, Any]) -> str:
    return format_span(timedelta(seconds=facts["silent_seconds"]))


def _time(iso: str) -> str:
    return f"{datetime.fromisoformat(iso).astimezone(UTC):%Y-%m-%d %H:%M:%S.%f}"[:-3] + " UTC"
