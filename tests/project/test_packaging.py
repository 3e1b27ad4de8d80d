import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
TOOL_EXTRAS = {"test", "lint", "bench"}


def canonical(requirement):
    return re.sub(r"[_.]", "-", re.match(r"[\w.-]+", requirement)[0].lower())


def imported(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
                yield from (name.partition(".")[0] for name in names)


@pytest.mark.parametrize(
    ("folder", "tools"), [("core", ""), ("service", ""), ("benchmarks", "bench"), ("tests", "test")]
)
def test_every_direct_import_is_declared(folder, tools):
    extras = [needs for name, needs in PROJECT["optional-dependencies"].items() if name not in TOOL_EXTRAS - {tools}]
    declared = {canonical(need) for needs in (PROJECT["dependencies"], *extras) for need in needs}
    foreign = set(imported(folder)) - sys.stdlib_module_names - {"treedy", "treedy_service", "tests", "benchmarks"}
    owners = packages_distributions()
    assert foreign
    assert [name for name in foreign if not declared & set(map(canonical, owners.get(name, [name])))] == []


def test_every_folder_says_what_it_is_for():
    folders = {path.parent for root in ("core", "service") for path in (ROOT / root).rglob("*.py")}
    assert [each for each in folders if not ast.get_docstring(ast.parse((each / "__init__.py").read_text()))] == []
