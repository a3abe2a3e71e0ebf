import numpy as np
import pytest
from sqlalchemy import text

from catalog.samples.compression import compress, decompress
from tests.naive import compression as naive

#: Zeros, infinities, NaNs (the usual, its neighbours, negative, signalling), denormals, extremes.
AWKWARD = np.array(
    [
        *(0, 0x80000000, 0x7F800000, 0xFF800000),
        *(0x7FC00000, 0x7FBFFFFF, 0x7FC00001, 0xFFC00000, 0x7F800001, 0xFFFFFFFF),
        *(1, 0x80000001, 0x007FFFFF, 0x00800000, 0x7F7FFFFF, 0xFF7FFFFF),
    ],
    np.uint32,
)


def random_bits(seed):
    """Windows whose segments have every width, around ordinary and awkward values, with gaps."""
    random = np.random.default_rng(seed)
    shape = (200, 72)
    centres = random.choice(np.r_[AWKWARD, random.integers(2**32, size=16)], (200, 1))
    spreads = 1 << np.arange(200)[:, None] % 33
    bits = (centres + random.integers(spreads, size=shape) - spreads // 2).astype(np.uint32)
    for replacement in (random.choice(AWKWARD, shape), naive.MISSING):
        share = random.choice([0, 0, 0, 0.02, 0.5, 1], (200, 1))
        bits = np.where(random.random(shape) < share, replacement, bits)
    return random.permutation(bits).reshape(8, 1800)


@pytest.mark.parametrize("seed", range(10))
def test_any_part_of_any_window_comes_back_bit_for_bit(seed):
    bits = random_bits(seed)
    rows = compress(bits.view(np.float32))
    assert rows == [naive.compress(row.tolist()) for row in bits]
    cuts = np.random.default_rng(seed).choice(1801, (5, 2), replace=False)
    for start, stop in [(0, 1800), (1799, 1800), *np.sort(cuts).tolist()]:
        got = decompress(rows, start, stop).view(np.uint32)
        np.testing.assert_array_equal(got, bits[:, start:stop])


def test_sql_alone_reads_the_same_bits(db):
    bits = np.vstack([random_bits(0), random_bits(1), np.repeat(AWKWARD, 225).reshape(2, 1800)])
    query = text("SELECT array_send(decompress_window(:row))")
    for row, expected in zip(compress(bits.view(np.float32)), bits, strict=True):
        got = np.frombuffer(db.scalar(query, {"row": row}), ">u4", offset=20)[1::2]
        number = ~np.isnan(expected.view(np.float32))  # SQL has only one NaN
        np.testing.assert_array_equal(got[number], expected[number])
        assert np.isnan(got[~number].view(">f4")).all()


def test_sizes_follow_the_noise_and_gaps_cost_nothing():
    noisy = np.random.default_rng(0).normal(60, 0.001, 1800).astype(np.float32)
    gappy = np.where(np.arange(1800) % 7, noisy, np.float32(np.nan))
    empty, flat = np.full(1800, np.nan, np.float32), np.zeros(1800, np.float32)
    sizes = [len(row) for row in compress(np.stack([noisy, gappy, empty, flat]))]
    assert sizes[1] <= sizes[0] < 1.5 * 1800
    assert sizes[2:] == [125, 125 + 1800 // 8]
