"""A write that fails loses nothing."""

import errno
import os
from pathlib import Path

import pytest

from command import run_json
from relay_agents import files, load

OLD, NEW = ({name: age + name for name in ("a.txt", "b.txt", "run.json")} for age in ("old", "new"))


def contents(folder):
    return {str(p.relative_to(folder)): p.read_text() for p in folder.rglob("*") if p.is_file()}


def replace_run(folder):
    with files.new_folder(folder, overwrite=True) as stage:
        for name, text in NEW.items():
            files.write_file(stage / name, text)


def failing(function, number):
    calls = []

    def call(*arguments):
        calls.append(arguments)
        if len(calls) == number:
            raise OSError(errno.ENOSPC, "No space left on device")
        return function(*arguments)

    return call


@pytest.mark.parametrize("write", [replace_run, lambda folder: files.publish(folder, NEW)])
@pytest.mark.parametrize(
    ("name", "number"), [("fsync", 2), *(("replace", n) for n in range(1, 10))]
)
def test_a_failure_at_any_step_leaves_the_old_files_and_names_the_place(
    write, name, number, tmp_path, monkeypatch
):
    files.publish(folder := tmp_path / "kept", OLD)
    monkeypatch.setattr(os, name, failing(getattr(os, name), number))
    with pytest.raises(OSError, match="No space left on device: '.*kept'"):
        write(folder)
    assert contents(folder) == OLD


def test_a_file_is_flushed_before_it_is_synced(tmp_path, monkeypatch):
    sizes = []
    monkeypatch.setattr(os, "fsync", lambda file: sizes.append(os.fstat(file).st_size))
    files.write_file(tmp_path / "a", "four")
    assert sizes == [4]


def test_training_into_the_working_folder_keeps_that_folder(capsys, tmp_path):
    (tmp_path / "lost+found").mkdir()  # as on a new mount point
    before = tmp_path.stat().st_ino
    for more in ("", "--overwrite"):
        run_json(
            capsys, f"train --algorithm lsm --setting steps=1e4 --episodes 10 --output . {more}"
        )
    assert Path().stat().st_ino == tmp_path.stat().st_ino == before
    assert sorted(os.listdir()) == ["lost+found", "run.json", "weights.npz"] and load(".")
