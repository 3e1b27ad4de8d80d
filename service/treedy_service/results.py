"""Where stored pickles of the clients' results look for their classes."""

from treedy_service.bodies.responses import *  # noqa: F403
