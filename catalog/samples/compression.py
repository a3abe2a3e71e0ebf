"""Lossless compression of a raw window, in a form that SQL alone can read back.

Neighbouring samples share their sign, exponent and leading digits. So a window is cut into 25
segments of 72 frames, each float32 is taken as a 32-bit integer, and a segment keeps only each
sample's distance from a base, in as few bits as its largest needs ("frame of reference" coding).

    25 widths   one byte each, 0 to 32 bits
    25 bases    four bytes each
    the codes   72 for each segment, of its width, end to end

All is little-endian. Code 0 is a missing sample; any other gives the bits (base + code) mod 2^32.
Stored data depends on this layout, and so does the SQL function `decompress_window`.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

SEGMENTS, SEGMENT_FRAMES = 25, 72
_HEADER_BYTES = 5 * SEGMENTS
#: Eight codes fill as many bytes as one of them has bits.
_OCTETS = SEGMENT_FRAMES // 8
#: The bits of the NaN that stands for a missing sample. Other NaNs are kept like numbers.
_MISSING = np.uint32(0x7FC00000)


def compress(values: NDArray[np.float32]) -> list[bytes]:
    """One string for each row of `values`, which is (channels, 1800)."""
    bits = np.ascontiguousarray(values).view(np.uint32).reshape(-1, SEGMENT_FRAMES)
    # Counted from just above it, the missing value is the largest, and so is never the base.
    bases = (bits - (_MISSING + 1)).min(axis=1) + _MISSING
    codes = bits - bases[:, None]
    codes[bits == _MISSING] = 0
    widths = np.frexp(codes.max(axis=1))[1].astype(np.uint8)

    sizes = _OCTETS * widths.astype(np.intp)
    ends = np.cumsum(sizes)
    stream = np.empty(sizes.sum(), np.uint8)
    for width in np.unique(widths[widths > 0]).tolist():
        chosen = np.flatnonzero(widths == width)
        places = sliding_window_view(stream, _OCTETS * width, writeable=True)
        places[ends[chosen] - sizes[chosen]] = _join_bits(codes[chosen], width)

    headers = np.hstack([widths.reshape(-1, SEGMENTS), bases.reshape(-1, SEGMENTS).view(np.uint8)])
    borders = pairwise([0, *ends[SEGMENTS - 1 :: SEGMENTS].tolist()])
    return [
        b"".join((header.data, stream[start:stop].data))
        for header, (start, stop) in zip(headers, borders, strict=True)
    ]


def decompress(rows: Sequence[bytes | memoryview], start: int, stop: int) -> NDArray[np.float32]:
    """Frames `start` to `stop` of each compressed window, as (rows, stop - start)."""
    stream = np.frombuffer(b"".join([*rows, bytes(8)]), np.uint8)
    row_starts = np.cumsum([0, *map(len, rows[:-1])])
    headers = sliding_window_view(stream, _HEADER_BYTES)[row_starts]
    sizes = _OCTETS * headers[:, :SEGMENTS].astype(np.intp)
    starts = row_starts[:, None] + _HEADER_BYTES + np.cumsum(sizes, axis=1) - sizes

    wanted = slice(start // SEGMENT_FRAMES, -(-stop // SEGMENT_FRAMES))
    starts, widths = starts[:, wanted].ravel(), headers[:, :SEGMENTS][:, wanted].ravel()
    bases = headers[:, SEGMENTS:].copy().view("<u4")[:, wanted].ravel()
    bits = np.full((len(widths), SEGMENT_FRAMES), _MISSING)
    for width in np.unique(widths[widths > 0]).tolist():
        chosen = np.flatnonzero(widths == width)
        joined = sliding_window_view(stream, _OCTETS * width + 8)[starts[chosen]]
        codes = _split_bits(joined, width)
        missing = codes == 0
        codes += bases[chosen, None]
        codes[missing] = _MISSING
        bits[chosen] = codes
    skipped = start % SEGMENT_FRAMES
    return bits.view(np.float32).reshape(len(rows), -1)[:, skipped : skipped + stop - start]


def _join_bits(codes: NDArray[np.uint32], width: int) -> NDArray[np.uint8]:
    """(segments, 72) codes of this width, as (segments, 9 * width) bytes."""
    octets = codes.reshape(-1, 8)
    words = np.zeros((-(-width // 8), len(octets)), "<u8")
    for position in range(8):
        word, shift = divmod(position * width, 64)
        code = octets[:, position].astype(np.uint64)
        words[word] |= code << shift
        if shift + width > 64:
            words[word + 1] |= code >> (64 - shift)
    return np.ascontiguousarray(words.T).view(np.uint8)[:, :width].reshape(len(codes), -1)


def _split_bits(joined: NDArray[np.uint8], width: int) -> NDArray[np.uint32]:
    """The reverse of `_join_bits`. Each row has eight spare bytes, as whole words are read."""
    shape, strides = (len(joined), _OCTETS), (joined.shape[1], width)
    codes = np.empty((*shape, 8), np.uint32)
    for position in range(8):
        byte, shift = divmod(position * width, 8)
        words = np.ndarray(shape, np.dtype("<u8"), joined.data, byte, strides)
        np.right_shift(words, shift, out=codes[:, :, position], casting="unsafe")
    codes &= (1 << width) - 1
    return codes.reshape(len(joined), SEGMENT_FRAMES)
