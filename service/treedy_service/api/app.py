"""The FastAPI application."""

from importlib.metadata import version
from typing import Any

from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline

from treedy_service.api.error_handling import install_handlers
from treedy_service.api.gate import Gate
from treedy_service.api.routes import health, orders, queries, resources
from treedy_service.work.state import State

_DESCRIPTION = """Count and sample the subsets of a query among weighted sets. With W their exact total weight,

    (1 - tolerance) * upper_bound <= count <= W <= upper_bound

Logs are natural. The examples here use the built-in collection `paper` and the network `asia`.
"""


def create_app(state: State) -> FastAPI:
    app = FastAPIOffline(
        title="Treedy",
        version=version("treedy"),
        description=_DESCRIPTION,
        # The routes themselves, with the busiest first: an included router would add a layer to every request.
        routes=[route for part in (queries, orders, resources, health) for route in part.router.routes],
        redirect_slashes=False,
        redoc_url=None,
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    app.mount("/explorer", StaticFiles(packages=[("treedy_service", "explorer")]))
    app.add_middleware(Gate, state=state)
    install_handlers(app)
    generate = app.openapi
    app.openapi = lambda: _with_key(generate())  # type: ignore[method-assign]
    return app


def _with_key(schema: dict[str, Any]) -> dict[str, Any]:
    """The gate checks the key before routing, so FastAPI does not know of it."""
    description = "Needed only where the service is started with `TREEDY_API_KEY`."
    schema["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer", "description": description}}
    for operations_of_path in schema["paths"].values():
        for operation in operations_of_path.values():
            if "401" in operation["responses"]:
                operation["security"] = [{"key": []}, {}]
    return schema
