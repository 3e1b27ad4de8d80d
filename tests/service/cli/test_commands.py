import csv
import json
import signal
import subprocess

import numpy as np
import pytest

import treedy
from tests.samples import HOSTILE, JKL, content_of
from tests.servers import COMMAND, environment, run

NAMES = ["=A1", HOSTILE, 'a "b" \\']


@pytest.fixture
def folder(tmp_path):
    random = np.random.default_rng(1)
    first, second = random.integers(2, size=(2, 400))
    with (tmp_path / "table.csv").open("w") as file:
        csv.writer(file).writerows([NAMES, *zip(first, second, first & second, strict=True)])
    (tmp_path / "n.jkl").write_text(JKL)
    return tmp_path


def succeed(*arguments, cwd=None):
    result = run(*arguments, cwd=cwd)
    assert result.returncode == 0, result.stderr
    return result


def test_generate_convert_and_info(tmp_path):
    assert succeed("generate", "mixture", "-n", 9, "-k", 3, "--seed", 4, "-o", "a.treedy", cwd=tmp_path).stdout == ""
    succeed("convert", "a.treedy", "-o", "b.txt", "--format", "csv", cwd=tmp_path)
    assert content_of(treedy.load(tmp_path / "b.txt")) == content_of(treedy.generate("mixture", 9, 3, 4))
    assert json.loads(succeed("info", "b.txt", "--json", cwd=tmp_path).stdout)["set_count"] == 130


def test_convert_prunes_and_info_says_so(folder):
    network = treedy.score_table(treedy.Table.from_array(np.random.default_rng(1).integers(3, size=(400, 4))))
    network.scoring["search"] = {"kind": "grown", "note": "The rest is a heuristic."}
    treedy.save(network, folder / "all.treedy")
    succeed("convert", "all.treedy", "-o", "few.treedy", "--prune", 0.01, cwd=folder)
    assert content_of(treedy.load(folder / "few.treedy")) == content_of(network.prune(0.01)) != content_of(network)
    assert succeed("info", "few.treedy", cwd=folder).stdout.splitlines()[-2:] == [
        "pruned        the posterior over DAGs has moved by at most 0.01 in total variation",
        "search        grown. The rest is a heuristic.",
    ]


def test_score_says_what_it_understood(folder):
    said = succeed("score", "table.csv", "-o", "s.jkl", "--ess", 2, "--forbid", f"=A1->{HOSTILE}", cwd=folder).stderr
    assert all(words in said for words in ("400 rows, 3 columns", "a header", "no arity line", "ESS 2", "fair prior"))
    assert [collection.set_count for collection in treedy.load(folder / "s.jkl").values()] == [4, 2, 4]
    assert "pruned" in succeed("info", "s.jkl", cwd=folder).stderr


def test_learn(folder, tool):
    assert "Converged" in succeed("learn", "table.csv", "-o", "out", "--seed", 1, "--dags", 5, cwd=folder).stdout
    with (folder / "out/arcs.csv").open() as file:
        header, *arcs = csv.reader(file)
    assert (header, len(arcs)) == (["parent", "child", "probability"], 6)
    assert {(parent, child) for parent, child, chance in arcs if float(chance) > 0.9} == {
        ("'=A1", NAMES[2]),
        (HOSTILE, NAMES[2]),
    }
    assert [list(dag) for dag in json.loads((folder / "out/dags.json").read_text())] == [NAMES] * 5
    assert HOSTILE not in (folder / "out/report.html").read_text()
    drawn = json.loads(subprocess.check_output([tool("dot"), "-Tjson", folder / "out/graph.dot"]))
    assert [part["text"] for node in drawn["objects"] for part in node["_ldraw_"] if "text" in part] == NAMES


def test_learn_says_plainly_when_it_has_not_converged(folder):
    assert "Not converged" in succeed("learn", "n.jkl", "-o", "out", "--steps", 3, "--seed", 1, cwd=folder).stdout


def test_ctrl_c_stops_learn(folder):
    command = [*COMMAND, "learn", "n.jkl", "-o", "out", "--steps", str(10**12)]
    default_handler = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(
        command, cwd=folder, env=environment(), stderr=subprocess.PIPE, text=True, preexec_fn=default_handler
    ) as process:
        next(line for line in process.stderr if "Sampling" in line)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("info absent.jkl", "absent.jkl: cannot be opened"),
        ("convert n.jkl -o n.xyz", "picks no format"),
        ("convert n.jkl -o absent/n.json", "No such file"),
        ("generate flta -o x.json", "did you mean 'flat'"),
        ("score table.csv -o s.jkl --forbid a", "PARENT->CHILD"),
        ("score table.csv -o s.jkl --drop A1", "did you mean '=A1'"),
        ("score n.jkl -o s.jkl", "already"),
        ("learn n.jkl -o out --max-parents 2", "already scored"),
        ("learn n.jkl -o n.jkl", "exists"),
        ("serve --workers 0", "TREEDY_WORKERS"),
        ("serve absent --port 0", "absent: No such file"),
        ("loadtest localhost", "http://"),
    ],
)
def test_a_mistake_gives_one_message(folder, command, words):
    result = run(*command.split(), cwd=folder)
    assert result.returncode != 0
    assert words in result.stderr.splitlines()[-1]
    assert "Traceback" not in result.stderr


def test_score_reads_a_pipe_and_never_replaces_its_table(tmp_path):
    text, table = "a,b\n" + "0,1\n1,1\n1,0\n" * 5, tmp_path / "table.csv"
    command = [*COMMAND, "score", "/dev/stdin", "-o", str(tmp_path / "scores.jkl")]
    subprocess.run(command, input=text, text=True, check=True, env=environment())
    assert treedy.load(tmp_path / "scores.jkl").variables == ("a", "b")
    table.write_text(text)
    assert (run("score", table, "-o", table).returncode, table.read_text()) == (2, text)


def test_a_port_in_use(examples):
    assert "cannot listen" in run("serve", "--port", examples.port).stderr


@pytest.mark.parametrize(("options", "batch"), [([], 1), (["--batch", 5, "--sample"], 5)])
def test_loadtest(examples, options, batch):
    bounds = ["--max-requests", 40, "--concurrency", 4, "--duration", 60]
    figures = json.loads(succeed("loadtest", examples.url, "--collection", "paper", *bounds, "--json", *options).stdout)
    assert (figures["requests"], figures["errors"], figures["mean_visited"]) == (40, {}, 11)
    assert figures["queries_per_second"] == pytest.approx(batch * figures["requests_per_second"])
    assert figures["p50_ms"] <= figures["p95_ms"] <= figures["p99_ms"]
