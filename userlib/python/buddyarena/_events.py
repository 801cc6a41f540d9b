# SPDX-License-Identifier: MIT
"""From the library's one callback to each block's own."""
from __future__ import annotations

import atexit
import ctypes
import enum
import errno
import itertools
import math
import threading
import time
import weakref
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from . import _c, _signals
from ._client import Client

if TYPE_CHECKING:
    from ._block import Block


class EventKind(enum.Enum):
    """Each MOVE_REQUESTED is followed by one MOVED or MOVE_DROPPED, whatever the answer."""

    MOVE_REQUESTED = 1
    MOVE_DROPPED = 2
    MOVED = 3


class Answer(enum.Enum):
    """What a callback returns for MOVE_REQUESTED. True accepts too, and anything else refuses."""

    REFUSE = 0
    ACCEPT = 1
    LATER = 2


class Event:
    """News of a block's move. The deadline of a request is on the clock of time.monotonic()."""

    def __init__(self, client: Client, block: Block, raw: _c.Event) -> None:
        self._client = client
        self._raw = _c.Event.from_buffer_copy(raw)
        self.kind = EventKind(raw.kind)
        self.block = block
        self.from_offset: int = raw.from_offset
        self.to_offset: int = raw.to_offset
        self.deadline: float | None = raw.deadline_ns / 1e9 if raw.deadline_ns else None

    @property
    def physical_address(self) -> int:
        """Where the block is as of this event. Raises PermissionError as the block's does."""
        return _c.physical(self._raw.block.phys)

    def accept(self) -> bool:
        """Agree to a request that was answered LATER. False means that it has ended already."""
        return self._reply(Answer.ACCEPT)

    def refuse(self) -> bool:
        """Turn down a request that was answered LATER. False means that it has ended already."""
        return self._reply(Answer.REFUSE)

    def _reply(self, answer: Answer) -> bool:
        if self.kind is not EventKind.MOVE_REQUESTED:
            raise ValueError(f"{self.kind.name} takes no answer")
        if self.block.closed:
            return False
        result = self._client.try_call("reply", self._raw, answer.value)
        if result < 0 and result not in (-errno.ECANCELED, -errno.ESTALE):
            raise _c.error("reply", result)
        return result == 0

    def __repr__(self) -> str:
        return f"<buddyarena.Event {self.kind.name} {self.from_offset:#x} to {self.to_offset:#x}>"


Callback = Callable[[Event], Answer | bool | None]

# What the library knows a listener by. A key that outlives its listener finds nothing.
_listeners: weakref.WeakValueDictionary[int, Listener] = weakref.WeakValueDictionary()
_keys = itertools.count(1)
_thread = threading.local()


class _Dispatch:
    """One call of buddyarena_dispatch(), and the exceptions that wait for it to return."""

    def __init__(self) -> None:
        self.errors: list[BaseException] = []
        # False while a user's callback runs, which Ctrl-C may interrupt like any other code.
        self.in_library = False

    def keep(self, error: BaseException) -> bool:
        if self.in_library:
            self.errors.append(error)
        return self.in_library


class Listener:
    """Hears one handle's events: for the request while that waits, and then for the block."""

    def __init__(self, client: Client, callback: Callback | None) -> None:
        self.key = next(_keys)
        self.result: int | None = None
        self._client = client
        self._callback = callback
        self._block: weakref.ref[Block] | None = None
        self._moving = False
        self._calling_thread: int | None = None
        # Reentrant, since a finalizer or a signal handler can dispatch anywhere.
        self._lock = threading.RLock()
        _listeners[self.key] = self

    @property
    def calling_elsewhere(self) -> bool:
        """Whether another thread is in the callback. It frees a closed block on its way out."""
        return self._calling_thread not in (None, threading.get_ident())

    def hand_over(self, block: Block) -> bool:
        """Send events to the callback from here on, unless its first would be a move's end."""
        with self._lock:
            if not self._moving:
                self._block = weakref.ref(block)
            return not self._moving

    def hear(self, raw: _c.Event) -> Answer:
        with self._lock:
            if self._block is None:
                # Nobody knows the address yet, so nobody can mind a move.
                self._moving = raw.kind == EventKind.MOVE_REQUESTED.value
                if raw.kind == _c.ALLOCATED:
                    self.result = raw.result
                return Answer.ACCEPT
        block = self._block()
        if block is None or self._callback is None:
            return Answer.REFUSE
        # Set before block.closed is read. Block.free() has the other order, so one sees the other.
        self._calling_thread = threading.get_ident()
        try:
            if block.closed:
                return Answer.REFUSE
            return _ask(self._callback, Event(self._client, block, raw))
        finally:
            self._calling_thread = None
            if block.closed:
                block.free()


def _ask(callback: Callback, event: Event) -> Answer:
    current: _Dispatch = _thread.dispatch
    try:
        current.in_library = False
        answer = callback(event)
    finally:
        current.in_library = True
    if isinstance(answer, Answer):
        return answer
    return Answer.ACCEPT if answer is True else Answer.REFUSE


def _deliver(_arena: int, event: Any, key: int) -> int:
    """An exception cannot pass through C. It refuses the move, and waits for dispatch()."""
    try:
        listener = _listeners.get(key)
        if listener is not None:
            return listener.hear(event.contents).value
    except BaseException as error:
        _thread.dispatch.errors.append(error)
    return Answer.REFUSE.value


DELIVER = _c.Callback(_deliver)
# Never freed, since a daemon thread can be in the library while Python takes this module apart.
ctypes.pythonapi.Py_IncRef(ctypes.py_object(DELIVER))


class _Waits:
    """At exit, threads stop waiting in the library: a callback into a finished Python crashes."""

    _POLL_SECONDS = 0.005

    def __init__(self) -> None:
        self._exiting = False
        self._last_end = 0.0
        atexit.register(self._see_out)

    def allow(self, seconds: float) -> float:
        """How long the caller may wait in the library."""
        if seconds and not self._exiting:
            self._last_end = max(self._last_end, time.monotonic() + seconds)
        if not seconds or not self._exiting:
            return seconds
        time.sleep(min(seconds, self._POLL_SECONDS))
        return 0

    def _see_out(self) -> None:
        self._exiting = True
        if threading.active_count() > 1:
            time.sleep(max(self._last_end + self._POLL_SECONDS - time.monotonic(), 0))


_waits = _Waits()


def dispatch(client: Client, seconds: float) -> int:
    """The only call of ours in which the library runs callbacks."""
    milliseconds = math.ceil(_waits.allow(seconds) * 1000)
    outer, current = getattr(_thread, "dispatch", None), _Dispatch()
    with _signals.diverted(current.keep):
        try:
            _thread.dispatch, current.in_library = current, True
            count = client.call("dispatch", milliseconds)
        finally:
            _thread.dispatch, current.in_library = outer, False
    if len(current.errors) > 1:
        raise BaseExceptionGroup("several callbacks failed", current.errors)
    if current.errors:
        raise current.errors.pop()
    return count
