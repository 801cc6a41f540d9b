# SPDX-License-Identifier: MIT
"""The addresses behind Python's buffers, for which the standard library has no calls."""
import ctypes
import mmap
import os

_MAP_FIXED = 0x10
PRIVATE = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS


class _Buffer(ctypes.Structure):
    """Py_buffer, which is part of the stable ABI."""

    _fields_ = [
        ("buf", ctypes.c_void_p),
        ("obj", ctypes.c_void_p),
        ("len_and_itemsize", ctypes.c_ssize_t * 2),
        ("readonly_and_ndim", ctypes.c_int * 2),
        ("pointers", ctypes.c_void_p * 5),
    ]


_get_buffer = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.py_object, ctypes.POINTER(_Buffer),
                                ctypes.c_int)(("PyObject_GetBuffer", ctypes.pythonapi))
_release_buffer = ctypes.PYFUNCTYPE(None, ctypes.POINTER(_Buffer))(
    ("PyBuffer_Release", ctypes.pythonapi))

_libc = ctypes.CDLL(None, use_errno=True)
# Where both exist, only mmap64 is sure to take an offset of 64 bits.
_mmap = getattr(_libc, "mmap64", None) or _libc.mmap
_mmap.restype = ctypes.c_void_p
_mmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int, ctypes.c_int, ctypes.c_int,
                  ctypes.c_int64]


def address_of(memory: mmap.mmap) -> int:
    view = _Buffer()
    _get_buffer(memory, view, 0)
    address: int = view.buf
    _release_buffer(view)
    return address


def blank(address: int, size: int) -> None:
    """Put private pages of zeros in a mapping's place, with no moment of neither."""
    if _mmap(address, size, mmap.PROT_READ | mmap.PROT_WRITE, PRIVATE | _MAP_FIXED, -1,
             0) != address:
        code = ctypes.get_errno()
        raise OSError(code, f"cannot unmap the block: {os.strerror(code)}")
