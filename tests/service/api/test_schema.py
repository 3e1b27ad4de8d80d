import json
import subprocess
import sys
from pathlib import Path

import treedy
from tests.servers import Server
from treedy_service.catalog.examples import examples as built_in

PINNED = Path(__file__).parents[2] / "fixtures/openapi.json"


def test_the_schema_is_the_pinned_one(examples):
    """Additions are fine: save /openapi.json over the fixture. Nothing in it may go or change its meaning."""
    schema = examples.get("/openapi.json").json()
    pinned = json.loads(PINNED.read_text())
    assert (schema["paths"], schema["components"]) == (pinned["paths"], pinned["components"])


def test_every_example_in_the_schema_works(examples):
    schema, tried = examples.get("/openapi.json").json(), 0
    for path, operations in schema["paths"].items():
        operation = operations.get("post", {})
        content = operation.get("requestBody", {}).get("content", {})
        names = {
            one["name"]: one["schema"]["examples"][0] for one in operation.get("parameters", []) if one["in"] == "path"
        }
        if "application/json" in content:
            model = content["application/json"]["schema"]["$ref"].rpartition("/")[2]
            tried += bool(examples.ask(path.format(**names), **schema["components"]["schemas"][model]["examples"][0]))
        elif "text/csv" in content:
            tried += examples.http.post(path, content=content["text/csv"]["example"]).is_success
    assert tried == 12


def test_the_bounds_of_integers_are_exact(examples):
    text = examples.get("/openapi.json").text
    assert f'"exclusiveMaximum":{2**64}' in text
    assert "e+19" not in text


def test_schemathesis(tmp_path):
    (data := tmp_path / "data").mkdir()
    for name, loaded in built_in(lambda *_: None).items():
        treedy.save(loaded, tmp_path / f"{name}.treedy")
    # A schema cannot say which names exist or what a table is, and a failed condition rightly comes before a bad body.
    skipped = "positive_data_acceptance,negative_data_rejection"
    phases = "--phases examples,coverage,fuzzing --suppress-health-check all"
    options = f"--exclude-checks {skipped} --seed 1 --max-examples 15 {phases}"
    with Server(*tmp_path.glob("*.treedy"), "--data-dir", data, "--max-mcmc-seconds", 0.3) as server:
        command = [
            Path(sys.executable).with_name("schemathesis"),
            "run",
            f"{server.url}/openapi.json",
            *options.split(),
        ]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=400)
    assert result.returncode == 0, result.stdout
