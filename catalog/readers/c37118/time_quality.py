"""The flags above FRACSEC (clause 6.2.2): leap seconds, and how far the clock may be off."""

import numpy as np
from numpy.typing import NDArray

from catalog.readers.c37118.configuration import Configuration

_DELETED, _OCCURRED, _PENDING = 0x40, 0x20, 0x10
#: From this code on, the clock may be a tenth of a second or more from UTC.
_UNRELIABLE = 0x9


class TimeQuality:
    def __init__(self) -> None:
        self._leap_frames = self._unreliable = 0

    def usable(self, configuration: Configuration, frames: bytes) -> NDArray[np.bool_]:
        """All data frames but those of an added leap second, for which UTC counts have no place."""
        table = np.frombuffer(frames, configuration.layout)
        flags, seconds = table["fracsec"] >> 24, table["soc"].astype(np.int64)
        self._unreliable += int(np.count_nonzero(flags & 0xF >= _UNRELIABLE))
        leap = flags & (_DELETED | _OCCURRED | _PENDING)
        # It shares its SOC with the second after midnight, or on some devices the one before.
        is_leap = (leap == _PENDING) & _starts_half_year(seconds)
        is_leap |= (leap & (_DELETED | _OCCURRED) == _OCCURRED) & _starts_half_year(seconds + 1)
        self._leap_frames += int(is_leap.sum())
        return np.asarray(~is_leap)

    def notes(self) -> list[str]:
        told = {
            f"Left out {self._leap_frames:,} frames of a leap second.": self._leap_frames,
            f"{self._unreliable:,} frames say that their clock may be 0.1 s or more off. They were "
            "stored at the times that they give.": self._unreliable,
        }
        return [note for note, count in told.items() if count]


def _starts_half_year(seconds: NDArray[np.int64]) -> NDArray[np.bool_]:
    months = seconds.astype("M8[s]").astype("M8[M]")
    return np.asarray(
        (months.astype("M8[s]").astype(np.int64) == seconds) & (months.astype(np.int64) % 6 == 0)
    )
