"""Load users' own apps beside ours, whichever of the two frameworks they were written for."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from controller.openflow.framework import NAME, App, app_manager
from topologies.errors import InputError

_OTHER = "os_ken" if NAME == "ryu" else "ryu"


class _Renamed(MetaPathFinder, Loader):
    """os-ken is Ryu under another name, so each module of one stands for the other's."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        if name.partition(".")[0] != _OTHER:
            return None
        if not find_spec(NAME + name.removeprefix(_OTHER)):
            raise ModuleNotFoundError(f"{NAME} has nothing like {name}: try the other --framework")
        return ModuleSpec(name, self)

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(NAME + module.__name__.removeprefix(_OTHER))


def load(manager: Any, modules: tuple[str, ...]) -> list[Any]:
    """Make the apps in these modules or files, and those that they need. None is started yet."""
    if not modules:
        return []
    sys.meta_path.insert(0, _Renamed())
    sys.path.append("")
    app_manager.RyuApp = app_manager.OSKenApp = App
    running = {type(app) for app in manager.applications.values()}
    before = set(manager.applications)
    for module in modules:
        try:
            manager.load_apps([module])
        except Exception as error:
            raise InputError(f"--app {module}: cannot load it: {error!r}") from None
        if module not in manager.applications_cls:
            raise InputError(f"--app {module}: it defines no Ryu or os-ken app")
    try:
        contexts = manager.create_contexts()
        for kind in dict.fromkeys(manager.applications_cls.values()):
            if kind not in running:
                manager.instantiate(kind, **contexts)
    except Exception as error:
        raise InputError(f"--app: an app failed to start: {error!r}") from None
    return [app for name, app in manager.applications.items() if name not in before]
