"""How commands end when they are stopped or starved, and what they leave behind."""

import logging
import resource
import subprocess
import sys

import pytest

from tests.samples import JKL
from tests.servers import COMMAND, environment, run
from treedy_service import terminal

FORGED = "x\nkind          forged\x1b[2J\u202e"
SHOWN = "x\\nkind          forged\\x1b[2J\\u202e"
# Ctrl-C arrives in the import of a module, which turns it into an error of its own, as C extensions do.
INTERRUPTED_IMPORT = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
class Finder:
    def find_spec(self, name, *_):
        if name == {module!r}:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                pass
            raise ImportError(name)
sys.meta_path.insert(0, Finder())
from treedy_service.cli import main
main()
"""


def limited(kind, amount, *arguments, cwd):
    return subprocess.run(
        [*COMMAND, *arguments],
        capture_output=True,
        text=True,
        timeout=120,
        cwd=cwd,
        env=environment(),
        preexec_fn=lambda: resource.setrlimit(kind, (amount, amount)),
    )


@pytest.mark.parametrize("module", ["typer", "numpy"])
def test_ctrl_c_during_the_imports_is_quiet(module):
    command = [sys.executable, "-c", INTERRUPTED_IMPORT.format(module=module), "info", "absent"]
    result = subprocess.run(command, capture_output=True, text=True, env=environment())
    assert (result.returncode, result.stderr) == (130, "")


@pytest.mark.parametrize("megabytes", [200, 380])
def test_too_little_address_space_gives_one_line(tmp_path, megabytes):
    result = limited(resource.RLIMIT_AS, megabytes * 10**6, "generate", "flat", "-o", "a.json", cwd=tmp_path)
    message = f"error: out of memory: the process is limited to {megabytes} MB (ulimit -v)\n"
    assert (result.returncode, result.stderr) == (1, message)


@pytest.mark.parametrize(("megabytes", "workers"), [(380, 1), (500, 1), (560, 2)])
def test_the_service_does_not_start_in_too_little_address_space(tmp_path, megabytes, workers):
    result = limited(resource.RLIMIT_AS, megabytes * 10**6, "serve", "--port=0", f"--workers={workers}", cwd=tmp_path)
    message = f"error: out of memory: the process is limited to {megabytes} MB (ulimit -v)\n"
    assert (result.returncode, result.stderr) == (1, message)


def test_a_run_that_cannot_write_leaves_the_earlier_results(tmp_path):
    (tmp_path / "n.jkl").write_text(JKL)
    assert run("learn", "n.jkl", "-o", "out", "--seed", 1, cwd=tmp_path).returncode == 0
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    result = limited(resource.RLIMIT_FSIZE, 8192, "learn", "n.jkl", "-o", "out", "--seed", "2", cwd=tmp_path)
    assert (result.returncode, result.stderr.splitlines()[-1]) == (1, "error: out/report.html: File too large")
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("learn arcs.csv -o arcs.csv/out", "arcs.csv/out: Not a directory"),
        ("learn arcs.csv -o .", "the results would replace their input, arcs.csv; choose another folder"),
        ("score arcs.csv -o arcs.csv/s.jkl", "arcs.csv: Not a directory"),
    ],
)
def test_the_output_is_tried_before_anything_is_read(tmp_path, command, message):
    (tmp_path / "arcs.csv").write_text("a,b\n0,1\n1,1\n")
    assert run(*command.split(), cwd=tmp_path).stderr == f"error: {message}\n"


@pytest.mark.parametrize(
    "arguments", [[f"--{FORGED}"], ["info", "a", FORGED], ["score", FORGED, "-o", FORGED, "-k", "1"]]
)
def test_an_error_escapes_what_was_typed(arguments):
    assert SHOWN in run(*arguments).stderr.splitlines()[-1].replace("\\x0a", "\\n")


def test_a_name_forges_no_line_of_info(tmp_path):
    (tmp_path / "c.json").write_text('{"sets": [{"set": ["x\\nkind          forged\\u001b[2J\\u202e"], "weight": 1}]}')
    assert f"elements      1: {SHOWN}" in run("info", tmp_path / "c.json").stdout.splitlines()


def test_a_name_forges_no_line_of_the_log(capsys):
    error = ValueError("first\nsecond")
    terminal.LogHandler().emit(logging.makeLogRecord({"msg": FORGED, "exc_info": (ValueError, error, None)}))
    assert capsys.readouterr().err.splitlines() == [SHOWN, "ValueError: first", "  second"]


def test_a_total_of_zero_is_a_note(capsys):
    with terminal.progress_bars() as progress:
        progress("About a minute", 0, 0)
        progress("Scoring", 0, 10)
    assert capsys.readouterr().err == "About a minute\nScoring...\n"
