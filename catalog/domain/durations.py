"""Spans of time as people write them: 90s, 15m, 6h, 30d, 2w, 1y, 1h30m."""

import re
from datetime import timedelta

from catalog.domain.errors import InputError

_SECONDS = {"y": 365 * 86_400, "w": 7 * 86_400, "d": 86_400, "h": 3600, "m": 60, "s": 1}
_UNIT = r"y(?:ears?)?|w(?:eeks?)?|d(?:ays?)?|h(?:ours?|rs?)?|m(?:inutes?|ins?)?|s(?:econds?|ecs?)?"
_PART = rf"(\d+(?:\.\d+)?) *({_UNIT})(?![a-z]) *"
_LONGEST_S = 200 * _SECONDS["y"]


def parse_span(written: str) -> timedelta:
    text = written.strip().lower()
    # 6M may mean months, and taking it for minutes would have retention drop half a year.
    if re.fullmatch(f"(?:{_PART})+", text) and not re.search(r"M(?![A-Za-z])", written):
        seconds = sum(float(count) * _SECONDS[unit[0]] for count, unit in re.findall(_PART, text))
        if 1 <= seconds <= _LONGEST_S:
            return timedelta(seconds=seconds)
    raise InputError(
        f"{written!r} is not a span from 1s to 200y. Write one such as 30s, 15m, 6h, 7d or 1h30m."
    )


def format_span(span: timedelta) -> str:
    left, parts = round(span.total_seconds()), []
    for unit in "dhms":
        count, left = divmod(left, _SECONDS[unit])
        parts += [f"{count}{unit}"] if count else []
    return "".join(parts) or "0s"
