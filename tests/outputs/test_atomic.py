from pathlib import Path

import pytest

from sardgeo import SardError
from sardgeo.outputs.atomic import files_in, publish, staging, whole_file


def contents(folder):
    return {name: (folder / name).read_text() for name in files_in(folder)}


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    def fail_half_way():
        with whole_file(tmp_path / "a.txt") as draft:
            draft.write_text("half")
            raise KeyboardInterrupt

    (tmp_path / "a.txt").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        fail_half_way()
    assert list(tmp_path.iterdir()) == [tmp_path / "a.txt"]
    assert contents(tmp_path) == {"a.txt": "old"}


def test_missing_folders_are_made_with_the_usual_permissions(tmp_path):
    with whole_file(tmp_path / "a" / "b" / "c.txt") as draft:
        draft.write_text("new")
    assert contents(tmp_path) == {"a/b/c.txt": "new"}
    assert (tmp_path / "a" / "b").stat().st_mode == (tmp_path / "a").stat().st_mode


@pytest.mark.parametrize("failing", range(4))
def test_an_interruption_at_any_move_restores_the_folder(tmp_path, monkeypatch, failing):
    before = {"a": "old", "stale": "old", "mine": "mine"}
    for name, text in before.items():
        (tmp_path / name).write_text(text)
    rename, calls = Path.rename, iter(range(99))

    def interrupted(source, target):
        if next(calls) == failing:
            raise KeyboardInterrupt
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", interrupted)
    with staging(tmp_path) as draft:
        (draft / "a").write_text("new")
        (draft / "b").write_text("new")
        with pytest.raises(KeyboardInterrupt):
            publish(draft, tmp_path, retire=["stale"])
    assert contents(tmp_path) == before


def test_refuses_a_folder_and_a_database_that_is_open(tmp_path):
    (tmp_path / "a.gpkg-wal").touch()
    with pytest.raises(SardError, match="open in another program"), whole_file(tmp_path / "a.gpkg"):
        pass
    with pytest.raises(SardError, match="is a folder"), whole_file(tmp_path):
        pass
