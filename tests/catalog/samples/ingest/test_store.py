import threading
from dataclasses import replace
from datetime import UTC, datetime
from fractions import Fraction
from itertools import cycle

import numpy as np
import pytest
from sqlalchemy import text

from catalog.domain.errors import InputError
from catalog.domain.recording import FrameGrid, to_ns
from catalog.domain.vocabulary import Channel, Quantity
from catalog.events import blocks
from catalog.readers.reading import Batch, Reading
from catalog.samples import sources, windows
from catalog.samples.ingest import assembly, store

CHANNELS = (
    Channel("P1", "v", Quantity.VOLTAGE_MAGNITUDE, "A", "V"),
    Channel("P1", "f", Quantity.FREQUENCY, None, "Hz"),
)
# Half a minute before midnight, so that recordings cross a window, a block and a partition.
START = to_ns(datetime(2026, 1, 1, 23, 59, 30, tzinfo=UTC))
FIRST = FrameGrid(Fraction(30)).frame_at_ns(START)


def reading(rows, values, rate=30, channels=CHANNELS, batch=1000, shift_ns=0):
    times = START + np.rint(np.asarray(rows) * 1e9 / float(rate)).astype(np.int64) + shift_ns
    batches = [
        Batch(channels, times[at : at + batch], np.float32(values[:, at : at + batch]))
        for at in range(0, len(times), batch)
    ]
    return Reading("the file", Fraction(rate), (), batches, [])


def noise(frames, seed=0):
    return np.random.default_rng(seed).normal(100, 1, (2, frames)).astype(np.float32)


def loaded(db, frames, name="s"):
    # Channels come back in order of name.
    return windows.load(db, sources.named(db, name), FIRST, FIRST + frames).values[::-1]


def missing(db, name="s"):
    query = (
        "SELECT round(extract(epoch FROM started) * 30) - :first, frames FROM report.data_quality"
        " WHERE source = :name AND channel = 'v' AND kind = 'missing' ORDER BY started"
    )
    return [tuple(map(int, r)) for r in db.execute(text(query), {"first": FIRST, "name": name})]


@pytest.mark.parametrize("seed", range(4))
def test_any_cutting_and_order_stores_the_same_samples_and_gaps(db, seed, monkeypatch):
    monkeypatch.setattr(assembly, "HELD_SAMPLES", 10_000)
    random = np.random.default_rng(seed)
    values = noise(12_000, seed)
    values[0, 700:750] = np.nan
    rows = np.r_[0:3000, 7000:12_000]
    pieces = np.split(rows, np.sort(random.choice(len(rows), 4, replace=False)))
    for index in random.permutation(len(pieces)):
        piece = random.permutation(np.r_[pieces[index], random.choice(rows, 50)])
        store(db, "s", reading(piece, values[:, piece]))

    values[:, 3000:7000] = np.nan
    np.testing.assert_array_equal(loaded(db, 12_000), values)
    assert missing(db) == [(700, 50), (3000, 4000)]
    rollup = "SELECT sum(samples), min(minimum), max(maximum) FROM report.rollups"
    count, low, high = db.execute(text(rollup)).one()
    assert count == np.isfinite(values).sum()
    assert np.float32([low, high]).tolist() == [np.nanmin(values), np.nanmax(values)]


def test_sql_gives_back_each_sample_at_its_time_and_no_row_for_a_missing_one(db):
    values = noise(1000)
    values[0, 5], values[0, 6] = np.nan, np.inf
    store(db, "s", reading(range(1000), values))

    query = (
        "SELECT time, value FROM report.samples('s', '-infinity', 'infinity')"
        " WHERE channel = 'v' ORDER BY time"
    )
    times, got = zip(*db.execute(text(query)), strict=True)
    kept = np.flatnonzero(np.isfinite(values[0]))
    np.testing.assert_array_equal(np.float32(got), values[0, kept])
    assert list(times) == [FrameGrid(Fraction(30)).time(FIRST + row) for row in kept]


def test_jittered_stamps_land_on_their_frames(db):
    values = noise(2000)
    jitter = np.random.default_rng(1).integers(-8_000_000, 8_000_000, 2000)
    store(db, "s", reading(range(2000), values, shift_ns=jitter))
    assert sources.named(db, "s").phase_ns == 0
    np.testing.assert_array_equal(loaded(db, 2000), values)


def test_a_clock_off_the_second_and_off_a_round_rate_is_kept(db):
    rate, values = Fraction(30008, 1000), noise(20_000)
    stored = store(db, "s", reading(range(20_000), values, rate, shift_ns=11_000_000))
    assert sources.named(db, "s").grid.rate == rate
    assert abs(to_ns(stored.first) - START - 11_000_000) <= 1000
    assert (stored.last - stored.first).total_seconds() == pytest.approx(19_999 / 30.008, abs=1e-5)
    assert missing(db) == []


def test_a_file_half_a_frame_off_its_source_is_moved_as_one_and_says_so(db):
    values = noise(200)
    store(db, "s", reading(range(100), values[:, :100]))
    jitter = np.random.default_rng(1).integers(-2_000_000, 2_000_000, 100)
    late = reading(range(100, 200), values[:, 100:], shift_ns=16_000_000 + jitter)
    store(db, "s", late)
    np.testing.assert_array_equal(loaded(db, 200), values)
    assert "moved" in late.notes[0]


def test_the_same_samples_twice_change_nothing(db):
    values = noise(3000)
    store(db, "s", reading(range(3000), values))
    source = sources.named(db, "s")
    before = blocks.outstanding(db, source, (), whole=True, history=False)
    again = store(db, "s", reading(range(3000), values))
    assert (again.samples, again.added, again.replaced) == (6000, 0, 0)
    assert blocks.outstanding(db, source, (), whole=True, history=False) == before


def test_other_values_are_refused_whole_unless_replaced(db):
    values = noise(6000)
    store(db, "s", reading(range(5000, 6000), values[:, 5000:]))
    db.commit()
    other = values.copy()
    other[1, 5500] += 1

    with pytest.raises(InputError, match=r"'f' of 'P1' at 2026-01-02T00:02:33.*--replace"):
        store(db, "s", reading(range(6000), other))
    db.rollback()
    assert np.isnan(loaded(db, 5000)).all()

    stored = store(db, "s", reading(range(6000), other), replace=True)
    assert (stored.added, stored.replaced) == (10_000, 1)
    np.testing.assert_array_equal(loaded(db, 6000), other)


def test_two_values_for_one_frame_in_a_file_are_refused(db):
    with pytest.raises(InputError, match="two values"):
        store(db, "s", reading([0, 1, 1, 2], noise(4)))


def test_a_refusal_by_the_reader_or_the_catalog_ends_the_reading(db):
    sound, threads = reading(range(3000), noise(3000)), set(threading.enumerate())

    def cut_short():
        yield from sound.batches
        raise InputError("cut short")

    with pytest.raises(InputError, match="cut short"):
        store(db, "s", replace(sound, batches=cut_short()))
    with pytest.raises(InputError, match="one rate"):
        store(db, "s", replace(sound, rate=Fraction(60), batches=cycle(sound.batches)))
    assert set(threading.enumerate()) <= threads


def test_another_rate_is_refused_with_the_cure(db):
    store(db, "s", reading(range(10), noise(10)))
    with pytest.raises(InputError, match=r"60 frames a second.*30.*--source"):
        store(db, "s", reading(range(10), noise(10), rate=60))


def test_a_channel_cannot_change_its_meaning(db):
    store(db, "s", reading(range(10), noise(10)))
    per_unit = (Channel("P1", "v", Quantity.VOLTAGE_MAGNITUDE, "A", "pu"), CHANNELS[1])
    with pytest.raises(InputError, match=r"in pu.*in V"):
        store(db, "s", reading(range(10, 20), noise(10), channels=per_unit))


def test_a_signal_that_was_stored_as_other_goes_on_beside_it(db):
    values, unknown = noise(30), (Channel("P1", "v", Quantity.OTHER), CHANNELS[1])
    store(db, "s", reading(range(10), values[:, :10], channels=unknown))
    store(db, "s", understood := reading(range(10, 20), values[:, 10:20]))
    store(db, "s", reading(range(20, 30), values[:, 20:]))
    held = windows.load(db, sources.named(db, "s"), FIRST, FIRST + 30)
    assert held.channels[1:] == (unknown[0], replace(CHANNELS[0], name="v (voltage_magnitude)"))
    is_early = np.arange(30) < 10
    np.testing.assert_array_equal(
        held.values[1:], np.where([is_early, ~is_early], values[0], np.nan)
    )
    assert "goes on as 'v (voltage_magnitude)'" in understood.notes[0]


def test_a_heading_in_another_letter_case_is_the_same_channel(db):
    values = noise(20)
    store(db, "s", reading(range(10), values[:, :10]))
    shouted = tuple(replace(channel, name=channel.name.upper()) for channel in CHANNELS)
    store(db, "s", reading(range(10, 20), values[:, 10:], channels=shouted))
    np.testing.assert_array_equal(loaded(db, 20), values)


def test_a_name_may_hold_a_joiner_but_no_control_character(db):
    store(db, "a\u200cb", reading(range(10), noise(10)))
    assert [source.name for source in sources.every(db)] == ["a\u200cb"]
    with pytest.raises(InputError, match="printable"):
        store(db, "a\x1bb", reading(range(10), noise(10)))


def test_the_planner_gathers_no_statistics_of_the_samples(db):
    store(db, "s", reading(range(2000), noise(2000)))
    db.execute(text("ANALYZE raw_windows"))
    query = "SELECT DISTINCT attname FROM pg_stats WHERE tablename LIKE 'raw_windows%'"
    # Of compressed windows it notes only the size, since it passes over wide values.
    assert set(db.scalars(text(query))) == {"started", "first_frame", "channel_id", "compressed"}


def test_a_wild_stamp_costs_one_window(db):
    store(db, "s", reading([0, 1, 2, 30 * 86400 * 365], noise(4)))
    assert db.scalar(text("SELECT count(*) FROM raw_windows")) == 4


def test_new_samples_reopen_the_neighbouring_block_that_sees_them(db):
    values = noise(12_000)
    store(db, "s", reading(range(900), values[:, :900]))
    source = sources.named(db, "s")

    def revisions():
        return list(blocks.outstanding(db, source, (), whole=True, history=False).values())

    store(db, "s", reading(range(5000, 5100), values[:, 5000:5100]))
    assert revisions() == [1, 1]
    store(db, "s", reading(range(1000, 1100), values[:, 1000:1100]))
    assert revisions() == [2, 2]


def test_a_removed_source_leaves_no_samples_and_spares_the_others(db):
    for name in ("s", "t"):
        store(db, name, reading(range(10), noise(10)))
    sources.remove(db, sources.named(db, "t"))
    assert db.scalar(text("SELECT count(*) FROM raw_windows")) == 2
    np.testing.assert_array_equal(loaded(db, 10), noise(10))
