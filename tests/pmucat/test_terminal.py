from datetime import datetime

import pytest

from pmucat import terminal


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        (datetime.fromisoformat("2026-01-05T06:00-06:00"), "2026-01-05T12:00:00.000Z"),
        (datetime.fromisoformat("2026-01-05T06:00"), "2026-01-05T06:00:00.000"),
        ({"keep": "90d", "again": True}, '{"keep": "90d", "again": true}'),
        (memoryview(b"\x01\xff"), "\\x01ff"),
        ("two\nlines \x1b[2J", "two lines \ufffd[2J"),
    ],
)
def test_a_cell_is_one_plain_line_and_a_local_time_is_not_called_utc(value, shown):
    assert terminal.cell(value) == shown
