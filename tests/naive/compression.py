"""A raw window's compressed form, one sample at a time, with Python's integers."""

MISSING = 0x7FC00000


def compress(bits):
    """`bits` holds the 1,800 samples, each as the 32 bits of its float."""
    widths, bases, codes = b"", b"", b""
    for start in range(0, 1800, 72):
        distances = [(each - MISSING) % 2**32 for each in bits[start : start + 72]]
        least = min(filter(None, distances), default=2**32)
        own = [each and each - least + 1 for each in distances]
        width = max(own).bit_length()
        joined = sum(code << width * position for position, code in enumerate(own))
        widths += bytes([width])
        bases += ((MISSING + least - 1) % 2**32).to_bytes(4, "little")
        codes += joined.to_bytes(9 * width, "little")
    return widths + bases + codes
