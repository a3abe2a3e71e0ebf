import os
import pwd
import signal
import socket
import tempfile
from contextlib import closing, suppress
from multiprocessing import get_context
from pathlib import Path

import psutil
import pytest

from catalog.db import connection
from catalog.domain.errors import InputError, ServiceError
from pmucat import services
from pmucat.services import account
from pmucat.services.home import Home
from pmucat.services.postgres import OpenPort, Postgres
from tests.support.runner import eventually
from tests.support.servers import free_port


def ask(url, query):
    with closing(connection.connect(url)) as link, link, link.cursor() as cursor:
        cursor.execute(query)
        return cursor.fetchone()[0] if cursor.description else None


def in_processes(work, count=1):
    processes = [get_context("fork").Process(target=work) for _ in range(count)]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    assert [process.exitcode for process in processes] == [0] * count


@pytest.fixture(scope="module")
def postgres(tmp_path_factory):
    """Started by three processes at once, on an awkward path under a private folder."""
    private = tmp_path_factory.mktemp("private")
    private.chmod(0o700)
    server = Postgres(Home(private / "Zoë's grid, 100% & more" / ("long " * 30)))
    try:
        in_processes(server.start, 3)
        yield server
    finally:
        server.stop()


def test_it_is_durable_private_and_no_superuser(postgres):
    postgres.start()
    assert ask(postgres.url(), "SHOW fsync") == "on"
    assert ask(postgres.url(), "SHOW listen_addresses") == ""
    assert ask(postgres.url(), "SHOW is_superuser") == "off"
    for folder in (postgres.data, postgres.home.root, postgres.home.root.parents[1]):
        assert folder.stat().st_mode & 0o777 == 0o700


def test_it_starts_after_a_crash_and_spares_the_process_that_took_its_pid(postgres):
    postgres.start()
    ask(postgres.url(), "CREATE TABLE kept AS SELECT 7 AS number")
    pid = postgres.daemon.pid()
    for process in (*psutil.Process(pid).children(), psutil.Process(pid)):
        with suppress(psutil.NoSuchProcess):  # the server ends the others when one dies
            process.send_signal(signal.SIGKILL)
    eventually(lambda: not postgres.daemon._locking_pid())
    for stale in (postgres.data / "postmaster.pid", postgres.home.root / "run" / "database.pid"):
        stale.write_text(stale.read_text().replace(str(pid), str(os.getpid()), 1))

    assert not postgres.stop()
    postgres.start()
    assert ask(postgres.url(), "SELECT number FROM kept") == 7


def test_data_of_another_major_version_is_refused_with_the_way_across(postgres):
    postgres.stop()
    version = (file := postgres.data / "PG_VERSION").read_text()
    file.write_text("17\n")
    with pytest.raises(ServiceError, match=r"PostgreSQL 17.*pmucat backup.*pmucat restore"):
        postgres.start()
    file.write_text(version)


def test_an_open_port_admits_one_role_by_password_and_survives_a_restart(postgres):
    postgres.start()
    ask(postgres.url(), "CREATE ROLE reader LOGIN PASSWORD 'right'")
    postgres.set_open_port(OpenPort(port := free_port(), "reader"))
    postgres.stop()
    postgres.start()
    place = f"127.0.0.1:{port}/pmucat"
    assert ask(f"postgresql://reader:right@{place}", "SELECT current_user") == "reader"
    assert ask(postgres.url(), "SELECT current_user") == "pmucat"
    for refused in ("reader:wrong", "pmucat", "postgres"):
        with pytest.raises(ServiceError):
            connection.connect(f"postgresql://{refused}@{place}")

    postgres.stop()
    with socket.create_server(("127.0.0.1", port)):  # taken meanwhile: it starts without the port
        postgres.start()
        assert ask(postgres.url(), "SHOW listen_addresses") == ""
        postgres.set_open_port(None)
        with pytest.raises(InputError, match="free one"):
            postgres.set_open_port(OpenPort(port, "reader"))


def test_it_runs_for_an_ordinary_user_from_programs_copied_out_of_a_private_folder(monkeypatch):
    user = pwd.getpwnam("nobody") if os.geteuid() == 0 else pwd.getpwuid(os.geteuid())

    def as_that_user():
        if os.geteuid() == 0:
            os.setgid(user.pw_gid)
            os.setuid(user.pw_uid)
        server = Postgres(Home(Path(folder) / "a home"))
        try:
            server.start()
            assert ask(server.url(), "SELECT 1") == 1
        finally:
            server.stop()

    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        monkeypatch.setattr(account, "_SYSTEM_CACHE", Path(folder) / "cache")
        copy = account._public_copy(account.installed_programs())
        monkeypatch.setattr(account, "installed_programs", lambda: copy)
        os.chown(folder, user.pw_uid, user.pw_gid)
        in_processes(as_that_user)


def test_a_home_that_cannot_be_made_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ServiceError, match="PMUCAT_HOME"):
        Postgres(Home(tmp_path / "file" / "home")).start()


def test_a_lost_connection_is_put_down_to_the_disk_only_if_that_is_full(postgres, monkeypatch):
    monkeypatch.setenv("PMUCAT_HOME", str(postgres.home.root))
    lost = connection.DatabaseAwayError("The connection was lost.")
    assert services.diagnosed(lost) is lost
    monkeypatch.setattr(services, "_LEAST_FREE_BYTES", 10**18)
    assert "disk is full" in str(services.diagnosed(lost))
