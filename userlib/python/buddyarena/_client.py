# SPDX-License-Identifier: MIT
"""The life of a struct buddyarena."""
import contextlib
import ctypes
import errno
import os
import threading
import weakref
from typing import Any

from . import _c


class Client:
    """Lets any thread, or a callback, close the arena: the C call waits for the last user."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.closed = False
        self._pointer = ctypes.c_void_p()
        self._pid = os.getpid()
        self._running = 0
        # Reentrant, since the garbage collector can free a block anywhere.
        self._lock = threading.RLock()

        library = _c.library()
        result = library.buddyarena_open(_c.text(path), ctypes.byref(self._pointer))
        if result == -errno.EACCES:
            raise OSError(-result, "no permission; is the user in the group buddy-arena?", path)
        if result < 0:
            raise _c.error("open", result, path)
        self._destroy = weakref.finalize(self, library.buddyarena_close, self._pointer)
        self._destroy.atexit = False

    @property
    def inherited(self) -> bool:
        """A forked child shares the open file, so what it freed would be its parent's."""
        return os.getpid() != self._pid

    def try_call(self, function: str, *arguments: Any) -> int:
        """Call buddyarena_FUNCTION(), and return its result, be it a negative errno."""
        if self.inherited:
            raise ValueError("the arena was opened by another process; open it again in this one")
        with self._lock:
            if self.closed:
                raise ValueError("the arena is closed")
            self._running += 1
        try:
            call = getattr(_c.library(), "buddyarena_" + function)
            result: int = call(self._pointer, *arguments)
            return result
        finally:
            with self._lock:
                self._running -= 1
                self._destroy_if_unused()

    def call(self, function: str, *arguments: Any, about: str | None = None) -> int:
        result = self.try_call(function, *arguments)
        if result < 0:
            raise _c.error(function, result, about)
        return result

    def free(self, handle: int) -> None:
        """Free a handle, unless that is not this process's to do, or closing has done it."""
        with contextlib.suppress(ValueError):
            self.try_call("free", handle, 0)

    def close(self) -> None:
        if self.inherited:
            self.closed = True
            return
        with self._lock:
            self.closed = True
            self._destroy_if_unused()

    def _destroy_if_unused(self) -> None:
        if self.closed and not self._running:
            self._destroy()
