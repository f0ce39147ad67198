"""The live dashboard: a page that is a client of the HTTP API, like any other."""

from controller.dashboard.routes import blueprint

__all__ = ["blueprint"]
