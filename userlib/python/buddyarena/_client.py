# SPDX-License-Identifier: MIT
"""The lives of a struct buddyarena and of its handles.

Two rules keep the interpreter alive. A handle is freed only once nothing can touch its mapping, and
the library's client is closed only after its last handle and its last call. Both follow from who
refers to whom (Block -> Lease -> _Connection), so there is no lock or count that a signal, a
finalizer or fork() could leave half changed.
"""
import ctypes
import errno
import os
import sys
from typing import Any, NoReturn

from . import _c

_untrack = ctypes.PYFUNCTYPE(None, ctypes.py_object)(("PyObject_GC_UnTrack", ctypes.pythonapi))


class _Resource:
    """Its __del__() runs only when the last reference has gone.

    In a reference cycle the collector runs finalizers in any order, while the others can still use
    the objects. So this one is hidden from the collector, and must never be part of a cycle itself.
    """

    # Kept here, since a module's names may be gone at exit. The kernel frees everything then, and
    # the library could wait for ever for a daemon thread that Python has stopped.
    exiting = staticmethod(sys.is_finalizing)

    def __init__(self) -> None:
        _untrack(self)


class _Connection(_Resource):
    """A struct buddyarena."""

    _pointer = ctypes.c_void_p()

    def __init__(self, path: str) -> None:
        super().__init__()
        self._pointer = ctypes.c_void_p()
        self._pid = os.getpid()
        result = _c.library().buddyarena_open(_c.text(path), ctypes.byref(self._pointer))
        if result == -errno.EACCES:
            raise OSError(-result, "no permission; is the user in the group buddy-arena?", path)
        if result < 0:
            raise _c.error("open", result, path)

    def __del__(self) -> None:
        if self._pointer and not self.exiting():
            _c.library().buddyarena_close(self._pointer)

    @property
    def inherited(self) -> bool:
        """A forked child shares the open file, so what it freed would be its parent's."""
        return os.getpid() != self._pid

    def call(self, function: str, *arguments: Any) -> int:
        result: int = getattr(_c.library(), "buddyarena_" + function)(self._pointer, *arguments)
        return result


class Lease(_Resource):
    """Owns the handle that the library writes into raw, from the moment that it does."""

    _connection: _Connection | None = None

    def __init__(self, connection: _Connection) -> None:
        super().__init__()
        self.raw = _c.Block()
        self._connection = connection

    @property
    def held(self) -> bool:
        """Whether release() has anything left to do."""
        return self._connection is not None and not self.exiting()

    def release(self) -> None:
        """May be repeated, also by two threads at once: a freed handle is only stale."""
        connection = self._connection
        if connection is None or self.exiting():
            return
        if self.raw.handle and not connection.inherited:
            connection.call("free", self.raw.handle, 0)
        self._connection = None

    __del__ = release


class Client:
    """Lets any thread, or a callback, close the arena: the C call waits for the last user."""

    def __init__(self, path: str) -> None:
        self.path = path
        self._connection: _Connection | None = _Connection(path)

    def __reduce__(self) -> NoReturn:
        raise TypeError("an arena cannot be pickled; open it again in the other process")

    @property
    def closed(self) -> bool:
        return self._connection is None

    def close(self) -> None:
        self._connection = None

    def lease(self) -> Lease:
        return Lease(self._connected())

    def try_call(self, function: str, *arguments: Any) -> int:
        """Call buddyarena_FUNCTION(), and return its result, be it a negative errno."""
        return self._connected().call(function, *arguments)

    def call(self, function: str, *arguments: Any, about: str | None = None) -> int:
        result = self.try_call(function, *arguments)
        if result < 0:
            raise _c.error(function, result, about)
        return result

    def _connected(self) -> _Connection:
        connection = self._connection
        if connection is None:
            raise ValueError("the arena is closed")
        if connection.inherited:
            raise ValueError("the arena was opened by another process; open it again in this one")
        return connection
