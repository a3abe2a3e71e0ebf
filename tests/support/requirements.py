"""Tests that need more than Python skip where it is missing. Under CI, they fail instead."""

import os
from typing import TypeVar

import pytest

Found = TypeVar("Found")


def require(found: Found | None, reason: str) -> Found:
    """Return `found` if it is true. `reason` says what is missing, and how to get it."""
    if found:
        return found
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)
