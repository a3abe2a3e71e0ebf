"""Checks that need a reading's channels and values."""

from catalog.readers.reading import Reading, ReadOptions


def settled(reading: Reading, options: ReadOptions) -> Reading:
    from catalog.readers import map_file, remapping

    return remapping.remapped(reading, map_file.read_map(options.map_file, options.encoding))


def with_notes(reading: Reading) -> Reading:
    return reading
