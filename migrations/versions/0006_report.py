"""The reporting contract: indexes, daily counts, the feed and comments."""

from pathlib import Path

from migrations.sql import run_beside

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    run_beside(__file__)
    run_beside(str(Path(__file__).with_stem("0006_report_comments")))
