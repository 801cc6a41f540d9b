# SPDX-License-Identifier: MIT
"""A block, as a Python buffer."""
from __future__ import annotations

import ctypes
import enum
import errno
import grp
import mmap
import operator
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NoReturn, Self, SupportsIndex

from . import _c, _pages
from ._client import Client, Lease
from ._events import Listener

if TYPE_CHECKING:
    from numpy.typing import DTypeLike

    from ._array import Array


class Mobility(enum.StrEnum):
    PINNED = "pinned"
    """Never moves."""
    ASK = "ask"
    """Moves after its callback agrees."""
    AUTO = "auto"
    """Moves at any time; its callback is told afterwards."""


class Block(mmap.mmap):
    """Contiguous memory of an arena, from Arena.alloc() or Arena.open().

    It is an mmap of the size that was asked for, so it can be sliced and is a buffer.
    """

    # Python cannot tell who still points into a buffer: numpy.ndarray(buffer=...) keeps only a
    # reference. So the addresses stay mapped for as long as this object lives. They start as
    # anonymous memory, the block is mapped over them, and freeing puts anonymous memory back.
    # There is no __del__(): the lease frees the handle once this object is really gone.

    _client: Client
    _lease: Lease
    _address: int
    _listener: Listener | None
    _device: str | None
    # Whether Arena.array() made it, for the one array that may free it.
    _has_owner = False
    _coherent = False
    # Holds the handle until free() is called.
    _live: list[int]

    def __new__(cls, client: Client, lease: Lease, size: int, map_flags: int,
                listener: Listener | None = None) -> Self:
        access = mmap.PROT_READ | (0 if map_flags & _c.MAP_READ_ONLY else mmap.PROT_WRITE)
        self = super().__new__(cls, -1, size, _pages.PRIVATE, access)  # type: ignore[call-arg]
        self._live = []
        self._client = client
        self._lease = lease
        self._address = _pages.address_of(self)
        self._listener = listener
        self._device = None
        try:
            client.call("map_at", lease.raw.handle, map_flags, self._address, size)
        except BaseException:
            # A failed mmap() can leave a hole, which this object would later unmap.
            _pages.blank(self._address, size)
            raise
        self._live.append(lease.raw.handle)
        return self

    def __init__(self, *_: object) -> None:
        """Only __new__() can make an mmap."""

    @property
    def coherent(self) -> bool:
        """Whether it was allocated with coherent=True, and so needs no sync."""
        return self._coherent

    @property
    def closed(self) -> bool:  # type: ignore[override]
        """Whether it has been freed."""
        return not self._live

    def free(self) -> None:
        """Give the block back. Arrays and views that outlive it hold zeros, in ordinary memory."""
        # Each step may be repeated, so the next call finishes one that was interrupted.
        self._live.clear()
        if not self._lease.held:
            return
        # The library would wait for the callback, which may be waiting for this thread.
        if self._listener is not None and self._listener.calling_elsewhere:
            return
        _pages.blank(self._address, len(self))
        self._lease.release()

    close = free

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.free()

    def __reduce__(self) -> NoReturn:
        raise TypeError("a block cannot be copied or pickled; take bytes(block), or publish() it")

    def array(self, shape: SupportsIndex | Iterable[SupportsIndex] | None = None,
              dtype: DTypeLike = "uint32", start: int = 0) -> Array:
        """An array of the block's bytes from start; with no shape, of as many as fit."""
        from ._array import Array, Layout

        self._handle()
        if shape is None:
            shape = (len(self) - start) // Layout(1, dtype).size
        return Array._in_block(self, Layout(shape, dtype), start)

    @property
    def offset(self) -> int:
        """Where the block is in the arena."""
        offset: int = self._query().offset
        return offset

    @property
    def rounded_size(self) -> int:
        """The bytes that it takes of the arena."""
        size: int = self._query().bytes
        return size

    @property
    def physical_address(self) -> int:
        """Raises PermissionError without CAP_SYS_RAWIO, unless the module has expose_phys=1."""
        return _c.physical(self._query().phys)

    @property
    def device_address(self) -> int:
        """The address for the device that the block is bound to, or else the physical one."""
        self._handle()
        if self._device is None:
            return self.physical_address
        return self.bind(self._device)

    def bind(self, device: str) -> int:
        """Keep the block in place for a PCI or platform device, and return its address there."""
        address = ctypes.c_uint64()
        self._client.call("bind", self._handle(), _c.text(device), ctypes.byref(address),
                          about=device)
        self._device = device
        return address.value

    def unbind(self) -> None:
        """Undo the last bind()."""
        if self._device is None:
            raise OSError(errno.EALREADY, "the block is not bound to a device")
        device, self._device = self._device, None
        self._client.call("unbind", self._handle(), _c.text(device), about=device)

    @contextmanager
    def pinned(self) -> Iterator[Self]:
        """Keep a movable block where it is for the length of a with statement."""
        self._client.call("pin", self._handle(), None)
        try:
            yield self
        finally:
            if not self.closed:
                self._client.call("unpin", self._handle())

    def sync_to_device(self, start: int = 0, size: int | None = None) -> None:
        """Call before a device reads or writes those bytes; by default, all from start."""
        self._sync("sync_for_device", start, size)

    def sync_from_device(self, start: int = 0, size: int | None = None) -> None:
        """Call after the device has finished."""
        self._sync("sync_for_cpu", start, size)

    # mmap's own would not reach the device.
    flush = sync_to_device  # type: ignore[assignment]

    def export(self, *, read_only: bool = False) -> int:
        """A new dma-buf of the block, which outlives it. Close it with os.close()."""
        flags = (os.O_RDONLY if read_only else os.O_RDWR) | os.O_CLOEXEC
        return self._client.call("export", self._handle(), flags)

    def publish(self, name: str | bytes, group: str | int | None = None) -> None:
        """Keep the block under a name until Arena.remove(), for this user and for the group."""
        if isinstance(group, str):
            try:
                group = grp.getgrnam(group).gr_gid
            except KeyError:
                raise ValueError(f"there is no group {group!r}") from None
        how = _c.Publication(size=len(self))
        if group is not None:
            how.flags, how.gid = _c.PUBLISH_GROUP, _c.unsigned("group", group, 32)
        self._client.call("publish", self._handle(), _c.text(name), how, about=os.fsdecode(name))

    def size(self) -> int:
        return len(self)

    def resize(self, newsize: int) -> NoReturn:
        raise TypeError("a block cannot be resized")

    def __repr__(self) -> str:
        return f"<buddyarena.Block of {len(self)} bytes{', freed' if self.closed else ''}>"

    def _handle(self) -> int:
        try:
            return self._live[0]
        except IndexError:
            raise ValueError("the block has been freed") from None

    def _query(self) -> _c.Block:
        block = _c.Block()
        self._client.call("query", self._handle(), block)
        return block

    def _sync(self, function: str, start: int, size: int | None) -> None:
        handle = self._handle()
        start = operator.index(start)
        size = len(self) - start if size is None else operator.index(size)
        if not 0 <= start <= start + size <= len(self):
            raise ValueError(f"{size} bytes from {start} are not within a block of {len(self)}")
        if size:
            self._client.call(function, handle, start, size)
