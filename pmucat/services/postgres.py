"""The embedded PostgreSQL. It listens on a socket in its private data folder."""

import json
import re
import shutil
import signal
import socket
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from catalog.domain.errors import InputError, ServiceError
from pmucat.services import account
from pmucat.services.daemon import Daemon, accepts
from pmucat.services.home import Home, socket_address

_DEFAULT_PORT = 5432
_SOCKET = ".s.PGSQL.{}"
_SETTINGS = """
# Chosen by pmucat. Changes take effect after `pmucat down`.
listen_addresses = ''
unix_socket_directories = '.'
fsync = on
max_connections = 300
max_locks_per_transaction = 256
shared_buffers = 256MB
work_mem = 32MB
max_wal_size = 2GB
wal_level = minimal
max_wal_senders = 0
io_method = sync
enable_parallel_hash = off  # it outgrows a container's /dev/shm
log_checkpoints = off
client_connection_check_interval = 2s
"""
# The catalog's role is no superuser, so that no query can reach files or programs.
_FIRST_STATEMENTS = """
CREATE ROLE pmucat LOGIN CREATEDB CREATEROLE
CREATE DATABASE pmucat OWNER pmucat
"""


@dataclass(frozen=True)
class OpenPort:
    """A loopback port, on which one role may log in with its password."""

    port: int
    role: str


@dataclass(frozen=True)
class Postgres:
    home: Home

    @property
    def daemon(self) -> Daemon:
        return Daemon(self.home, "database")

    @property
    def data(self) -> Path:
        return self.home.root / "postgres"

    @property
    def _port_file(self) -> Path:
        return self.home.root / "port.json"

    def url(self, database: str = "pmucat", role: str = "pmucat") -> str:
        place = f"host={socket_address(self.data)}&port={_DEFAULT_PORT}"
        return f"postgresql://{role}@/{database}?{place}"

    def is_ready(self) -> bool:
        try:
            state = (self.data / "postmaster.pid").read_text(errors="replace").split()[-1:]
        except OSError:
            return False
        path = socket_address(self.data) / _SOCKET.format(_DEFAULT_PORT)
        return state == ["ready"] and accepts(path)

    def start(self) -> None:
        """Make sure that it runs."""
        if not self.is_ready():
            with self.home.locked(self.daemon.name):
                self._start()

    def stop(self) -> bool:
        with self.home.locked(self.daemon.name):
            return self._stop()

    def discard(self) -> None:
        """Stop the server of a scratch home, and delete that home."""
        if self.home.root.exists():
            self.daemon.stop(signal.SIGQUIT)
            shutil.rmtree(self.home.root)

    def open_port(self) -> OpenPort | None:
        if not self._port_file.exists():
            return None
        return OpenPort(**json.loads(self._port_file.read_text()))

    def set_open_port(self, wanted: OpenPort | None) -> None:
        """Open, move or close the loopback port. A change restarts the server."""
        with self.home.locked(self.daemon.name):
            if wanted == (before := self.open_port()):
                return
            if wanted and not (before and before.port == wanted.port):
                _require_free(wanted.port)
            self._stop()
            if wanted:
                self._port_file.write_text(json.dumps(vars(wanted)))
            else:
                self._port_file.unlink()
            self._start()

    def _stop(self) -> bool:
        # PostgreSQL's fast shutdown, then its immediate one.
        return self.daemon.stop(signal.SIGINT, signal.SIGQUIT)

    def _start(self) -> None:
        if not self.daemon.pid() and not self.is_ready():
            if not (self.data / "PG_VERSION").exists():
                self._create()
            self.home.folder(self.data.name).chmod(0o700)
            launch = account.launch(self.data)
            self._require_same_version(launch)
            self.daemon.clear_leftovers()
            for stale in (self.data / "postmaster.pid", *self.data.glob(_SOCKET.format("*"))):
                stale.unlink(missing_ok=True)
            command = [launch.programs / "postgres", "-D", launch.data, *self._prepare_access()]
            self.daemon.start([str(word) for word in command], **launch.options)
        self.daemon.wait_ready(self.is_ready)

    def _prepare_access(self) -> list[str]:
        """Write who may log in, and return the server's options for it."""
        rules, options = "local all all trust\n", []
        if opened := self.open_port():
            rules += f'host pmucat "{opened.role}" 127.0.0.1/32 scram-sha-256\n'
            # A port that something else has taken since must not keep the catalog from starting.
            if _is_free(opened.port):
                options = ["-h", "127.0.0.1", "-p", str(opened.port)]
            # The socket is named after the port, and running workers know it by its usual name.
            if options and opened.port != _DEFAULT_PORT:
                (self.data / _SOCKET.format(_DEFAULT_PORT)).symlink_to(_SOCKET.format(opened.port))
        (self.data / "pg_hba.conf").write_text(rules)
        return options

    def _create(self) -> None:
        """Build the data folder under another name, so that a crash leaves no half of one."""
        shutil.rmtree(self.home.root / "postgres.new", ignore_errors=True)
        staged = self.home.folder("postgres.new")
        launch = account.launch(staged)
        locale = "--encoding=UTF8", "--locale-provider=builtin", "--builtin-locale=C.UTF-8"
        access = "--username=postgres", "--auth=trust"
        _run(launch, ["initdb", "-D", launch.data, "--no-sync", *access, *locale])
        single = ["postgres", "--single", "-F", "-c", "exit_on_error=on", "-D", launch.data]
        _run(launch, [*single, "template1"], _FIRST_STATEMENTS)
        with (staged / "postgresql.conf").open("a") as file:
            file.write(_SETTINGS)
        _run(launch, ["initdb", "-D", launch.data, "--sync-only"])
        try:
            staged.rename(self.data)
        except OSError:
            raise ServiceError(
                f"{self.data} holds files, but no database. Move it away, or set PMUCAT_HOME to "
                "another folder."
            ) from None

    def _require_same_version(self, launch: account.Launch) -> None:
        stored = (self.data / "PG_VERSION").read_text().strip()
        installed = re.findall(r"\d+", _run(launch, ["postgres", "--version"]))[0]
        if stored != installed:
            raise ServiceError(
                f"The data in {self.data} is from PostgreSQL {stored}, and this pmucat embeds "
                f"PostgreSQL {installed}. To bring it across, install the pmucat that made it in "
                "another environment, and run `pmucat backup FILE` and `pmucat down` there. Then "
                "move that folder away, and run `pmucat restore FILE` here."
            )


def _run(launch: account.Launch, command: Sequence[str], statements: str = "") -> str:
    done = subprocess.run(
        [launch.programs / command[0], *command[1:]],
        input=statements,
        capture_output=True,
        text=True,
        errors="replace",
        **launch.options,
    )
    if done.returncode:
        raise ServiceError(
            f"The embedded database could not be set up: {done.stderr.strip()}\n"
            "Set PMUCAT_HOME to a folder on a local disk, or PMUCAT_DATABASE_URL to a server."
        )
    return str(done.stdout)


def _is_free(port: int) -> bool:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return False
    return True


def _require_free(port: int) -> None:
    if not 1024 <= port <= 65535 or not _is_free(port):
        raise InputError(f"Port {port} cannot be used. Choose a free one from 1024 to 65535.")
