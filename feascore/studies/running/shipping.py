"""Packing a model for other processes, which may not have its files."""

import functools
import inspect
import io
import linecache
import pickle
import sys
import sysconfig
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from feascore.errors import InputError
from feascore.studies.running.model import Model


def pack(model: Model) -> bytes:
    """The user's own code goes by value; installed packages go by name, and workers import them."""
    home = _home(model.simulate)
    try:
        return pickle.dumps((None, _by_value(model, _own_packages(home))))
    except Exception:  # such as a lock or an open file among its globals: workers must run its source
        pass
    try:
        return pickle.dumps((_source(home), cloudpickle.dumps(model)))
    except Exception as error:
        raise InputError(
            f"simulate and the systems cannot be sent to other processes ({type(error).__name__}: {error}). "
            "Create such objects inside simulate, or run without workers."
        ) from None


def unpack(packed: bytes) -> Model:
    try:
        source, pickled = pickle.loads(packed)
        if source is not None:
            run_source(*source)
        return pickle.loads(pickled)
    except Exception as error:
        raise InputError(
            f"A worker cannot load the model ({type(error).__name__}: {error}). "
            "Workers need the same Python, and the packages that the model imports."
        ) from None


def run_source(name: str, filename: str, source: str) -> ModuleType:
    """Import a module from its text."""
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = filename
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    exec(compile(source, filename, "exec", dont_inherit=True), vars(module))
    return module


def _home(simulate: Any) -> ModuleType | None:
    """The module that defines `simulate`, unless it is installed."""
    while isinstance(simulate, functools.partial):
        simulate = simulate.func
    module = inspect.getmodule(simulate)
    return module if module is not None and not _is_installed(_folder(module)) else None


def _folder(module: ModuleType) -> Path:
    """A notebook has no file, and imports from the working directory."""
    file = vars(module).get("__file__")
    return Path(file).absolute().parent if file else Path.cwd()


def _is_installed(folder: Path) -> bool:
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(folder.parts)
    return in_packages or folder.is_relative_to(sysconfig.get_path("stdlib"))


def _own_packages(home: ModuleType | None) -> list[ModuleType]:
    """The model's module, its package, and whatever has been imported from beside it."""
    if home is None:
        return []
    own, folder = [home], _folder(home)
    for name, module in list(sys.modules.items()):
        if "." in name or name == "feascore" or type(module) is not ModuleType or module.__name__ != name:
            continue
        places = map(Path, vars(module).get("__path__") or [vars(module).get("__file__") or ""])
        is_beside = any(place.suffix in ("", ".py") and place.parent == folder for place in places)
        if is_beside or home.__name__.startswith(f"{name}."):
            own.append(module)
    return own


def _by_value(model: Model, modules: list[ModuleType]) -> bytes:
    added = {
        module for module in modules if module.__name__ not in cloudpickle.list_registry_pickle_by_value()
    }
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        buffer = io.BytesIO()
        _Pickler(buffer).dump(model)
        return buffer.getvalue()
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, functools._lru_cache_wrapper):  # it would go by name, whoever wrote it
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _source(home: ModuleType | None) -> tuple[str, str, str] | None:
    if home is None or home.__name__ == "__main__" or home.__package__ or not home.__file__:
        return None
    return home.__name__, home.__file__, "".join(linecache.getlines(home.__file__))
