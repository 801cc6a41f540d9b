# SPDX-License-Identifier: MIT
"""A client of one arena."""
from __future__ import annotations

import ctypes
import errno
import inspect
import math
import os
import time
import weakref
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, SupportsIndex

from . import _c, _events
from ._block import Block, Mobility
from ._client import Client
from ._events import Callback, Listener

if TYPE_CHECKING:
    from numpy.typing import DTypeLike

    from ._array import Array

# A thread that waits in the library looks this often for what other threads have done.
_WAIT_SECONDS = 0.1
_MOBILITIES = {Mobility.PINNED: 0, Mobility.ASK: 1, Mobility.AUTO: 2}


@dataclass(frozen=True)
class Info:
    """An arena at one moment."""

    arena_bytes: int
    free_bytes: int
    largest_free_bytes: int
    granule_bytes: int
    policy: str
    defrag: str
    lent: bool


@dataclass(frozen=True)
class Named:
    """A published block. gid is None unless a group may open it."""

    name: str
    size: int
    uid: int
    gid: int | None


def _device_named(name: str) -> str:
    for file in sorted(Path("/sys/class/misc").glob("buddy_arena*/name")):
        if file.read_bytes() == _c.text(name) + b"\n":
            return f"/dev/{file.parent.name}"
    raise OSError(errno.ENOENT, "no arena has this name (is the module loaded?)", name)


def _milliseconds(timeout: float | None) -> int:
    """0 is the library's word for the default, so it cannot stand for no time."""
    if timeout is None:
        return 0
    if not timeout > 0:
        raise ValueError("timeout must be above 0; to fail at once, give wait=False")
    return math.ceil(min(timeout * 1000, 0xffffffff))


class Arena:
    """A client of /dev/buddy_arena0, of the device at a path, or of the arena with a name.

    Any number of threads may share it. Its blocks keep it open until close() is called.
    """

    def __init__(self, path: str | os.PathLike[str] | None = None, *,
                 name: str | None = None) -> None:
        if name is not None:
            if path is not None:
                raise TypeError("give a path or a name, not both")
            path = _device_named(name)
        self._client = Client("/dev/buddy_arena0" if path is None else os.fspath(path))
        self._blocks: weakref.WeakValueDictionary[int, Block] = weakref.WeakValueDictionary()

    def close(self) -> None:
        """Free every block, as Block.free() does, and close the device."""
        # First, so that a block which another thread is making is either refused or found here.
        self._client.close()
        while True:
            try:
                _, block = self._blocks.popitem()
            except KeyError:
                break
            block.free()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<buddyarena.Arena {self._client.path!r}{', closed' * self._client.closed}>"

    def info(self) -> Info:
        raw = _c.Info()
        self._client.call("info", raw)
        return Info(raw.arena_bytes, raw.free_bytes, raw.largest_free_bytes, raw.granule_bytes,
                    raw.policy.decode(), raw.defrag.decode(), bool(raw.flags & _c.INFO_LENT))

    def take_back(self) -> None:
        """Take lent memory back from the system, ahead of need."""
        self._client.call("take_back")

    def alloc(self, size: SupportsIndex, *, align: int = 0, device: str | None = None,
              mobility: Mobility | str = Mobility.PINNED, callback: Callback | None = None,
              wait: bool = True, timeout: float | None = None, uncached: bool = False,
              coherent: bool = False, label: str | None = None) -> Block:
        """Allocate a block of zeros. A refusal is an OSError that says why.

        align     bytes that the physical address is a multiple of; a page by default
        device    a device to bind the block to; see Block.bind()
        callback  is given each Event of a movable block, by dispatch() or a waiting alloc()
        wait      False fails with BlockingIOError rather than wait or move a block
        timeout   seconds; the arena's timeout_ms by default
        uncached  in a no-map arena, in place of write-combined
        coherent  it needs no sync; it is uncached if devices do not see the caches
        label     up to 31 bytes, which buddyarena_list() gives
        """
        if callback is not None and (not callable(callback)
                                     or inspect.iscoroutinefunction(callback)):
            raise TypeError("callback must be a plain function; it can answer Answer.LATER")
        listener = Listener(self._client, callback)
        request = _c.Request(
            size=_c.unsigned("size", size, 64), align_bytes=_c.unsigned("align", align, 64),
            flags=(0 if wait else _c.NOWAIT) | (_c.COHERENT if coherent else 0),
            mobility=_MOBILITIES[Mobility(mobility)],
            timeout_ms=_milliseconds(timeout), name=None if label is None else _c.text(label),
            callback=_events.DELIVER, context=listener.key)
        lease, block = self._client.lease(), None
        try:
            self._serve(request, lease.raw, listener)
            block = Block(self._client, lease, request.size,
                          _c.MAP_UNCACHED if uncached else 0, listener)
            block._coherent = bool(coherent)
            while not listener.hand_over(block):
                _events.dispatch(self._client, _WAIT_SECONDS)
            if device is not None:
                block.bind(device)
            return self._keep(block)
        except BaseException:
            if block is not None:
                block.free()
            else:
                lease.release()
            raise

    def array(self, shape: SupportsIndex | Iterable[SupportsIndex], dtype: DTypeLike = "uint32",
              *, cacheable: bool | None = None, **options: Any) -> Array:
        """Allocate a numpy array of zeros. The options are those of alloc().

        cacheable is PYNQ's word for the opposite of coherent.
        """
        from ._array import Array, Layout

        if cacheable is not None and options.setdefault("coherent", not cacheable) == cacheable:
            raise ValueError("an array cannot be both cacheable and coherent, or neither")
        layout = Layout(shape, dtype)
        return Array._owning(self.alloc(layout.size, **options), layout)

    def open(self, name: str | bytes, *, read_only: bool = False, uncached: bool = False) -> Block:
        """Open a published block. Freeing the result leaves the block and its name."""
        flags = (_c.MAP_READ_ONLY if read_only else 0) | (_c.MAP_UNCACHED if uncached else 0)
        lease, named = self._client.lease(), _c.Named()
        try:
            self._client.call("open_named", _c.text(name), lease.raw, named,
                              about=os.fsdecode(name))
            block = Block(self._client, lease, named.size, flags)
        except BaseException:
            lease.release()
            raise
        return self._keep(block)

    def remove(self, name: str | bytes) -> None:
        """End a name. Its block lasts until those who have it open have freed it."""
        self._client.call("remove", _c.text(name), about=os.fsdecode(name))

    def names(self) -> list[Named]:
        """The published blocks that this user may open, by name."""
        found = []
        cursor = ctypes.c_uint64()
        entries = (_c.Named * 32)()
        while count := self._client.call("list_names", ctypes.byref(cursor), entries, len(entries)):
            found += [Named(os.fsdecode(entry.name), entry.size, entry.uid,
                            entry.gid if entry.publish_flags & _c.PUBLISH_GROUP else None)
                      for entry in entries[:count]]
        return sorted(found, key=lambda named: named.name)

    def fileno(self) -> int:
        """For select and asyncio: readable when there is something to dispatch()."""
        return self._client.call("fd")

    def dispatch(self, timeout: float | None = 0) -> int:
        """Run the callbacks of all waiting events, and return how many there were.

        With none, wait up to timeout seconds for some; None has no limit. If a callback raises,
        its move is refused, and the exception comes out of this call.
        """
        if timeout is not None and not timeout >= 0:
            raise ValueError("timeout must not be negative")
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        while True:
            left = max(deadline - time.monotonic(), 0)
            count = _events.dispatch(self._client, min(left, _WAIT_SECONDS))
            if count or not left:
                return count

    def _serve(self, request: _c.Request, raw: _c.Block, listener: Listener) -> None:
        """Waits here and not in buddyarena_alloc(), so that Ctrl-C can end the wait."""
        result = self._client.try_call("alloc_async", request, raw)
        if result == _c.PENDING:
            while listener.result is None:
                _events.dispatch(self._client, _WAIT_SECONDS)
            result = listener.result
        if result < 0:
            text = ctypes.create_string_buffer(_c.EXPLAIN_BYTES)
            self._client.call("explain", request, result, text, len(text))
            raise OSError(-result, text.value.decode())

    def _keep(self, block: Block) -> Block:
        self._blocks[id(block)] = block
        if self._client.closed:
            block.free()
            raise ValueError("the arena is closed")
        return block
