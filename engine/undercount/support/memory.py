"""Results kept in memory, least recently used out first, under one bound for the whole process."""

import dataclasses
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import TypeVar, cast

import numpy as np
import pandas as pd
from scipy import sparse

T = TypeVar("T")

LIMIT_BYTES = 400 * 2**20


def size_of(value: object) -> int:
    """Bytes held by arrays, frames and the plain containers around them."""
    if isinstance(value, np.ndarray):
        return value.nbytes + 128
    if isinstance(value, pd.DataFrame):
        return int(value.memory_usage().sum())
    if isinstance(value, sparse.csr_array):
        return size_of((value.data, value.indices, value.indptr))
    if dataclasses.is_dataclass(value):
        return size_of([getattr(value, field.name) for field in dataclasses.fields(value)])
    if isinstance(value, dict):
        return size_of(list(value.values()))
    if isinstance(value, list | tuple):
        return sys.getsizeof(value) + sum(map(size_of, value))
    return sys.getsizeof(value)


class MemoryCache:
    """Threads that ask for the same missing key compute it once. Values are shared: never change one."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.used = 0
        self._entries: OrderedDict[Hashable, tuple[object, int]] = OrderedDict()
        self._pending: dict[Hashable, threading.Event] = {}
        self._lock = threading.Lock()

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        while True:
            with self._lock:
                if key in self._entries:
                    self._entries.move_to_end(key)
                    return cast(T, self._entries[key][0])
                pending = self._pending.get(key)
                if pending is None:
                    self._pending[key] = threading.Event()
                    break
            pending.wait()
        try:
            value = compute()
            self._keep(key, value)
            return value
        finally:
            with self._lock:
                self._pending.pop(key).set()

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()
            self.used = 0

    def _keep(self, key: Hashable, value: object) -> None:
        size = size_of((key, value))
        if size > self.limit:
            return
        with self._lock:
            self._entries[key] = (value, size)
            self.used += size
            while self.used > self.limit:
                self.used -= self._entries.popitem(last=False)[1][1]


results = MemoryCache(LIMIT_BYTES)
