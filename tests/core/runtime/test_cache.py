import ast
import importlib
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import treedy
from tests.servers import environment
from treedy.runtime import cache

KERNEL = "from treedy.runtime.jit import kernel\nfrom p.steps import STEP\n\n@kernel\ndef f(x):\n    return x + {}\n"
CALL = "import p.{0}.same as m; print(m.f(10), sum(m.f.stats.cache_hits.values()))"


def python(code, folder, **env):
    env = environment(PYTHONPATH=str(folder), PYTHONDONTWRITEBYTECODE="1", **env)
    return subprocess.check_output([sys.executable, "-c", code], env=env, text=True).split()


@pytest.fixture
def call(tmp_path):
    """Calls the kernel of p/a/same.py or p/b/same.py in a new process. Gives its result, and whether it was cached."""
    for folder, addend in (("a", "STEP"), ("b", "2")):
        (tmp_path / "p" / folder).mkdir(parents=True)
        (tmp_path / "p" / folder / "same.py").write_text(KERNEL.format(addend))
    (tmp_path / "p/steps.py").write_text("from p.constants import (\n    STEP,\n)\n")
    (tmp_path / "p/constants.py").write_text("STEP = 1\n")
    return lambda folder: [*map(int, python(CALL.format(folder), tmp_path, TREEDY_CACHE_DIR=str(tmp_path / "cache")))]


def test_modules_of_one_name_keep_their_own_code(call):
    assert [call("a"), call("b"), call("a")] == [[11, 0], [12, 0], [11, 1]]


def test_a_constant_two_files_away_is_in_the_key(call, tmp_path):
    assert call("a") == [11, 0]
    (tmp_path / "p/constants.py").write_text("STEP = 5\n")
    assert call("a") == [15, 0]


def test_a_damaged_file_is_compiled_again_and_replaced(call, tmp_path):
    call("a")
    (path,) = (tmp_path / "cache").iterdir()
    whole = path.read_bytes()
    for damaged in (b"", whole[: len(whole) // 2], whole[:999] + bytes([whole[999] ^ 1]) + whole[1000:]):
        path.write_bytes(damaged)
        assert call("a") == [11, 0]
    assert call("a") == [11, 1]


def test_a_change_to_any_kernel_file_changes_the_cache(tmp_path):
    shutil.copytree(Path(treedy.__file__).parent, tmp_path / "treedy")
    code = "from treedy.runtime.cache import source_digest; print(source_digest('treedy.index.dispatch'))"
    before = python(code, tmp_path)
    with (tmp_path / "treedy/kernels/vectors.py").open("a") as callee:
        callee.write("# changed\n")
    assert python(code, tmp_path) != before


def test_the_key_sees_every_import_that_python_does():
    for found in pkgutil.walk_packages(treedy.__path__, "treedy."):
        module, files = importlib.import_module(found.name), cache.source_files(found.name)
        for node in ast.walk(ast.parse(Path(module.__file__).read_text())):
            if isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("treedy.")):
                names = [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
                assert not node.level
                assert {Path(sys.modules[name].__file__) for name in names if name in sys.modules} <= set(files)


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path):
    (tmp_path / "file").touch()
    code = "import numpy as np, treedy.index.sets as s; print(s.first_occurrences(np.zeros((2, 1), np.uint64)))"
    assert python(code, tmp_path, TREEDY_CACHE_DIR=str(tmp_path / "file/cache")) == ["[0", "0]"]
