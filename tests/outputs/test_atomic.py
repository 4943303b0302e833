import errno
import itertools
import os
import subprocess
import sys
from pathlib import Path

import pytest
from filelock import FileLock, Timeout

from sardgeo import SardError, SardWarning
from sardgeo.outputs.files.atomic import whole_file, whole_folder
from sardgeo.outputs.files.scratch import files_in, recover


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


OLD = {"a": "old", "figures/b": "old", "stale": "old", "mine": "mine"}
NEW = {"0": "new", "a": "new", "figures/b": "new", "mine": "mine"}


def fill(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def replace(folder):
    with whole_folder(folder, lambda: ["stale"]) as draft:
        fill(draft, {name: text for name, text in NEW.items() if text == "new"})


def fail_move(monkeypatch, number, fault):
    rename, calls = Path.rename, itertools.count()

    def failing(source, target):
        if source != target and next(calls) == number:
            raise fault
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", failing)


@pytest.mark.parametrize("move", range(7))
def test_an_interruption_at_any_move_restores_the_folder(tmp_path, monkeypatch, move):
    fill(tmp_path, OLD)
    fail_move(monkeypatch, move, KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        replace(tmp_path)
    assert contents(tmp_path) == OLD


@pytest.mark.parametrize("move", range(7))
def test_a_move_that_fails_keeps_the_old_files_and_the_new(tmp_path, monkeypatch, move):
    fill(tmp_path, OLD)
    fail_move(monkeypatch, move, PermissionError(13, "in use"))
    with pytest.raises(SardError, match=f"kept in {tmp_path / 'new-results-1'}"):
        replace(tmp_path)
    kept = {f"new-results-1/{name}": "new" for name in NEW.keys() - {"mine"}}
    assert contents(tmp_path) == OLD | kept


@pytest.mark.parametrize(
    ("home", "hidden", "whole"),
    [
        (["stale", "figures/b"], {"old/a": "old", "new/a": "new", "new/figures/b": "new"}, "old"),
        (["a"], {"old/a": "old", "old/figures/b": "old", "new/figures/b": "new"}, "new"),
    ],
)
def test_what_a_killed_run_of_the_first_release_left_is_recovered(tmp_path, home, hidden, whole):
    fill(tmp_path, dict.fromkeys(home, whole))
    fill(tmp_path / ".sardgeo-k3_x9zq1", hidden)
    with pytest.warns(SardWarning, match="was killed"):
        recover(tmp_path)
    assert contents(tmp_path) == dict.fromkeys([*home, "a", "figures/b"], whole)


def test_recovery_replaces_nothing_that_was_saved_since_the_kill(tmp_path):
    fill(tmp_path, {"a": "mine", ".sardgeo-notes/new/a": "mine"})
    fill(tmp_path / ".sardgeo-0123456789ab", {"old/a": "old", "old/b": "old", "new/c": "new"})
    with pytest.warns(SardWarning, match="was killed"):
        recover(tmp_path)
    assert contents(tmp_path) == {
        "a": "mine",
        ".sardgeo-notes/new/a": "mine",
        "b": "old",
        "recovered-1/a": "old",
    }


def left_by_a_kill(folder, monkeypatch, fault, files):
    def refuse(*_):
        raise fault

    monkeypatch.setattr(FileLock, "acquire", refuse)
    fill(hidden := folder / ".sardgeo-0123456789ab", files)
    return hidden


def make_old(folder):
    for path in (folder, *folder.rglob("*")):
        os.utime(path, (0, 0))


@pytest.mark.parametrize("fault", [OSError(errno.ENOLCK, "No locks"), NotImplementedError()])
def test_without_locks_a_swap_that_has_stopped_is_undone(tmp_path, monkeypatch, fault):
    hidden = left_by_a_kill(tmp_path, monkeypatch, fault, {"old/a": "old", "new/a": "new"})
    with pytest.raises(SardError, match="no locks.*again in a minute"):
        recover(tmp_path)
    make_old(hidden)
    with pytest.warns(SardWarning, match="The old ones are back"):
        recover(tmp_path)
    assert list(tmp_path.iterdir()) == [tmp_path / "a"]
    replace(tmp_path)
    assert contents(tmp_path) == {name: text for name, text in NEW.items() if text == "new"}


def test_without_locks_a_draft_is_named_and_kept(tmp_path, monkeypatch):
    make_old(hidden := left_by_a_kill(tmp_path, monkeypatch, OSError(), {"new/a": "new"}))
    with pytest.warns(SardWarning, match=f"{hidden.name} holds the unfinished files"):
        recover(tmp_path)
    assert contents(hidden) == {"new/a": "new"}


def test_a_lock_that_outlives_its_swap_is_named(tmp_path, monkeypatch):
    make_old(left_by_a_kill(tmp_path, monkeypatch, Timeout("lock"), {"old/a": "old"}))
    with pytest.raises(SardError, match="If it has ended, delete .*lock"):
        recover(tmp_path)


def test_a_run_that_is_alive_is_not_swept_away(tmp_path):
    with whole_file(tmp_path / "a") as draft:
        draft.write_text("new")
        script = (
            "import pathlib, sardgeo.outputs.files.scratch as s; s.recover(pathlib.Path(input()))"
        )
        subprocess.run([sys.executable, "-c", script], input=str(tmp_path), text=True, check=True)
    assert contents(tmp_path) == {"a": "new"}


def test_no_folder_on_the_way_is_private(tmp_path):
    """Windows gives a folder of mode 700 an owner-only ACL, which its files inherit and keep."""
    (tmp_path / "usual").mkdir()
    with whole_file(tmp_path / "a") as draft:
        draft.touch()
        modes = {path.stat().st_mode for path in tmp_path.rglob("*/")}
    assert modes == {(tmp_path / "usual").stat().st_mode}


def test_a_file_that_windows_will_not_rename_is_refused_first(tmp_path, monkeypatch):
    def sharing_violation(*_):
        raise PermissionError(13, "The file is being used by another process")

    (tmp_path / "a.csv").touch()
    monkeypatch.setattr(Path, "rename", sharing_violation)
    with pytest.raises(SardError, match="open in another program"), whole_file(tmp_path / "a.csv"):
        pytest.fail("The work began.")


def test_refuses_a_folder_and_a_database_that_is_open(tmp_path):
    (tmp_path / "a.gpkg-wal").touch()
    with pytest.raises(SardError, match="open in another program"), whole_file(tmp_path / "a.gpkg"):
        pass
    with pytest.raises(SardError, match="is a folder"), whole_file(tmp_path):
        pass
