"""Compressed raw windows, the frames of live streams, and the streams to listen to."""

from migrations.sql import run_beside

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    run_beside(__file__)
