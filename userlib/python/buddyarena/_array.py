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


class Array(numpy.ndarray[Any, numpy.dtype[Any]]):
    """An array in a block. A slice has its own address, and syncs only its own bytes.

    Copies and the results of arithmetic are in ordinary memory, and have no address.
    """

    @classmethod
    def _in_block(cls, block: Block, layout: Layout, start: int = 0) -> Self:
        if not 0 <= start <= len(block) - layout.size:
            raise ValueError(f"{layout.size} bytes from {start} are not within a block of "
                             f"{len(block)}")
        return cls(layout.shape, layout.dtype, buffer=block, offset=start)

    @property
    def block(self) -> Block:
        """The block that holds the array."""
        owner: object = self
        while isinstance(owner, numpy.ndarray | memoryview):
            owner = owner.obj if isinstance(owner, memoryview) else owner.base
        if not isinstance(owner, Block):
            raise ValueError("the array is a copy in ordinary memory, which a device cannot use")
        return owner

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
        """Free the whole block. See Block.free()."""
        self.block.free()

    # As PYNQ names them.
    flush = sync_to_device
    invalidate = sync_from_device
    freebuffer = close = free

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.free()

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        if isinstance(array, Array):
            return array
        return array[()] if array.ndim == 0 else array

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
