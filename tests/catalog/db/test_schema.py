import re
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect, text

from catalog.db import database, schema
from catalog.db.models.base import Base
from catalog.domain.errors import ServiceError
from tests.support.runner import PROJECT


def test_the_models_and_the_migrations_do_not_differ(db):
    database.load_models()
    context = MigrationContext.configure(db.connection(), opts={"compare_type": True})
    assert compare_metadata(context, Base.metadata) == []
    for name, table in Base.metadata.tables.items():  # Alembic leaves these out
        stored = inspect(db.connection()).get_pk_constraint(name)["constrained_columns"]
        assert set(stored) == {column.name for column in table.primary_key}, name


def test_the_file_names_give_the_revisions_that_alembic_finds():
    scripts = ScriptDirectory(str(PROJECT / "migrations")).walk_revisions()
    assert [script.revision for script in scripts] == schema.revisions()[::-1]


def test_processes_that_migrate_at_once_all_succeed(new_database):
    url = new_database()
    with ProcessPoolExecutor(3, get_context("fork")) as pool:
        list(pool.map(schema.upgrade, [url] * 3))
    assert schema.checked_revision(url) == schema.revisions()[-1]
    assert not schema.upgrade(url)


def test_a_database_newer_than_the_program_is_refused(db, database_url):
    db.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    db.commit()
    with pytest.raises(ServiceError, match="newer pmucat"):
        schema.upgrade(database_url)


def test_a_database_in_other_use_is_refused_and_left_as_it_was(new_database):
    url = new_database()
    with database.session(url) as db:
        db.execute(text("CREATE TABLE events (theirs text)"))
    with pytest.raises(ServiceError, match=re.escape('"events" already exists')):
        schema.upgrade(url)
    assert inspect(database.engine(url)).get_table_names() == ["events"]
