"""Who made a change, for the history of labels, notes and clusters."""

import getpass
import os

LONGEST_NAME = 100


def author(given: str | None = None) -> str:
    """The name given, or else `$PMUCAT_AUTHOR`, or else the login name."""
    name = given or os.environ.get("PMUCAT_AUTHOR") or _login_name()
    printable = "".join(letter if letter.isprintable() else " " for letter in name)
    return " ".join(printable.split())[:LONGEST_NAME] or "unknown"


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container may run under an id that has no account.
        return ""
