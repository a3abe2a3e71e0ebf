from datetime import timedelta

import pytest

from catalog.domain.durations import format_span, parse_span
from catalog.domain.errors import InputError


@pytest.mark.parametrize(
    ("written", "seconds"),
    [("5s", 5), ("1h30m", 5400), ("1.5 hours", 5400), ("10min", 600), ("2 Weeks", 1_209_600)],
)
def test_spans_are_read_as_people_write_them(written, seconds):
    assert parse_span(written) == timedelta(seconds=seconds)
    assert parse_span(format_span(timedelta(seconds=seconds))) == timedelta(seconds=seconds)


@pytest.mark.parametrize("written", ["", "30", "0s", "-1h", "5ms", "3 months", "6M", "999y"])
def test_an_unclear_span_is_refused(written):
    with pytest.raises(InputError, match="such as"):
        parse_span(written)
