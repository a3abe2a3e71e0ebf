"""The checks that every reading passes, whatever its format: of its times and of its values."""

from catalog.readers.checks import clocks, readings
from catalog.readers.reading import Reading, ReadOptions


def checked(reading: Reading, options: ReadOptions, *, is_table: bool) -> Reading:
    """A table has had its names checked and its stray rows left out while it was understood."""
    if not is_table:
        reading = readings.settled(reading, options)
    reading = clocks.with_sound_times(reading, options, finds_outliers=not is_table)
    return readings.with_notes(reading)
