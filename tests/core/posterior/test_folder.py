import errno
import os
from pathlib import Path

import pytest

import treedy
from tests.core.posterior.by_hand import arcs_of, posterior_of, table_of
from treedy.posterior import folder

FROM_TABLE = posterior_of("ab", [arcs_of("ab")], table=table_of({"a": list("xyx"), "b": list("nyy")}))
FROM_SCORES = posterior_of("cd", [arcs_of("dc")])


def content_of(path):
    return {each.name: each.is_file() and each.read_text() for each in path.iterdir()}


def test_nothing_survives_from_an_earlier_run(tmp_path):
    out = tmp_path / "new/out"
    assert sorted(FROM_TABLE.save(out)) == sorted([*folder.ALWAYS, *folder.SOMETIMES])
    (out / "notes.txt").write_text("mine")
    assert sorted(FROM_SCORES.save(str(out))) == sorted(folder.ALWAYS)
    assert content_of(out) == FROM_SCORES.files() | {"notes.txt": "mine"}


def test_a_file_that_no_run_wrote_is_not_removed(tmp_path):
    (tmp_path / "network.bif").write_text("network alarm {\n}\n")
    FROM_SCORES.save(tmp_path)
    assert (tmp_path / "network.bif").read_text() == "network alarm {\n}\n"


@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
@pytest.mark.parametrize(("owner", "call", "calls"), [(os, "fsync", 8), (Path, "replace", 18)])
def test_a_failure_at_any_point_leaves_the_earlier_results(tmp_path, monkeypatch, fault, owner, call, calls):
    FROM_TABLE.save(tmp_path)
    before, real = content_of(tmp_path), getattr(owner, call)
    for failing in range(calls):
        numbers = iter(range(1000))

        def flaky(*arguments, failing=failing, numbers=numbers):
            if next(numbers) == failing:
                raise fault
            return real(*arguments)

        monkeypatch.setattr(owner, call, flaky)
        with pytest.raises(type(fault)) as raised:
            FROM_SCORES.save(tmp_path)
        assert "partial" not in str(raised.value)
        assert content_of(tmp_path) == before


def test_the_check_leaves_nothing_behind(tmp_path):
    treedy.Posterior.check_folder(tmp_path / "a/b", tmp_path / "absent.csv")
    treedy.Posterior.check_folder(tmp_path)
    assert content_of(tmp_path) == {}


@pytest.mark.parametrize(
    ("name", "error"),
    [("file", FileExistsError), ("file/out", NotADirectoryError), ("x" * 300, OSError), ("taken", IsADirectoryError)],
)
def test_a_folder_that_cannot_take_the_files(tmp_path, name, error):
    (tmp_path / "file").touch()
    (tmp_path / "taken/run.json").mkdir(parents=True)
    for attempt in (treedy.Posterior.check_folder, FROM_SCORES.save):
        with pytest.raises(error, match=name):
            attempt(tmp_path / name)
    assert content_of(tmp_path / "taken") == {"run.json": False}


@pytest.mark.parametrize("name", ["arcs.csv", "effects.csv"])
def test_an_input_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_text("a,b\n")
    (tmp_path / "alias.csv").symlink_to(name)
    for source in (name, "alias.csv"):
        with pytest.raises(treedy.InvalidInputError, match="would replace their input"):
            treedy.Posterior.check_folder(tmp_path, tmp_path / source)
