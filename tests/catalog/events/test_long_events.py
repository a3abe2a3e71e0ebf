from sqlalchemy import event, text

from catalog.db.models.measurements import Source
from catalog.events import events, long_events

SIZE, CONTEXT = 9000, 1350


def test_an_oscillation_of_a_week_takes_no_more_queries_than_one_of_an_hour(db):
    queries, counts = [], []
    event.listen(db.connection(), "before_cursor_execute", lambda *_: queries.append(1))
    for length in (12, 2016):
        source = Source(name=str(length), rate_numerator=30, rate_denominator=1, phase_ns=0)
        db.add(source)
        db.flush()
        values = {"id": source.source_id, "n": length, "size": SIZE, "seen": SIZE + CONTEXT}
        add = """
            INSERT INTO blocks (source_id, start_frame, continues_until)
            SELECT :id, n * :size, nullif(least(n * :size + :seen, :n * :size + 3000), :seen)
            FROM generate_series(0, :n) n;
            INSERT INTO events (source_id, onset_frame, stop_frame, onset, ended, detectors,
                features, confidence, severity, location, location_scores)
            VALUES (:id, 30, :seen, to_timestamp(1), to_timestamp(:seen / 30), '{}', '{}', 1, 1,
                '{}', '{}')
        """
        db.execute(text(add), values)
        queries.clear()
        long_events.follow(db, source, length * SIZE)
        counts.append(len(queries))
        (stored,) = events.between(db, source, 0, SIZE)
        assert stored.ended.timestamp() == length * 300 + 100
    assert counts[0] == counts[1]
