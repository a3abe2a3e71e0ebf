"""Blocks that fail, and what the scheduler does unasked."""

import errno

import pytest
from sqlalchemy import text

from catalog.domain.errors import PmucatError
from catalog.events import analysis_settings, blocks, detector_models
from tests.support.catalogs import small_grid, store
from tests.support.inline_jobs import run_inline
from workers.methods import analysis
from workers.steps import model_fit


@pytest.fixture
def source(db):
    source = store(db, "grid", small_grid(100))
    analysis_settings.choose_detectors(db, source, ["transient"])
    return source


def failing_with(monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr(analysis, "find_events", fail)


def test_a_full_disk_uses_up_none_of_a_blocks_attempts(db, source, monkeypatch):
    failing_with(monkeypatch, OSError(errno.ENOSPC, "No space left on device"))
    for _ in range(blocks.MOST_ATTEMPTS + 1):
        with pytest.raises(OSError, match="No space"):
            run_inline(db, "analyze", source, "data", new_data_only=True)
    monkeypatch.undo()
    assert run_inline(db, "analyze", source, "data", new_data_only=True)["events"] == 1


def test_a_failed_block_is_set_aside_and_tried_again_after_a_while(db, source, monkeypatch):
    failing_with(monkeypatch, ValueError("odd"))
    with pytest.raises(PmucatError, match="ValueError: odd"):
        run_inline(db, "analyze", source, "data", new_data_only=True)
    monkeypatch.undo()
    db.execute(text("UPDATE blocks SET due_at = due_at + interval '1 hour'"))
    assert (blocks.sources_waiting(db), blocks.backlog(db, source).failed_blocks) == ([], 1)

    db.execute(text("UPDATE blocks SET due_at = due_at - interval '2 hours'"))
    assert blocks.sources_waiting(db) == [source]
    assert run_inline(db, "analyze", source, "data", new_data_only=True)["events"] == 1
    assert blocks.backlog(db, source).failed_blocks == 0


def test_scheduled_training_does_not_switch_the_gan_on(db, source, monkeypatch):
    monkeypatch.setattr(model_fit, "fit", lambda *_: "it is not worth the test's time")
    analysis_settings.choose_detectors(db, source, None)
    run_inline(db, "train", source, "schedule")
    assert {"transient", "gan"} & detector_models.current(db, source).keys() == {"transient"}
    run_inline(db, "train", source)
    assert "gan" in detector_models.current(db, source)
