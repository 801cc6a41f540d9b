# SPDX-License-Identifier: MIT
"""Physically contiguous buffers from a buddy_arena device.

    with buddyarena.Arena() as arena:
        frame = arena.array((1080, 1920), "uint8")
        frame[:] = 128
        frame.sync_to_device()
        start_dma(frame.device_address)

Needs libbuddyarena. Only Arena.array(), Block.array() and Array need numpy.
"""
from typing import TYPE_CHECKING

from ._arena import Arena, Info, Named
from ._block import Block, Mobility
from ._events import Answer, Callback, Event, EventKind

if TYPE_CHECKING:
    from ._array import Array as Array  # noqa: F401
else:
    def __getattr__(name: str) -> object:
        if name != "Array":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from . import _array
        return _array.Array

__all__ = ["Answer", "Arena", "Block", "Callback", "Event", "EventKind", "Info", "Mobility",
           "Named"]
