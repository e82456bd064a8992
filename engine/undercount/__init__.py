"""Undercount: dual-system estimates of how many people a census missed. `docs/python.md` lists what is public."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from undercount.support.version import __version__ as __version__

if TYPE_CHECKING:
    from undercount.public import *  # noqa: F403


def __getattr__(name: str) -> Any:
    """The engine is imported on first use, so that the dashboard's server can start while it loads."""
    if name == "lists":
        return import_module("undercount.lists")
    if name != "__all__" and (name.startswith("_") or find_spec(f"undercount.{name}")):
        raise AttributeError(f"module 'undercount' has no attribute {name!r}")
    return getattr(import_module("undercount.public"), name)


def __dir__() -> list[str]:
    return list(__getattr__("__all__"))
