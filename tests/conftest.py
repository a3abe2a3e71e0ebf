"""Fixtures made of real parts: the embedded PostgreSQL, the broker, workers, the command line."""

import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy.orm import Session

from catalog.db import connection, database, schema
from tests.support.in_process import InProcess
from tests.support.requirements import require
from tests.support.runner import NUMBA_CACHE, PROJECT, Pmucat

os.environ["NUMBA_CACHE_DIR"] = NUMBA_CACHE


@pytest.fixture(scope="session")
def data() -> Path:
    """The folder of recordings."""
    folder = Path(os.environ.get("PMUCAT_TEST_DATA", PROJECT.parent / "shared" / "data"))
    require(folder.is_dir(), f"no recordings in {folder}: set PMUCAT_TEST_DATA")
    return folder


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """A file's tests run in one process, and so do all the files that load the demo."""
    with_demo = {item.path for item in items if "demo" in getattr(item, "fixturenames", ())}
    for item in items:
        name = "demo" if item.path in with_demo else f"{item.path.parent.name}.{item.path.stem}"
        item.add_marker(pytest.mark.xdist_group(name))


@pytest.fixture(scope="session", autouse=True)
def pmucat(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Pmucat]:
    """The command line, on a catalog that all tests share. Nothing starts until it is used.

    The Python API reaches the same one, so that no test can touch the user's own.
    """
    runner = InProcess(tmp_path_factory.getbasetemp() / "shared home")
    os.environ["PMUCAT_HOME"] = str(runner.home)
    for name in ("PMUCAT_DATABASE_URL", "PMUCAT_BROKER_URL"):
        os.environ.pop(name, None)
    yield runner
    if runner.home.exists():
        runner("down")


@pytest.fixture
def own_pmucat(tmp_path: Path) -> Iterator[Pmucat]:
    """The command line, on a catalog and services of its own."""
    with InProcess(tmp_path / "home") as runner:
        yield runner


def _administer(pmucat: Pmucat, statement: str) -> None:
    pmucat.postgres.start()
    with closing(connection.connect(pmucat.postgres.url("postgres", "postgres"))) as link:
        link.autocommit = True
        link.cursor().execute(statement)


@pytest.fixture(scope="session")
def _migrated_template(pmucat: Pmucat) -> str:
    # Dropping a database forces a checkpoint, which would wait for the disk in every test.
    _administer(pmucat, "ALTER SYSTEM SET fsync = off")
    _administer(pmucat, "SELECT pg_reload_conf()")
    _administer(pmucat, "CREATE DATABASE migrated OWNER pmucat TEMPLATE template0")
    url = pmucat.postgres.url("migrated")
    schema.upgrade(url)
    database.engine(url).dispose()
    return "migrated"


@pytest.fixture
def new_database(pmucat: Pmucat) -> Iterator[Callable[..., str]]:
    """Makes databases on the shared server, empty or from a template, and gives their URLs."""
    names = []

    def create(template: str = "template0") -> str:
        names.append(f"test_{uuid.uuid4().hex}")
        _administer(pmucat, f"CREATE DATABASE {names[-1]} OWNER pmucat TEMPLATE {template}")
        return pmucat.postgres.url(names[-1])

    yield create
    for name in names:
        database.engine(pmucat.postgres.url(name)).dispose()
        _administer(pmucat, f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def database_url(new_database: Callable[..., str], _migrated_template: str) -> str:
    """The URL of a fresh, migrated database."""
    return new_database(_migrated_template)


@pytest.fixture
def db(database_url: str) -> Iterator[Session]:
    with Session(database.engine(database_url), expire_on_commit=False) as session:
        yield session
