from sqlalchemy import text

from catalog.domain.findings import BadSpan
from catalog.samples import quality, sources
from catalog.samples.ingest import store
from tests.catalog.samples.ingest.test_store import CHANNELS, FIRST, noise, reading

SPANS = "SELECT kind, start_frame - :first, stop_frame - :first FROM quality_spans ORDER BY 2"


def test_screening_again_writes_only_the_spans_that_have_changed(db):
    store(db, "s", reading([*range(50), *range(60, 200)], noise(190)))
    rows = [row for row in sources.channels(db, sources.named(db, "s")) if row.name == "v"]

    def screen(frames, *spans):
        found = [BadSpan(CHANNELS[0], kind, FIRST + a, FIRST + b) for kind, a, b in spans]
        quality.replace_bad_spans(db, rows, range(FIRST + frames[0], FIRST + frames[1]), found)
        db.commit()
        return db.scalar(text("SELECT xmin::text FROM quality_spans WHERE kind = 'zeros'"))

    screen((100, 200), ("glitch", 150, 151))
    written = screen((0, 100), ("zeros", 1, 5), ("glitch", 20, 21), ("stuck", 70, 80))
    assert screen((0, 100), ("zeros", 1, 5), ("repeated", 30, 33), ("stuck", 70, 120)) == written
    assert db.execute(text(SPANS), {"first": FIRST}).all() == [
        ("zeros", 1, 5),
        ("repeated", 30, 33),
        ("missing", 50, 60),
        ("missing", 50, 60),
        ("stuck", 70, 100),
        ("glitch", 150, 151),
    ]
