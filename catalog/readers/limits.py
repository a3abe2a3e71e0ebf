"""The largest inputs that are read. Each is far above what real files need."""

#: A row of 20,000 full-precision numbers takes a tenth of this.
LONGEST_LINE_BYTES = 4 * 2**20
#: Columns of a wide table, or channels of a long one: 1,000 PMUs with 20 channels each.
MOST_COLUMNS = 20_000
#: Names are stored, shown and matched against the vocabulary.
LONGEST_HEADING = 500
#: A workbook is read whole, at about 50 bytes a cell, from its first cell to its last.
MOST_WORKBOOK_CELLS = 20_000_000
#: Measurements compress 3 to 30 times. An archive may expand by this much...
MOST_EXPANSION = 200
#: ...or to this size, whatever its own.
FREE_EXPANSION_BYTES = 64 * 2**20
MOST_ARCHIVE_MEMBERS = 100_000
#: Arrays and JSON are read whole: this many values of the first, and bytes of the second.
MOST_ARRAY_VALUES = 200_000_000
MOST_JSON_BYTES = 256 * 2**20
#: An event log or a map file is held in memory.
MOST_LOG_ROWS = 1_000_000
#: Frames a second. Faster samples are a waveform's, and slower ones show no events.
SLOWEST_RATE, FASTEST_RATE = 1 / 60, 240
