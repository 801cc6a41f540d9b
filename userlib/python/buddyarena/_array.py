# SPDX-License-Identifier: MIT
"""numpy arrays in blocks. Nothing else in the package imports numpy."""
from __future__ import annotations

import math
import operator
from collections.abc import Iterable
from typing import Any, Self, SupportsIndex

import numpy
from numpy.typing import DTypeLike

from ._block import Block


class Layout:
    """A shape and a type that a block can hold."""

    def __init__(self, shape: SupportsIndex | Iterable[SupportsIndex], dtype: DTypeLike) -> None:
        lengths = shape if isinstance(shape, Iterable) else [shape]
        self.shape = tuple(operator.index(length) for length in lengths)
        self.dtype = numpy.dtype(dtype)
        self.size = math.prod(self.shape) * self.dtype.itemsize
        if self.dtype.hasobject:
            raise TypeError("a block cannot hold Python objects")
        if not self.size or min(self.shape, default=1) < 0:
            raise ValueError(f"an array of {self.dtype} with shape {self.shape} has no bytes")


def _memory_of(array: object) -> object:
    """The Block, or the array in ordinary memory, that an array is a view of."""
    while True:
        base = array.obj if isinstance(array, memoryview) else getattr(array, "base", None)
        if base is None:
            return array
        array = base


class Array(numpy.ndarray[Any, numpy.dtype[Any]]):
    """An array in a block. A slice has its own address, and syncs only its own bytes.

    Copies and the results of arithmetic are in ordinary memory, and have no address.
    A view never frees the block, by free() or at the end of a with statement.
    """

    # numpy gives no view or copy its original's attributes.
    _owns_block = False
    _may_free = False

    @classmethod
    def _owning(cls, block: Block, layout: Layout) -> Self:
        try:
            self = cls._in_block(block, layout)
        except BaseException:
            block.free()
            raise
        self._owns_block = block._has_owner = True
        return self

    @classmethod
    def _in_block(cls, block: Block, layout: Layout, start: int = 0) -> Self:
        if not 0 <= start <= len(block) - layout.size:
            raise ValueError(f"{layout.size} bytes from {start} are not within a block of "
                             f"{len(block)}")
        self = cls(layout.shape, layout.dtype, buffer=block, offset=start)
        is_whole = not start and len(block) - layout.size < layout.dtype.itemsize
        self._may_free = is_whole and not block._has_owner
        return self

    @property
    def block(self) -> Block:
        """The block that holds the array."""
        owner = _memory_of(self)
        if not isinstance(owner, Block):
            raise ValueError("the array is a copy in ordinary memory, which a device cannot use")
        return owner

    @property
    def coherent(self) -> bool:
        """See Block.coherent."""
        return self.block.coherent

    @property
    def physical_address(self) -> int:
        """That of the first element. See Block.physical_address."""
        return self.block.physical_address + self._start()

    @property
    def device_address(self) -> int:
        """That of the first element. See Block.device_address."""
        return self.block.device_address + self._start()

    def sync_to_device(self) -> None:
        """Call before a device reads or writes the array."""
        self.block.sync_to_device(*self._extent())

    def sync_from_device(self) -> None:
        """Call after the device has finished."""
        self.block.sync_from_device(*self._extent())

    def free(self) -> None:
        """Free the block, for what Arena.array() or a whole Block.array() gave. See Block.free."""
        if not self._may_free:
            raise ValueError("a view or a copy cannot free a block; free the array that was "
                             "allocated, or the block itself")
        self.block.free()

    # As PYNQ names them.
    flush = sync_to_device
    invalidate = sync_from_device
    freebuffer = close = free

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._owns_block:
            self.free()

    def __reduce__(self) -> Any:
        # multiprocessing pickles later, in a thread. Checked after the copy, which a free can race.
        pickled = super().__reduce__()
        memory = _memory_of(self)
        if isinstance(memory, Block) and memory.closed:
            raise ValueError("the array's block has been freed; send a copy() of the array")
        return pickled

    def __array_wrap__(self, array: Any, context: Any = None,
                       return_scalar: bool | None = None) -> Any:
        """Views, such as squeeze() passes here, stay Arrays. New results are plain."""
        if array is self:
            return self
        if _memory_of(array) is _memory_of(self):
            return array.view(type(self))
        # numpy 1 has made an Array of the result, and does not say whether it wants a scalar.
        plain = numpy.asarray(array)
        return plain[()] if plain.ndim == 0 and return_scalar is not False else plain

    def _start(self) -> int:
        address: int = self.__array_interface__["data"][0]
        return address - self.block._address

    def _extent(self) -> tuple[int, int]:
        """The start and size of the bytes from the lowest element to the highest."""
        if not self.size:
            return 0, 0
        spans = [(length - 1) * stride for length, stride in zip(self.shape, self.strides)]
        return (self._start() + sum(span for span in spans if span < 0),
                sum(abs(span) for span in spans) + self.itemsize)
