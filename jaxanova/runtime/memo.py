"""Results by key, for several threads at once."""

import collections
import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

T = TypeVar("T")


class Memo(Generic[T]):
    """Keeps the `most` recent results. Threads may build different ones at once, but never the same one twice."""

    def __init__(self, most: int) -> None:
        self._slots: collections.OrderedDict[Hashable, tuple[threading.Lock, list[T]]] = collections.OrderedDict()
        self._lock, self._most = threading.Lock(), most

    def get(self, key: Hashable, build: Callable[[], T], is_current: Callable[[T], bool] = lambda _: True) -> T:
        with self._lock:
            lock, built = self._slots.setdefault(key, (threading.Lock(), []))
            self._slots.move_to_end(key)
            if len(self._slots) > self._most:
                self._slots.popitem(last=False)
        with lock:
            if not (built and is_current(built[0])):
                built[:] = [build()]
            return built[0]

    def clear(self) -> None:
        with self._lock:
            self._slots.clear()
