"""The clustering method of a source, merges, edits of labels with their authors, and clip logs."""

from migrations.sql import run_beside

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    run_beside(__file__)
