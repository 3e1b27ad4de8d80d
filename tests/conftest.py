import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import treedy
from tests.servers import Server

SHARED = Path(__file__).parents[2] / "shared"

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--require-tools", action="store_true", help="Fail, rather than skip, without nginx or a browser.")


@pytest.fixture(scope="session", autouse=True)
def _kernels():
    """Compile once, here, so that every server and command that the tests start finds the cache."""
    treedy.warm_up()


@pytest.fixture(scope="session")
def data():
    if not SHARED.is_dir():
        pytest.skip("the public data in ../shared is absent")
    return SHARED / "data"


@pytest.fixture(scope="session")
def tool(request):
    def find(*names):
        path = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])
        found = next(filter(None, (shutil.which(name, path=path) for name in names)), None)
        if not found:
            (pytest.fail if request.config.getoption("--require-tools") else pytest.skip)(
                f"{names[0]} is not installed"
            )
        return found

    return find


@pytest.fixture(scope="session")
def examples():
    """A server of the built-in examples."""
    with Server() as server:
        yield server
