"""Each migration is a `.sql` file beside the module that names its revision."""

from pathlib import Path

from alembic import op


def run_beside(module_file: str) -> None:
    script = Path(module_file).with_suffix(".sql").read_text(encoding="utf-8")
    op.get_bind().exec_driver_sql(script, execution_options={"no_parameters": True})
