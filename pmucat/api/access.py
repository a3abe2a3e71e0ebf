"""Which catalog the Python API works on."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from sqlalchemy.orm import Session

from catalog.db.connection import DatabaseAwayError
from pmucat import services

#: The services are chosen by the environment, which the threads of a process share.
_ENVIRONMENT = threading.RLock()


class Access:
    def __init__(
        self,
        home: str | PathLike[str] | None = None,
        *,
        database_url: str | None = None,
        broker_url: str | None = None,
    ) -> None:
        chosen = {
            "PMUCAT_HOME": str(Path(home).expanduser().absolute()) if home else None,
            # A home without URLs means its embedded servers, whatever the environment says.
            "PMUCAT_DATABASE_URL": database_url or ("" if home else None),
            "PMUCAT_BROKER_URL": broker_url or ("" if home else None),
        }
        self._variables = {name: value for name, value in chosen.items() if value is not None}
        with self._chosen():
            services.database_url()

    @contextmanager
    def _chosen(self) -> Iterator[None]:
        with _ENVIRONMENT:
            before = {name: os.environ[name] for name in self._variables if name in os.environ}
            os.environ.update(self._variables)
            try:
                yield
            except DatabaseAwayError as error:
                raise services.diagnosed(error) from None
            finally:
                for name in self._variables:
                    del os.environ[name]
                os.environ.update(before)

    @contextmanager
    def _session(self) -> Iterator[Session]:
        """Commits at the end."""
        with self._chosen(), services.session() as db:
            yield db

    @property
    def _url(self) -> str:
        with self._chosen():
            return services.database_url()
