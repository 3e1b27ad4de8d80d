"""What users' programs may rely on. Add a line to the fixture for each new thing; never change or drop one."""

import dataclasses
import inspect
from pathlib import Path

import typer

import treedy
from treedy_service import client
from treedy_service.cli import app

PINNED = Path(__file__).parents[1] / "fixtures/surface.txt"


def signature(function):
    parameters = [one.replace(annotation=one.empty) for one in inspect.signature(function).parameters.values()]
    return str(
        inspect.Signature(
            [
                one.replace(default="...") if callable(one.default) and one.default is not one.empty else one
                for one in parameters
            ]
        )
    )


def members(kind):
    if dataclasses.is_dataclass(kind) or hasattr(kind, "model_fields") or hasattr(kind, "_fields"):
        yield from (f".{field}" for field in inspect.signature(kind).parameters)
    elif issubclass(kind, Exception):
        yield f" < {', '.join(base.__name__ for base in kind.__bases__)}"
    else:
        for name, member in inspect.getmembers(kind):
            if not name.startswith("_") or (name == "__init__" and kind.__name__.endswith("Client")):
                yield f".{name}{signature(member) if callable(member) else ''}"


def surface():
    for module in (treedy, client):
        for name in module.__all__:
            value = getattr(module, name)
            endings = (
                members(value) if inspect.isclass(value) else [signature(value) if callable(value) else f" = {value}"]
            )
            yield from (f"{module.__name__}.{name}{ending}" for ending in endings)
    for name, command in typer.main.get_command(app).commands.items():
        yield from (
            f"treedy {name} {flag}" for option in command.params for flag in option.opts + option.secondary_opts
        )


def test_the_surface_is_the_pinned_one():
    assert sorted(surface()) == PINNED.read_text().splitlines()


def test_nothing_else_looks_public():
    exposed = {name for name, value in vars(treedy).items() if not name.startswith("_") and not inspect.ismodule(value)}
    assert exposed == set(treedy.__all__)
