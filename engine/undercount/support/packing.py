"""Figures, tables and other plain results as bytes, and back.

It is not pickle: the bytes may be damaged or someone else's, so reading them makes only the classes named here.
"""

import base64
import dataclasses
import json
import zlib
from importlib import import_module
from typing import Any

import numpy as np

from undercount.support.messages import Message
from undercount.support.stored_messages import read_message

# The dataclasses and named tuples of these modules hold data and do nothing else.
_MODULES = (
    "undercount.drawing.described",
    "undercount.drawing.figure",
    "undercount.drawing.table",
    "undercount.support.messages",
    "undercount.support.style",
)


def packed(value: object) -> bytes:
    """Raises TypeError if it holds something that `unpacked` could not give back as it is."""
    return zlib.compress(json.dumps(_as_json(value)).encode(), 1)


def unpacked(content: bytes) -> Any:
    """Raises ValueError if the bytes are damaged, which zlib's checksum shows."""
    try:
        return _from_json(json.loads(zlib.decompress(content)))
    except (zlib.error, AttributeError, LookupError, RecursionError, TypeError) as error:
        raise ValueError("a stored result is damaged") from error


def _as_json(value: Any) -> Any:
    """Whatever JSON has no word for becomes a list that starts with the name of its kind."""
    kind = type(value)
    if value is None or kind in (str, int, float, bool):
        return value
    if kind in (list, tuple):
        return [kind.__name__, *map(_as_json, value)]
    if kind is dict:
        return ["dict", *([_as_json(key), _as_json(part)] for key, part in value.items())]
    if kind is Message:
        return ["message", value.as_json()]
    if (kind is np.ndarray or isinstance(value, np.generic)) and not value.dtype.hasobject:
        if isinstance(value, np.generic):
            return ["scalar", value.dtype.str, value.item()]
        return ["array", value.dtype.str, value.shape, base64.b64encode(value.tobytes()).decode()]
    if kind is np.ndarray and value.ndim == 1:
        return ["objects", *map(_as_json, value)]
    if kind.__module__ in _MODULES and (names := _fields(kind)):
        return ["record", kind.__module__, kind.__name__, {name: _as_json(getattr(value, name)) for name in names}]
    raise TypeError(f"a {kind.__name__} cannot be stored")


def _from_json(stored: Any) -> Any:
    match stored:
        case None | str() | int() | float():
            return stored
        case ["list", *parts]:
            return list(map(_from_json, parts))
        case ["tuple", *parts]:
            return tuple(map(_from_json, parts))
        case ["dict", *pairs]:
            return {_from_json(key): _from_json(part) for key, part in pairs}
        case ["message", message]:
            return read_message(message)
        case ["scalar", dtype, number]:
            return np.dtype(dtype).type(number)
        case ["array", dtype, shape, content]:
            return np.frombuffer(base64.b64decode(content), dtype).reshape(shape).copy()
        case ["objects", *parts]:
            return np.fromiter(map(_from_json, parts), object)
        case ["record", module, name, parts] if module in _MODULES:
            kind = getattr(import_module(module), name)
            if kind.__module__ == module and _fields(kind):
                return kind(**{field: _from_json(part) for field, part in parts.items()})
    raise ValueError("a stored result is of no known kind")


def _fields(kind: type) -> list[str]:
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind) if field.init]
    return list(getattr(kind, "_fields", ()))
