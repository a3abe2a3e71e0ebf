import json
import multiprocessing
import os
import signal
import zipfile
from datetime import timedelta

import pytest
from sqlalchemy import text

from catalog.db import backup, database, schema
from catalog.db.backup import saving
from catalog.db.backup.rotation import BackupSeries
from catalog.domain.errors import InputError, ServiceError
from catalog.samples import sources
from tests.support.catalogs import LATE_EVENING, report_views, small_grid, store
from tests.support.event_rows import add_event
from tests.support.in_process import InProcess


def quietly(*_):
    pass


@pytest.fixture
def saved(db, database_url, tmp_path):
    store(db, "grid", small_grid(120, LATE_EVENING + timedelta(minutes=9)))
    backup.write(database_url, tmp_path / "backup", quietly)
    return tmp_path / "backup"


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def test_a_restored_catalog_is_identical_and_takes_new_data(saved, db, new_database):
    url = new_database()
    backup.restore(url, saved, quietly)
    with database.session(url) as restored:
        assert report_views(restored) == report_views(db)
        assert store(restored, "new", small_grid(2)).source_id == 2
        sources.remove(restored, sources.named(restored, "grid"))
        assert restored.scalar(text("SELECT count(*) FROM channels")) == 12  # keys still cascade


def test_a_catalog_in_use_is_replaced_only_when_told(saved, db, database_url):
    before = report_views(db)
    store(db, "later", small_grid(2))
    with pytest.raises(InputError, match="--replace"):
        backup.restore(database_url, saved, quietly)
    backup.restore(database_url, saved, quietly, replace=True)
    assert report_views(db) == before


def cut_a_table(members):
    members["rollups.copy"] = members["rollups.copy"][:-9]


def edit_manifest(edit):
    def change(members):
        manifest = json.loads(members["pmucat-backup.json"])
        edit(manifest)
        members["pmucat-backup.json"] = json.dumps(manifest)

    return change


@pytest.mark.parametrize(
    "damage",
    [
        cut_a_table,
        lambda members: members.pop("sources.copy"),
        lambda members: members.update({"rollups.copy": members["labels.copy"]}),
        edit_manifest(lambda it: it["sequences"].update(outbox_message_id_seq=5)),
        edit_manifest(lambda it: it["parts"][0].update(table="alembic_version")),
        edit_manifest(lambda it: it["parts"].pop(0)),
        edit_manifest(
            lambda it: it.update(parts=[part for part in it["parts"] if part["day"] is None])
        ),
    ],
)
def test_a_damaged_backup_changes_nothing(saved, db, database_url, damage):
    before = report_views(db)
    db.commit()
    rewrite(saved, damage)
    with pytest.raises(InputError, match="damaged"):
        backup.restore(database_url, saved, quietly, replace=True)
    assert report_views(db) == before


def test_a_backup_of_a_newer_program_is_refused(saved, new_database):
    rewrite(saved, edit_manifest(lambda it: it.update(revision="9999")))
    with pytest.raises(InputError, match="newer pmucat"):
        backup.restore(url := new_database(), saved, quietly)
    assert schema.checked_revision(url) is None


def test_a_backup_does_not_overwrite_another_kind_of_file(database_url, tmp_path):
    (file := tmp_path / "recording.csv").write_text("time,f\n")
    with pytest.raises(InputError, match="another name"):
        backup.write(database_url, file, quietly)
    assert file.read_text() == "time,f\n"


def test_a_backup_is_private_and_a_killed_one_leaves_nothing(saved, database_url):
    assert saved.stat().st_mode & 0o777 == 0o600

    def die(_doing, share):
        if share > 0.5:
            os.kill(os.getpid(), signal.SIGKILL)

    arguments = database_url, saved.with_name("killed"), die
    process = multiprocessing.get_context("fork").Process(target=backup.write, args=arguments)
    process.start()
    process.join()
    assert process.exitcode == -signal.SIGKILL
    assert list(saved.parent.iterdir()) == [saved]


def test_a_backup_that_lacks_windows_is_not_kept(saved, db, database_url, monkeypatch):
    db.execute(text("DELETE FROM raw_windows WHERE channel_id < 4"))  # as retention would
    db.commit()
    backup.write(database_url, saved, quietly)
    good, save = saved.read_bytes(), saving._save
    monkeypatch.setattr(saving, "_save", lambda *given: save(*given) - bool(given[1].day))
    with pytest.raises(ServiceError, match="1 fewer raw windows of 2024-03-01"):
        backup.write(database_url, saved, quietly)
    assert saved.read_bytes() == good


def test_a_consumer_of_the_feed_follows_a_restore_and_no_id_comes_twice(saved, db, database_url):
    copy, cursors = {}, [0]

    def catch_up():
        rows = text("SELECT * FROM report.feed WHERE cursor > :after ORDER BY cursor")
        changes = db.execute(rows, {"after": cursors[-1]}).all()
        for change in changes:
            copy[change.event_id] = change.label
            if change.deleted:
                del copy[change.event_id]
            cursors.append(change.cursor)
        assert copy == dict(db.execute(text("SELECT event_id, label FROM report.events")).all())
        db.commit()
        return {change.event_id for change in changes}

    _same, relabelled, deleted = (add_event(db, "grid") for _ in range(3))
    backup.write(database_url, saved, quietly)
    relabel = "UPDATE events SET label = 'sag', label_origin = 'manual' WHERE event_id = :id"
    db.execute(text(relabel), {"id": relabelled})
    db.execute(text("DELETE FROM events WHERE event_id = :id"), {"id": deleted})
    later = add_event(db, "grid")
    catch_up()

    backup.restore(database_url, saved, quietly, replace=True)
    assert catch_up() == {relabelled, deleted, later}
    newest = add_event(db, "grid")
    assert newest > later
    assert catch_up() == {newest}


def test_an_interrupted_restore_leaves_the_catalog_working(saved, db, database_url, monkeypatch):
    store(db, "later", small_grid(2))
    add_event(db, "later")
    monkeypatch.setattr(backup.feed, "_ANNOUNCE", "SELECT pg_terminate_backend(pg_backend_pid())")
    with pytest.raises(ServiceError, match="was lost"):
        backup.restore(database_url, saved, quietly, replace=True)
    assert store(db, "third", small_grid(2)).source_id == 3


def test_an_older_backup_replaces_a_catalog_that_has_been_upgraded(
    db, database_url, new_database, tmp_path
):
    schema.migrate(old := new_database(), "0006")
    with database.session(old) as released:
        released.execute(text("INSERT INTO sources VALUES (DEFAULT, 'old', 30, 1, 0)"))
        event_id = add_event(released, "old")
    backup.write(old, file := tmp_path / "backup", quietly)
    store(db, "grid", small_grid(2))
    pmucat = InProcess(tmp_path / "home", PMUCAT_DATABASE_URL=database_url)
    assert "--replace" in pmucat.fails("restore", file)
    pmucat("restore", file, "--replace")
    assert pmucat.sql("SELECT event_id, source FROM report.events") == [
        {"event_id": event_id, "source": "old"}
    ]
    assert pmucat.sql("SELECT job, source, started_by, status FROM report.job_runs") == [
        {"job": "measure", "source": "old", "started_by": "upgrade", "status": "queued"}
    ]
    assert not pmucat.postgres.home.scratch.root.exists()


def test_pruning_deletes_only_the_oldest_backups_of_its_series(saved):
    series = BackupSeries.at(saved.parent)
    dated = [saved.with_name(f"pmucat-2024-01-0{day}T000000Z.backup") for day in range(1, 6)]
    dated[0].write_text("no backup")
    for file in dated[1:]:
        file.write_bytes(saved.read_bytes())
    assert series.prune(2, newest=dated[2]) == [dated[3], dated[1]]
    assert set(saved.parent.iterdir()) == {saved, dated[0], dated[2], dated[4]}
