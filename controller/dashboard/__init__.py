"""The live dashboard."""

from flask import Blueprint

blueprint = Blueprint("dashboard", __name__)
