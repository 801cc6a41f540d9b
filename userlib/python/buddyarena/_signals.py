# SPDX-License-Identifier: MIT
"""Keeping what a signal handler raises, such as KeyboardInterrupt, out of the library's callback.

Python runs pending handlers on entering a function, before any try statement in it. If that
function is a C callback, ctypes drops the exception and returns an undefined value. The event would
be lost, and a move could be accepted without its owner's knowledge.
"""
from __future__ import annotations

import ctypes
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType
from typing import Any

Handler = Callable[[int, FrameType | None], Any]

_NUMBERS = [int(number) for number in signal.valid_signals()]
# More than any libc's struct sigaction, which is only saved and put back.
_Action = ctypes.c_uint64 * 64
_sigaction = ctypes.CDLL(None).sigaction


def _replace(number: int, old: Handler, new: Handler) -> None:
    """Change Python's handler alone. signal.signal() also resets the flags and the C handler."""
    if signal.getsignal(number) is old:
        action = _Action()
        _sigaction(number, None, action)
        try:
            signal.signal(number, new)
        finally:
            _sigaction(number, action, None)


class _Guard:
    def __init__(self, handler: Handler | _Guard,
                 keep: Callable[[BaseException], bool]) -> None:
        # A signal can interrupt a guard's removal. That one is harmless, but must not pile up.
        self.handler: Handler = handler.handler if isinstance(handler, _Guard) else handler
        self._keep = keep

    def __call__(self, number: int, frame: FrameType | None) -> None:
        try:
            self.handler(number, frame)
        except BaseException as error:
            if not self._keep(error):
                raise


@contextmanager
def diverted(keep: Callable[[BaseException], bool]) -> Iterator[None]:
    """Handlers run as ever, but what they raise goes to keep(), and on only if that says False."""
    with ExitStack() as undo:
        if threading.get_ident() == threading.main_thread().ident:
            for number in _NUMBERS:
                if callable(handler := signal.getsignal(number)):
                    guarded = _Guard(handler, keep)
                    undo.callback(_replace, number, guarded, handler)
                    _replace(number, handler, guarded)
        yield
