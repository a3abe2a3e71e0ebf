"""Bare rows of `events`, for tests of what follows from them."""

from datetime import UTC, datetime, timedelta

from sqlalchemy import text

_INSERT = text("""
    INSERT INTO events (source_id, onset_frame, stop_frame, onset, ended, detectors, features,
        confidence, severity, location, location_scores)
    SELECT source_id, :frame, :frame + 1, :onset, :onset + interval '1 s', '{}', '{}', 1,
        :severity, '{bus_1}', '{1}'
    FROM sources WHERE name = :source RETURNING event_id
""")


def add_event(db, source, age=timedelta(), severity=1):
    """Commit an event that began `age` ago. Returns its id."""
    onset = datetime.now(UTC) - age
    values = {"source": source, "onset": onset, "frame": round(onset.timestamp() * 1e6)}
    event_id = db.scalar(_INSERT, values | {"severity": severity})
    db.commit()
    return event_id
