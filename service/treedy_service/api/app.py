"""The FastAPI application."""

from functools import cache
from importlib.metadata import version

from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline

from treedy_service.api.error_handling import install_handlers
from treedy_service.api.gate import Gate
from treedy_service.api.routes import arrays, changes, health, orders, queries, resources, runs, tables
from treedy_service.api.schema import completed
from treedy_service.work.state import State

_PARTS = (queries, arrays, orders, runs, tables, resources, changes, health)
_DESCRIPTION = """Count and sample the subsets of a query among weighted sets. With W their exact total weight,

    (1 - tolerance) * upper_bound <= count <= W <= upper_bound

Logs are natural. The examples here use the built-in collection `paper` and the network `asia`.
"""


def create_app(state: State) -> Gate:
    app = FastAPIOffline(
        title="Treedy",
        version=version("treedy"),
        description=_DESCRIPTION,
        # The routes themselves: an included router would hide them from the gate.
        routes=[route for part in _PARTS for route in part.router.routes],
        redirect_slashes=False,
        redoc_url=None,
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    app.mount("/explorer/report", StaticFiles(packages=[("treedy", "posterior/report/assets")]))
    app.mount("/explorer", StaticFiles(packages=[("treedy_service", "explorer")]))
    install_handlers(app)
    generate = app.openapi
    app.openapi = cache(lambda: completed(generate()))  # type: ignore[method-assign]
    return Gate(app, state)
