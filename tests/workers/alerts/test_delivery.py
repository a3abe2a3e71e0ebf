"""From a rule and the feed to a real webhook and a real mailbox."""

import json
import ssl
import subprocess
import zipfile
from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import text

from catalog.alerts import mail_server, matching, outbox, rules
from catalog.alerts.rules import Rule
from catalog.db import backup
from tests.support import receivers
from tests.support.catalogs import report_views, small_grid, store
from tests.support.event_rows import add_event
from tests.support.in_process import InProcess
from tests.support.receivers import SECRET
from workers.alerts import sender

pytestmark = pytest.mark.filterwarnings("ignore:.*(login_data|Requiring AUTH)")


@pytest.fixture
def pmucat_here(database_url, tmp_path):
    return InProcess(tmp_path / "home", PMUCAT_DATABASE_URL=database_url)


@pytest.fixture
def execute(db):
    def run(statement):
        db.execute(text(statement))
        db.commit()

    run(
        "INSERT INTO sources (name, rate_numerator, rate_denominator, phase_ns) "
        "VALUES ('west', 30, 1, 0), ('east', 30, 1, 0)"
    )
    return run


@pytest.fixture
def deliver(db, database_url, execute):
    """What a worker does, with every pause skipped unless `patiently`."""

    def run(patiently=False):
        matching.fill_outbox(db)
        db.commit()
        if not patiently:
            execute("UPDATE outbox SET not_before = now()")
        sender.send_what_is_due(database_url)

    return run


@pytest.fixture
def webhook():
    with receivers.webhook() as receiver:
        yield receiver


def add(db, name="desk", **settings):
    rules.add(db, Rule(name, **settings))
    db.commit()


def test_an_event_is_told_of_once_when_it_has_grown_to_meet_the_rule(db, execute, deliver, webhook):
    add(db, webhook=webhook.url, source="west", kinds=["fault", "sag"], min_severity=10)
    growing, _elsewhere = add_event(db, "west"), add_event(db, "east")
    for change in ("provisional = true", "severity = 20", "kind = 'swell'"):
        execute(f"UPDATE events SET {change}")
        deliver()
    assert webhook.taken == []
    for change in ("kind = 'sag'", "kind = 'fault'", "severity = 30", "provisional = false"):
        execute(f"UPDATE events SET {change}")
        deliver()
    assert webhook.event_ids() == [growing]


def test_a_label_that_comes_later_meets_a_rule(db, execute, deliver, webhook):
    add(db, webhook=webhook.url, label="Tree")
    event_id = add_event(db, "west")
    deliver()
    execute("UPDATE events SET label = 'tree', label_origin = 'manual'")
    deliver()
    assert [event["label"] for body in webhook.taken for event in body["events"]] == ["tree"]
    assert webhook.event_ids() == [event_id]


def test_old_earlier_and_dismissed_events_send_nothing(db, execute, deliver, webhook):
    add_event(db, "west")
    add(db, "recent", webhook=webhook.url)
    add(db, "archive", webhook=webhook.url, within=timedelta(days=2))
    old, false = add_event(db, "west", age=timedelta(minutes=61)), add_event(db, "west")
    matching.fill_outbox(db)
    execute(f"UPDATE events SET dismissed_at = now() WHERE event_id = {false}")
    deliver()
    assert ([body["alert"] for body in webhook.taken], webhook.event_ids()) == (["archive"], [old])


def test_bursts_are_gathered_and_a_failed_message_is_sent_again(db, deliver, monkeypatch):
    monkeypatch.setattr(outbox, "MOST_EVENTS", 3)
    with receivers.webhook(500, 503) as webhook:
        add(db, webhook=webhook.url)
        event_ids = []
        for count in (2, 2, 2):
            event_ids += [add_event(db, "west") for _ in range(count)]
            deliver()
    assert [len(body["events"]) for body in webhook.taken] == [2, 3, 1]
    assert webhook.event_ids() == event_ids


def test_a_burst_is_headed_by_its_most_severe_event(db, execute, deliver, webhook):
    add(db, webhook=webhook.url)
    for severity in (1, 6, 2):
        add_event(db, "west", severity=severity)
    execute("UPDATE events SET kind = 'sag', summary = 'Sag of ' || severity * 10 || ' %'")
    deliver()
    (body,) = webhook.taken
    assert body["text"] == "[pmucat desk] west: 3 events (3 sag). The most severe: Sag of 60 %"


def test_a_second_message_waits_out_the_gathering_time(db, deliver, webhook, monkeypatch):
    monkeypatch.setattr(outbox, "BURST", timedelta())
    add(db, webhook=webhook.url, gather=timedelta(hours=1))
    for _ in range(3):
        add_event(db, "west")
        deliver(patiently=True)
    assert len(webhook.taken) == 1
    deliver()
    assert [len(body["events"]) for body in webhook.taken] == [1, 2]


def test_a_redirect_is_not_followed_and_status_shows_the_failure(db, deliver, pmucat_here):
    with receivers.webhook(*[302, 307] * 4) as webhook:
        add(db, webhook=webhook.url)
        add_event(db, "west")
        for _ in range(outbox.MOST_REFUSALS + 1):
            deliver()
    assert webhook.paths == [f"/{SECRET}"] * outbox.MOST_REFUSALS
    rows = json.loads(pmucat_here.run("status", "--json").stdout)
    (row,) = [row for row in rows if row["kind"] == "delivery"]
    assert (row["healthy"], row["state"]) == (False, "failed")
    assert "Redirects are not followed" in row["detail"]


def test_silence_is_told_of_once_and_so_is_its_end_but_not_for_an_archive(
    db, execute, deliver, webhook
):
    add(db, webhook=webhook.url, silent_for=timedelta(minutes=5))
    start = datetime.now(UTC).replace(microsecond=0) - timedelta(minutes=1)
    store(db, "archive", small_grid(2))
    store(db, "live", small_grid(2, start))
    add_event(db, "live")
    for minutes in (0, 4, 2, 9):
        execute(f"UPDATE watched_sources SET heard_at = heard_at - interval '{minutes} min'")
        deliver()
    store(db, "live", small_grid(2, start + timedelta(seconds=30)))
    deliver()
    told = [
        (body["topic"], body["source"], body["silent_seconds"] // 360) for body in webhook.taken
    ]
    assert told == [("silent", "live", 1), ("resumed", "live", 2)]


def test_names_stay_text_in_a_mail(db, execute, deliver):
    name = "Süd\r\nBcc: spy@example.org =?utf-8?q?=0D=0AX-Spy=3A_1?="
    db.execute(text("UPDATE sources SET name = :name WHERE name = 'west'"), {"name": name})
    with receivers.mailbox() as mailbox:
        mail_server.store(db, mailbox.url, "pmucat@example.org")
        add(db, email=["a@example.org, b@example.org"])
        add_event(db, name)
        deliver()
    assert sorted(letter["To"] for letter in mailbox.taken) == ["a@example.org", "b@example.org"]
    assert "Süd" in mailbox.taken[0]["Subject"]
    assert not {"Bcc", "X-Spy"} & set(mailbox.taken[0].keys())


def test_mail_uses_tls_and_checks_the_certificate(pmucat_here, tmp_path):
    pem, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    request = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=mail"
    names = "-addext", "subjectAltName=IP:127.0.0.1", "-out", pem, "-keyout", key
    subprocess.run([*request.split(), *names], check=True, capture_output=True)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(pem, key)
    with receivers.mailbox(tls=tls) as mailbox:
        pmucat_here.env["PMUCAT_SMTP_URL"] = mailbox.url
        pmucat_here("alert", "add", "desk", "--email", "desk@example.org")
        assert "certificate verify failed" in pmucat_here.fails("alert", "test", "desk")
        pmucat_here.env["SSL_CERT_FILE"] = str(pem)
        pmucat_here("alert", "test", "desk")
    assert ["test" in letter["Subject"] for letter in mailbox.taken] == [True]


def test_secrets_are_in_no_view_message_or_backup(db, pmucat_here, new_database, tmp_path):
    with receivers.webhook(404) as webhook, receivers.mailbox(f"550 {SECRET}?") as mailbox:
        said = pmucat_here("alert", "mail-server", mailbox.url).stdout
        places = "--webhook", webhook.url, "--email", "desk@example.org"
        said += pmucat_here("alert", "add", "desk", *places).stdout
        said += (refusal := pmucat_here.fails("alert", "test", "desk"))
        assert "404" in refusal
        assert "550" in refusal
        pmucat_here("backup", file := tmp_path / "backup")
        pmucat_here("restore", file, "--replace")
        said += pmucat_here("alert", "test", "desk").stdout + pmucat_here("alert", "list").stdout
    assert (len(webhook.taken), len(mailbox.taken)) == (1, 1)
    said += pmucat_here.fails("sql", "SELECT * FROM public.alert_secrets")
    with zipfile.ZipFile(file) as archive:
        saved = b"".join(map(archive.read, archive.namelist()))
    assert SECRET not in f"{said} {report_views(db)} {saved}"

    backup.restore(elsewhere := new_database(), file, lambda *_: None)
    moved = InProcess(tmp_path / "moved", PMUCAT_DATABASE_URL=elsewhere)
    assert "backups leave it out" in moved.run("status").stdout


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        ("add a", "--webhook URL or --email"),
        (f"add a --webhook file:///{SECRET}", "not a URL"),
        (f"add a --webhook http://127.0.0.1:port/{SECRET}", "not a URL"),
        ("add a --email nobody", "not an e-mail address"),
        ("add a --email a@example.org", "mail-server"),
        ("add a --email a@example.org --kind storm", "Choose from: fault"),
        ("add a --email a@example.org --min-severity nan", "no severity"),
        ("add a --email a@example.org --silent-for long", "not a span"),
        (f"mail-server smtp://me:{SECRET}/x@127.0.0.1", "not a URL"),
        ("test a", "alert list"),
        ("remove a", "alert list"),
    ],
)
def test_a_mistake_is_refused_with_its_cure(pmucat, words, cure):
    message = pmucat.fails("alert", *words.split())
    assert cure in message
    assert SECRET not in message
