"""`treedy serve`. Its options are made from the settings, so that each is written once."""

import inspect
from typing import Annotated, Any

import typer
from pydantic import ByteSize, ValidationError

from treedy_service.settings import Settings, option_of


def serve(**options: Any) -> None:
    """Serve collections and networks over HTTP. Every option is also a TREEDY_* environment variable."""
    try:
        settings = Settings(**{name: value for name, value in options.items() if value not in (None, [], ())})
    except ValidationError as error:
        problem = error.errors()[0]
        name = str(problem["loc"][0])
        hint = f"{option_of(name)} (TREEDY_{name.upper()})"
        raise typer.BadParameter(f"{problem['msg']}, not {problem['input']!r}", param_hint=hint) from None
    from treedy_service.process import server

    server.serve(settings)


def _parameter(name: str) -> inspect.Parameter:
    """Values stay text here. Pydantic converts and checks them, as it does the environment's."""
    field = Settings.model_fields[name]
    default = field.default.human_readable() if isinstance(field.default, ByteSize) else field.default
    explained = f"{field.description} [default: {default}]" if default else field.description
    annotation: Any
    if name == "sources":
        annotation = Annotated[list[str] | None, typer.Argument(metavar="[SOURCE]...", help=explained)]
    elif field.annotation is bool:
        annotation = Annotated[bool | None, typer.Option(option_of(name), help=explained)]
    else:
        annotation = Annotated[str | None, typer.Option(option_of(name), metavar="VALUE", help=explained)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


_PARAMETERS = [_parameter(name) for name in Settings.model_fields if name != "api_key"]
serve.__signature__ = inspect.Signature(_PARAMETERS)  # type: ignore[attr-defined]
serve.__annotations__ = {parameter.name: parameter.annotation for parameter in _PARAMETERS}
