"""The slow, obvious twins of reading stamps and of finding the rate."""

import re
from datetime import UTC, datetime

import numpy as np

from catalog.domain.recording import to_ns


def iso_ns(stamp: str) -> int:
    """One ISO 8601 time, by the standard library, which stops at microseconds."""
    fraction = re.search(r"\.(\d+)", stamp)
    moment = datetime.fromisoformat(re.sub(r"\.\d+", "", stamp))
    whole = to_ns(moment if moment.tzinfo else moment.replace(tzinfo=UTC))
    return whole + (int(fraction[1].ljust(9, "0")) if fraction else 0)


def rate(frames: np.ndarray, ns: np.ndarray) -> float:
    """The line through stamps whose frame numbers are known."""
    return 1e9 / np.polyfit(frames, ns - ns[0], 1)[0]
