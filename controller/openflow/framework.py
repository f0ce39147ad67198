"""The whole difference between os-ken and Ryu. Import this before anything that makes a thread."""

import os
import sys
import warnings
from importlib import import_module
from typing import Any

_IN_RYU = "ryu.base.app_manager" in sys.modules
"""Ryu's own manager is loading us, and has patched what it wants patched."""
NAME = "ryu" if _IN_RYU or os.environ.get("CHAINLANE_FRAMEWORK") == "ryu" else "os_ken"

if NAME == "ryu" and not _IN_RYU:
    # The controller resolves no names, and who chose Ryu has chosen eventlet.
    os.environ["EVENTLET_NO_GREENDNS"] = "yes"
    warnings.filterwarnings("ignore", r"\s*Eventlet is deprecated")
    import_module("eventlet").monkey_patch()
    # Ryu 4.34 imports this name, which eventlet has since dropped.
    vars(import_module("eventlet.wsgi")).setdefault("ALREADY_HANDLED", object())

app_manager: Any = import_module(f"{NAME}.base.app_manager")
connection: Any = import_module(f"{NAME}.controller.controller")
events: Any = import_module(f"{NAME}.controller.ofp_event")
handler: Any = import_module(f"{NAME}.controller.handler")
handshake: Any = import_module(f"{NAME}.controller.ofp_handler")
ofp: Any = import_module(f"{NAME}.ofproto.ofproto_v1_3")
parser: Any = import_module(f"{NAME}.ofproto.ofproto_v1_3_parser")
App: Any = app_manager.RyuApp if NAME == "ryu" else app_manager.OSKenApp
