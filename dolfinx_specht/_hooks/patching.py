"""How to put a hook on another package, whatever the order of a program's imports."""

import functools
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import FunctionType, ModuleType
from typing import Any

Stock = Callable[..., Any]  # a function as its own package defines it


def hook(owner: Any, name: str, replacement: Callable[..., Any]) -> None:
    """Make ``owner.name(...)`` call ``replacement(stock, ...)``. A later hook replaces this one.

    A program may already have imported a module's function by name, so that is changed in place.
    Methods and C++ functions are looked up at each call.
    """
    function = getattr(owner, name)
    is_importable = isinstance(owner, ModuleType) and isinstance(function, FunctionType)
    if is_importable and function.__closure__ is None:
        _redirect(function, replacement)
    else:
        setattr(owner, name, hooked(function, replacement))


def hooked(function: Stock, replacement: Callable[..., Any]) -> Stock:
    """A function that calls ``replacement(stock, ...)``."""
    stock = getattr(function, "_specht_stock", function)

    @functools.wraps(stock)
    def call(*args: Any, **kwargs: Any) -> Any:
        return replacement(stock, *args, **kwargs)

    call._specht_stock = stock  # type: ignore[attr-defined]
    return call


def _redirect(function: Any, replacement: Callable[..., Any]) -> None:
    """Give a function the code of ``_forward``, and keep its own code in a copy."""
    if not hasattr(function, "_specht_stock"):
        stock = FunctionType(function.__code__, function.__globals__, argdefs=function.__defaults__)
        stock.__kwdefaults__ = function.__kwdefaults__
        stock.__annotations__ = function.__annotations__
        function._specht_stock = function.__wrapped__ = stock
    function.__code__ = _forward.__code__
    function.__kwdefaults__ = {"_specht_target": hooked(function, replacement)}


def _forward(*args: Any, _specht_target: Stock, **kwargs: Any) -> Any:
    return _specht_target(*args, **kwargs)


def when_imported(name: str, action: Callable[[ModuleType], None]) -> None:
    """Apply an action to a package now if it has been imported, and otherwise once it is."""
    if sys.modules.get(name) is not None:
        action(sys.modules[name])
    else:
        sys.meta_path.insert(0, _ImportWatcher(name, action))


class _ImportWatcher:
    """An import finder that lets the others find one package, and acts after that has loaded."""

    def __init__(self, name: str, action: Callable[[ModuleType], None]):
        self._name, self._action = name, action

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name != self._name:
            return None
        later_finders = sys.meta_path[sys.meta_path.index(self) + 1 :]
        specs = (finder.find_spec(name, path, target) for finder in later_finders)
        spec: Any = next(filter(None, specs), None)
        if spec is not None and spec.loader is not None:
            spec.loader = _ActingLoader(spec.loader, self._action)
        return spec


class _ActingLoader:
    def __init__(self, loader: Any, action: Callable[[ModuleType], None]):
        self._loader, self._action = loader, action

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        self._action(module)
