# SPDX-License-Identifier: MIT
"""buddyarena.h, for ctypes. A test holds the structures and constants against the header."""
import ctypes
import errno
import functools
import operator
import os
from ctypes import POINTER, c_char, c_char_p, c_int, c_int32, c_size_t, c_uint, c_uint32, c_uint64
from ctypes import c_void_p
from typing import Any, SupportsIndex

SONAME = "libbuddyarena.so.1"

NO_PHYS = (1 << 64) - 1
ALLOCATED = 4
PENDING = 1
NOWAIT = 1 << 0
COHERENT = 1 << 4
MAP_UNCACHED = 1 << 0
MAP_READ_ONLY = 1 << 9
PUBLISH_GROUP = 1 << 0
INFO_LENT = 1 << 3
EXPLAIN_BYTES = 256


def _fields(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class Block(ctypes.Structure):
    _fields_ = [*_fields(c_uint64, "handle bytes offset phys"),
                *_fields(c_uint32, "mobility pins"),
                ("reserved", c_uint64 * 3)]


class Event(ctypes.Structure):
    _fields_ = [("kind", c_uint32), ("result", c_int32), ("block", Block),
                *_fields(c_uint64, "from_offset to_offset to_phys deadline_ns serial"),
                ("reserved", c_uint64 * 2)]


Callback = ctypes.CFUNCTYPE(c_int, c_void_p, POINTER(Event), c_void_p)


class Request(ctypes.Structure):
    _fields_ = [*_fields(c_uint64, "size align_bytes max_move_bytes"),
                *_fields(c_uint32, "flags mobility timeout_ms reserved0"),
                ("reserved1", c_uint64 * 4), ("name", c_char_p), ("callback", Callback),
                *_fields(c_void_p, "context reserved2")]


class Publication(ctypes.Structure):
    _fields_ = [("size", c_uint64), *_fields(c_uint32, "flags gid"), ("reserved", c_uint64 * 4)]


class Info(ctypes.Structure):
    _fields_ = [*_fields(c_uint32, "abi_version flags index granule_bytes"),
                *_fields(c_uint64, "arena_bytes free_bytes largest_free_bytes max_align_bytes"),
                *_fields(c_uint64, "phys high_below_bytes over_allocation_bytes client_id"),
                *_fields(c_char * 32, "policy defrag"),
                ("reserved", c_uint64 * 6)]


class Named(ctypes.Structure):
    _fields_ = [*_fields(c_uint32, "flags publish_flags uid gid"),
                *_fields(c_uint64, "handle size bytes offset phys"),
                ("reserved", c_uint64 * 2), ("name", c_char * 256)]


# The arguments of buddyarena_NAME() after the arena. Each returns an int.
_CALLS: dict[str, list[Any]] = {
    "info": [POINTER(Info)],
    "take_back": [],
    "alloc_async": [POINTER(Request), POINTER(Block)],
    "free": [c_uint64, c_uint],
    "map_at": [c_uint64, c_uint, c_void_p, c_size_t],
    "query": [c_uint64, POINTER(Block)],
    "pin": [c_uint64, POINTER(Block)],
    "unpin": [c_uint64],
    "export": [c_uint64, c_int],
    "sync_for_device": [c_uint64, c_uint64, c_uint64],
    "sync_for_cpu": [c_uint64, c_uint64, c_uint64],
    "bind": [c_uint64, c_char_p, POINTER(c_uint64)],
    "unbind": [c_uint64, c_char_p],
    "publish": [c_uint64, c_char_p, POINTER(Publication)],
    "open_named": [c_char_p, POINTER(Block), POINTER(Named)],
    "remove": [c_char_p],
    "list_names": [POINTER(c_uint64), POINTER(Named), c_size_t],
    "fd": [],
    "dispatch": [c_int],
    "reply": [POINTER(Event), c_int],
    "explain": [POINTER(Request), c_int, c_char_p, c_size_t],
}

# Calls whose errors have a closer meaning than buddyarena_strerror() gives them.
_WORDINGS = {
    **dict.fromkeys(["bind", "unbind"], "buddyarena_bind_strerror"),
    **dict.fromkeys(["publish", "open_named", "remove"], "buddyarena_name_strerror"),
}


def _declare(loaded: ctypes.CDLL) -> None:
    loaded.buddyarena_open.argtypes = [c_char_p, POINTER(c_void_p)]
    loaded.buddyarena_close.argtypes = [c_void_p]
    loaded.buddyarena_close.restype = None
    for name, arguments in _CALLS.items():
        getattr(loaded, "buddyarena_" + name).argtypes = [c_void_p, *arguments]
    for name in {"buddyarena_strerror", *_WORDINGS.values()}:
        getattr(loaded, name).argtypes = [c_int]
        getattr(loaded, name).restype = c_char_p


@functools.cache
def library() -> ctypes.CDLL:
    """Loaded on first use, so that the package can be imported without it."""
    try:
        loaded = ctypes.CDLL(SONAME)
        _declare(loaded)
    except (OSError, AttributeError) as cause:
        raise OSError(errno.ELIBACC, f"libbuddyarena is missing or too old ({cause}); install the "
                      "package libbuddyarena1, or run 'make install-tools' in buddy-arena's "
                      "source") from None
    return loaded


def error(function: str, result: int, about: str | None = None) -> OSError:
    words = getattr(library(), _WORDINGS.get(function, "buddyarena_strerror"))(result).decode()
    return OSError(-result, words) if about is None else OSError(-result, words, about)


def text(value: str | bytes) -> bytes:
    """C would end the text at a NUL, and so take it for another."""
    encoded = os.fsencode(value)
    if b"\0" in encoded:
        raise ValueError(f"{value!r} has a NUL character")
    return encoded


def unsigned(name: str, value: SupportsIndex, bits: int) -> int:
    """ctypes would wrap what does not fit."""
    number = operator.index(value)
    if not 0 <= number < 1 << bits:
        raise ValueError(f"{name} cannot be {number}")
    return number


def physical(address: int) -> int:
    if address == NO_PHYS:
        raise PermissionError(errno.EPERM, "physical addresses need CAP_SYS_RAWIO when the arena "
                              "is opened, or the module's parameter expose_phys=1")
    return address
