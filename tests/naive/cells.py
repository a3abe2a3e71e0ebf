"""CSV, a cell at a time."""

import csv
import io

from catalog.report.formats.text_formats import inert, scalar


def as_csv(table, verbatim):
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    for row in table:
        cells = [scalar(value) for value in row]
        cells = [str(cell).lower() if isinstance(cell, bool) else cell for cell in cells]
        writer.writerow(inert(c) if isinstance(c, str) and not verbatim else c for c in cells)
    return file.getvalue()
