"""What the OpenAPI schema needs beyond what FastAPI can see in the handlers."""

from typing import Any

_BOUNDS = ("minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum")
_CONDITIONS = {
    "If-Match": "Go on only if the `ETag` is among these, or with `*` if the name exists.",
    "If-None-Match": "Go on only if the `ETag` is not among these, or with `*` if the name is free.",
}


def completed(schema: dict[str, Any]) -> dict[str, Any]:
    """The key is checked before routing and the conditions by hand, so FastAPI knows of neither."""
    description = "Needed only where the service is started with `TREEDY_API_KEY`."
    schema["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer", "description": description}}
    for operations_of_path in schema["paths"].values():
        for method, operation in operations_of_path.items():
            if "401" in operation["responses"]:
                operation["security"] = [{"key": []}, {}]
            if method == "post" and "412" in operation["responses"]:
                operation["responses"]["412"]["description"] += ": a header `If-Match` does not list the `ETag`"
            elif "412" in operation["responses"]:
                operation.setdefault("parameters", []).extend(
                    {"name": name, "in": "header", "description": meaning, "schema": {"type": "string"}}
                    for name, meaning in _CONDITIONS.items()
                )
    _make_bounds_exact(schema)
    return schema


def _make_bounds_exact(part: object) -> None:
    """FastAPI turns every bound into a float, and 2^64 is then written as another number."""
    if isinstance(part, dict) and part.get("type") == "integer":
        part.update({bound: int(part[bound]) for bound in _BOUNDS if bound in part})
    for child in part.values() if isinstance(part, dict) else part if isinstance(part, list) else ():
        _make_bounds_exact(child)
