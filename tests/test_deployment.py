"""The Compose file's own commands, run as processes against the system's PostgreSQL.

Each process has only the file's environment and a folder of its own, and the catalog's role is no
superuser. Only the addresses are changed, to loopback ports.
"""

import json
import re
import subprocess
import sys
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

import psutil
import pytest
import yaml

from catalog.db import connection, database
from catalog.db.locks import Lock
from tests.support import servers
from tests.support.catalogs import events_of, load, report_views, small_grid
from tests.support.in_process import InProcess
from tests.support.runner import NUMBA_CACHE, PATIENCE_S, PROJECT, eventually

FILE = PROJECT / "docker-compose.yml"
SERVICES = yaml.safe_load(FILE.read_text())["services"]
VARIABLE = re.compile(r"\$\{(\w+):([?-])([^}]*)\}")


def secret(name):
    return f"secret-{name.lower()}-0123456789"


@dataclass
class Stack:
    folder: Path
    addresses: dict[str, str]
    exits: ExitStack

    def fill(self, word):
        word = VARIABLE.sub(lambda it: secret(it[1]) if it[2] == "?" else it[3], word)
        for inside, outside in self.addresses.items():
            word = word.replace(inside, outside)
        return word

    def options(self, name):
        home = self.folder / f"{name}-{len(list(self.folder.iterdir()))}"
        home.mkdir()
        given = {key: self.fill(value) for key, value in SERVICES[name]["environment"].items()}
        image = {"PATH": f"{Path(sys.executable).parent}:/usr/bin:/bin", "HOME": str(home)}
        checkout = {"PYTHONPATH": str(PROJECT), "NUMBA_CACHE_DIR": NUMBA_CACHE}
        return {"cwd": home, "env": image | checkout | given}

    def start(self, name):
        options = self.options(name)
        log = self.exits.enter_context((options["cwd"] / "log").open("w"))
        command = [self.fill(word) for word in SERVICES[name]["command"]]
        process = subprocess.Popen(command, stdout=log, stderr=log, **options)
        return self.exits.enter_context(servers.running(process))

    def is_healthy(self, name):
        command = [self.fill(word) for word in SERVICES[name]["healthcheck"]["test"][1:]]
        return subprocess.run(command, capture_output=True, **self.options(name)).returncode == 0

    def logs(self, name):
        return [path.read_text() for path in self.folder.glob(f"{name}*/log")]


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with ExitStack() as exits:
        stack = Stack(tmp_path_factory.mktemp("stack"), {"0.0.0.0": "127.0.0.1"}, exits)
        stack.addresses["8000"] = str(servers.free_port())
        postgres = exits.enter_context(servers.system_postgres(secret("POSTGRES_PASSWORD")))
        arguments = [stack.fill(word) for word in SERVICES["broker"]["command"][1:]]
        broker = exits.enter_context(servers.broker(arguments))
        stack.addresses["database:5432"] = f"127.0.0.1:{postgres}"
        stack.addresses["broker:6379"] = f"127.0.0.1:{broker}"
        superuser = f"postgresql://postgres:{secret('POSTGRES_PASSWORD')}@127.0.0.1:{postgres}"
        script = PROJECT / "docker" / "create-catalog.sql"
        psql = servers.system_programs() / "psql", "-qv", "ON_ERROR_STOP=1", "-f", script, superuser
        subprocess.run(psql, check=True, **stack.options("database"))
        assert stack.start("migrate").wait(PATIENCE_S) == 0, stack.logs("migrate")
        yield stack


@pytest.fixture(scope="module")
def client(stack):
    urls = {key: stack.fill(url) for key, url in SERVICES["beat"]["environment"].items()}
    with InProcess(stack.folder / "client", **urls) as runner:
        yield runner


@pytest.fixture(scope="module")
def embedded(tmp_path_factory):
    with InProcess(tmp_path_factory.mktemp("embedded")) as runner:
        yield runner


@pytest.fixture(scope="module")
def plain_worker(embedded):
    with servers.running(embedded.start("worker", "--concurrency", "1")) as worker:
        present = "SELECT FROM pg_stat_activity WHERE application_name ~ ' (detect|learn) '"
        eventually(lambda: len(embedded.sql(present)) == 2)
        yield worker


@pytest.fixture(scope="module")
def alone(embedded, plain_worker):
    """An embedded catalog, analysed by one process."""
    load(embedded, small_grid(), "grid")
    assert "No worker" not in embedded("analyze").stderr
    return embedded


def test_the_file_fits_the_compose_schema():
    check = "check_jsonschema", "--builtin-schema", "vendor.compose-spec", FILE
    subprocess.run([sys.executable, "-m", *check], check=True)


def test_ports_are_on_loopback_passwords_have_no_default_and_mounts_exist():
    for name, service in SERVICES.items():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        assert "healthcheck" in service or name == "migrate"
        for key, value in service["environment"].items():
            assert ":?" in value or not re.search("PASSWORD|TOKEN|AUTH|URL", key), key
        for mount in service.get("volumes", ()):
            assert not mount.startswith("./") or (PROJECT / mount.split(":")[0]).exists(), mount


def test_an_embedded_catalog_is_restored_on_a_server_with_identical_views(alone, client, tmp_path):
    alone("run", "refine")
    alone("backup", tmp_path / "catalog.db.backup")
    client("restore", tmp_path / "catalog.db.backup")
    with database.session(alone.database_url) as old, database.session(client.database_url) as new:
        views = report_views(old)
        assert report_views(new) == views
    assert all(views[name] for name in ("events", "clusters", "atoms", "labels", "samples"))
    assert client.sql("SHOW is_superuser") == [{"is_superuser": "off"}]


def test_two_workers_and_two_schedulers_share_the_work_and_find_the_same_events(
    stack, alone, client
):
    assert not stack.is_healthy("worker")
    workers = [stack.start("worker") for _ in range(2)]
    load(client, small_grid(), "shared")
    with closing(connection.connect(client.database_url)) as link:
        # No block can be stored, until each worker has one in hand.
        lock = "SELECT pg_advisory_xact_lock(%s, source_id) FROM sources WHERE name = 'shared'"
        link.cursor().execute(lock, [int(Lock.EVENTS)])
        present = "SELECT FROM pg_stat_activity WHERE application_name ~ 'detect|scheduler'"
        eventually(lambda: len(client.sql(present)) == 2)
        schedulers = [stack.start("beat") for _ in range(2)]
        in_hand = "SELECT FROM pg_stat_activity WHERE %s = ANY(pg_blocking_pids(pid))"
        eventually(lambda: len(client.sql(in_hand, [link.get_backend_pid()])) == 3, PATIENCE_S)
        eventually(lambda: len(client.sql(present)) == 4)
    runs = "SELECT status FROM report.job_runs WHERE source = 'shared'"
    eventually(lambda: client.sql(runs) == [{"status": "succeeded"}])

    assert events_of(client, "shared") == events_of(alone, "grid") != []
    # A worker that assists says so in its log. The one that leads an unasked run is in its row.
    (run,) = client.sql("SELECT worker FROM report.job_runs WHERE source = 'shared'")
    leader = psutil.Process(int(run["worker"].partition("@")[0]))
    for worker in (psutil.Process(process.pid) for process in workers):
        assisted = "job=analyze source='shared'" in Path(worker.cwd(), "log").read_text()
        assert assisted or worker in leader.parents()
    assert stack.is_healthy("worker")
    for process in (*workers, *schedulers):
        process.terminate()
    assert [process.wait(PATIENCE_S) for process in (*workers, *schedulers)] == [0] * 4
    assert not any("secret" in log for log in stack.logs(""))


def test_the_learner_the_web_page_and_grafanas_role_work(stack, client):
    stack.start("learner")
    stack.start("web")
    # A health check takes a process, so it is tried only once it can pass.
    learner = "SELECT FROM pg_stat_activity WHERE application_name ~ ' learn '"
    eventually(lambda: client.sql(learner) and servers.listens(int(stack.addresses["8000"])))
    assert stack.is_healthy("web")
    assert stack.is_healthy("learner")
    assert "No worker" not in client("run", "retention").stderr

    grafana = stack.options("grafana")["env"]
    name, password = grafana["PMUCAT_DATABASE_NAME"], grafana["PMUCAT_READER_PASSWORD"]
    url = f"postgresql://{name}_reader:{password}@{grafana['PMUCAT_DATABASE_ADDRESS']}/{name}"
    with closing(connection.connect(url)) as link, link.cursor() as cursor:
        cursor.execute("SELECT DISTINCT job FROM report.schedules")
        assert ("recluster",) in cursor.fetchall()


def test_a_wrong_password_is_one_message_that_does_not_show_it(client, tmp_path):
    wrong = client.env["PMUCAT_DATABASE_URL"].replace("secret", "wrong-secret")
    mistaken = InProcess(tmp_path, PMUCAT_DATABASE_URL=wrong)
    message = mistaken.fails("db", "upgrade")
    assert "password authentication failed" in message
    report = mistaken.run("status", "--json")
    assert (report.returncode, json.loads(report.stdout)[0]["state"]) == (1, "down")
    assert "secret" not in message + report.stdout


def test_a_newer_schema_stops_the_worker_and_is_refused(embedded, plain_worker):
    embedded.sql("UPDATE alembic_version SET version_num = '9999'")
    assert plain_worker.wait(PATIENCE_S) == 1
    assert "newer pmucat" in embedded.fails("analyze")
