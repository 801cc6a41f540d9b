# SPDX-License-Identifier: MIT
"""From the library's one callback to each block's own."""
from __future__ import annotations

import enum
import errno
import itertools
import math
import threading
import weakref
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from . import _c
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
        if result < 0 and result != -errno.ECANCELED:
            raise _c.error("reply", result)
        return result == 0

    def __repr__(self) -> str:
        return f"<buddyarena.Event {self.kind.name} {self.from_offset:#x} to {self.to_offset:#x}>"


Callback = Callable[[Event], Answer | bool | None]

# What the library knows a listener by. A key that outlives its listener finds nothing.
_listeners: weakref.WeakValueDictionary[int, Listener] = weakref.WeakValueDictionary()
_keys = itertools.count(1)
_thread = threading.local()


class Listener:
    """Hears one handle's events: for the request while that waits, and then for the block."""

    def __init__(self, client: Client, callback: Callback | None) -> None:
        self.key = next(_keys)
        self.result: int | None = None
        self._client = client
        self._callback = callback
        self._block: weakref.ref[Block] | None = None
        self._moving = False
        self._lock = threading.Lock()
        _listeners[self.key] = self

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
        answer = self._callback(Event(self._client, block, raw))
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
        _thread.errors.append(error)
    return Answer.REFUSE.value


DELIVER = _c.Callback(_deliver)


def dispatch(client: Client, seconds: float) -> int:
    """The only call of ours in which the library runs callbacks."""
    outer = getattr(_thread, "errors", None)
    errors: list[BaseException] = []
    _thread.errors = errors
    try:
        count = client.call("dispatch", math.ceil(seconds * 1000))
    finally:
        _thread.errors = outer
    if len(errors) > 1:
        raise BaseExceptionGroup("several callbacks failed", errors)
    if errors:
        raise errors.pop()
    return count
