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


def methods(kind, names):
    for name in names:
        if not name.startswith("_") or (name == "__init__" and kind.__name__.endswith("Client")):
            member = getattr(kind, name)
            yield f".{name}{signature(member) if callable(member) else ''}"


def members(kind):
    if dataclasses.is_dataclass(kind) or hasattr(kind, "model_fields") or hasattr(kind, "_fields"):
        fields = inspect.signature(kind).parameters
        ours = {name for base in kind.__mro__ if base.__module__.startswith("treedy") for name in vars(base)}
        yield from (f".{field}" for field in fields)
        yield from methods(kind, ours - set(fields) - {"model_config"})
    elif issubclass(kind, Exception):
        yield f" < {', '.join(base.__name__ for base in kind.__bases__)}"
    else:
        yield from methods(kind, dir(kind))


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
