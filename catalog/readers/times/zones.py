"""Time zones, as users and files name them."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from catalog.domain.errors import InputError

#: Hours from UTC. CST, IST, BST and AST are left out: each names zones on several continents.
ABBREVIATIONS = {
    **{"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AKST": -9, "AKDT": -8, "HST": -10, "BRT": -3, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2},
    **{"MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "SAST": 2, "MSK": 3, "JST": 9, "KST": 9},
    **{"AWST": 8, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}
#: Names for local time all year: the winter's with the summer's, or one that covers both.
_PREVAILING = {
    "EST EDT ET EPT": "America/New_York",
    "CST CDT CT CPT": "America/Chicago",
    "MST MDT MT MPT": "America/Denver",
    "PST PDT PT PPT": "America/Los_Angeles",
    "CET CEST": "Europe/Berlin",
    "MEZ MESZ": "Europe/Berlin",
    "EET EEST": "Europe/Athens",
    "AEST AEDT": "Australia/Sydney",
}

_OFFSET = re.compile(r"(?i)(?:Z|UTC|GMT)? ?(?:([+-])([01]?\d):?([0-5]\d)?)?")


def fixed_zone(text: str) -> tzinfo | None:
    """The zone of `Z`, `UTC`, `+05:30`, `-0400` or `GMT+2`."""
    found = _OFFSET.fullmatch(text)
    if not text or not found:
        return None
    offset = timedelta(hours=int(found[2] or 0), minutes=int(found[3] or 0))
    return timezone(-offset if found[1] == "-" else offset)


def zone_of(name: str | None) -> tzinfo:
    """The zone that `--timezone` names, or UTC."""
    if name is None:
        return UTC
    if fixed := fixed_zone(name.strip()):
        return fixed
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        for known in available_timezones():
            if known.casefold() == name.strip().replace(" ", "_").casefold():
                return ZoneInfo(known)
    if (hours := ABBREVIATIONS.get(name.upper())) is not None:
        return timezone(timedelta(hours=hours))
    raise InputError(
        f"--timezone {name} is not a time zone. Give a name such as Europe/Berlin or "
        "America/Chicago, or an offset such as +05:30."
    )


def offsets(local: datetime, zone: tzinfo) -> tuple[timedelta, timedelta]:
    """A local time's offset from UTC before and after a change of the clocks.

    The first is larger in an hour that comes twice, and smaller in one that is skipped.
    """
    before, after = (local.replace(tzinfo=zone, fold=fold).utcoffset() for fold in (0, 1))
    return before or timedelta(), after or timedelta()


def in_heading(heading: str) -> str | None:
    """The abbreviation of a zone in a column's name, as `zone_of` takes it."""
    words = re.findall("[A-Za-z]+", heading)
    # In lower case, these two are more likely English words.
    words = [
        word.upper() for word in words if word.isupper() or word.lower() not in ("west", "wet")
    ]
    for names, zone in _PREVAILING.items():
        standard, summer, *general = names.split()
        if {standard, summer} <= set(words) or set(general) & set(re.findall("[A-Z]{2,}", heading)):
            return zone
    return next((word for word in words if word in ABBREVIATIONS), None)
