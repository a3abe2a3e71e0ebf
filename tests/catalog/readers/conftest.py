import pytest

from catalog.readers.tables.formats import encoding


@pytest.fixture
def small_blocks(monkeypatch):
    """Text is read a few rows at a time, so that a small file crosses many blocks' edges."""
    monkeypatch.setattr(encoding, "_FIRST_BLOCK_BYTES", 1500)
    monkeypatch.setattr(encoding, "_BLOCK_BYTES", 701)
