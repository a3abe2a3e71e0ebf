"""A listener's messages. Its log may lie on a full disk, which must not end it."""

from contextlib import suppress

from pmucat import terminal


def say(message: str) -> None:
    with suppress(OSError):
        terminal.say(message)
