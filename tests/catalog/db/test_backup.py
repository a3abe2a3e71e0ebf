import json
import zipfile

import pytest
from sqlalchemy import text

from catalog.db import backup, database, schema
from catalog.domain.errors import InputError
from catalog.samples import sources
from tests.support.catalogs import report_views, small_grid, store


def quietly(*_):
    pass


@pytest.fixture
def saved(db, database_url, tmp_path):
    store(db, "grid", small_grid())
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


@pytest.mark.parametrize("damage", [cut_a_table, lambda members: members.pop("sources.copy")])
def test_a_damaged_backup_changes_nothing(saved, db, database_url, damage):
    before = report_views(db)
    db.commit()
    rewrite(saved, damage)
    with pytest.raises(InputError, match="damaged"):
        backup.restore(database_url, saved, quietly, replace=True)
    assert report_views(db) == before


def test_a_backup_of_a_newer_program_is_refused(saved, new_database):
    def advance(members):
        manifest = json.loads(members["pmucat-backup.json"]) | {"revision": "9999"}
        members["pmucat-backup.json"] = json.dumps(manifest)

    rewrite(saved, advance)
    with pytest.raises(InputError, match="newer pmucat"):
        backup.restore(url := new_database(), saved, quietly)
    assert schema.checked_revision(url) is None


def test_a_backup_does_not_overwrite_another_kind_of_file(database_url, tmp_path):
    (file := tmp_path / "recording.csv").write_text("time,f\n")
    with pytest.raises(InputError, match="another name"):
        backup.write(database_url, file, quietly)
    assert file.read_text() == "time,f\n"
