"""Engines and sessions, from a URL."""

import importlib
import os
import pkgutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import cast

from psycopg2.extensions import cursor as Cursor  # noqa: N812
from sqlalchemy import Engine, create_engine
from sqlalchemy.orm import Session

from catalog.db import connection, models

# By process too: a forked worker must neither use nor close its parent's connections.
_engines: dict[tuple[int, str], Engine] = {}


def load_models() -> None:
    """Import every model, so that foreign keys between their modules resolve."""
    for module in pkgutil.iter_modules(models.__path__):
        importlib.import_module(f"{models.__name__}.{module.name}")


def engine(url: str) -> Engine:
    key = os.getpid(), url
    if key not in _engines:
        load_models()
        _engines[key] = create_engine(
            "postgresql+psycopg2://",
            creator=partial(connection.connect, url),
            pool_pre_ping=True,
            max_overflow=-1,  # the server sets the limit, and says so clearly
            hide_parameters=True,
        )
    return _engines[key]


@contextmanager
def session(url: str) -> Iterator[Session]:
    """A session that commits on exit, and rolls back on an error."""
    with connection.explained(), Session(engine(url), expire_on_commit=False) as db:
        yield db
        db.commit()


@contextmanager
def dedicated_session(url: str) -> Iterator[Session]:
    """A session that keeps one connection across commits, and closes it on exit.

    Advisory locks taken in it last until then, and never leak into the pool.
    """
    with engine(url).connect() as link:
        try:
            with Session(link, expire_on_commit=False) as db:
                yield db
                db.commit()
        finally:
            link.invalidate()


def cursor(db: Session) -> Cursor:
    """The driver's own cursor, in the session's transaction."""
    return cast(Cursor, db.connection().connection.cursor())
