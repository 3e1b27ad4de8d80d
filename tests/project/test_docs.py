"""The examples in the manual, run against a real server. In an expected output, ... stands for anything."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.samples import loads
from tests.servers import environment
from treedy_service.errors import STATUSES
from treedy_service.settings import Settings, option_of

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def blocks(page, language):
    return re.findall(rf"```(?:{language})\n(.*?)```", PAGES[page].read_text(), re.DOTALL)


def pages_with(language):
    return [page for page in PAGES if blocks(page, language)]


@pytest.mark.parametrize("page", pages_with("console"))
def test_commands(page, examples, tool, tmp_path):
    tool("curl")
    env = environment(PATH=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
    for command, expected in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", "".join(blocks(page, "console")), re.MULTILINE):
        local = command.replace("localhost:8000", f"127.0.0.1:{examples.port}")
        output = subprocess.check_output(local, shell=True, cwd=tmp_path, env=env, text=True)
        assert doctest.OutputChecker().check_output(expected.strip() + "...", output, doctest.ELLIPSIS), output


@pytest.mark.parametrize("page", pages_with("python"))
def test_python(page, examples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(blocks(page, "python")).replace("localhost:8000", f"127.0.0.1:{examples.port}")
    results = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(code, {}, page, page, 0))
    assert results.attempted > results.failed == 0


def test_files():
    assert [loads(text).set_count for text in blocks("formats.md", "json|csv|jkl")] == [2, 3, 3]


def test_every_setting_and_error_code_is_described():
    settings, errors = PAGES["deployment.md"].read_text(), PAGES["http.md"].read_text()
    for name in Settings.model_fields:
        assert f"`{option_of(name)}`" in settings or f"`TREEDY_{name.upper()}`" in settings
    assert [code for code in STATUSES if f"`{code}`" not in errors] == []


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[page].read_text()):
        path = PAGES[page].parent / (target or page)
        assert path.exists()
        assert not anchor or re.search(rf"(?im)^#+ {anchor.replace('-', '.')}\W*$", path.read_text())
