# SPDX-License-Identifier: MIT
"""What the tests that need a device share."""
import errno
import mmap
import os
import struct
import time
import traceback
import unittest
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from buddyarena import Arena

MIB = 1 << 20
ARENA_BYTES = 16 * MIB
HALF = ARENA_BYTES // 2
PAGE = mmap.PAGESIZE
NOBODY, GROUP = 65534, 4242
PATIENCE = 60
SYSFS = Path("/sys/class/misc/buddy_arena0")


def live_bytes():
    return int((SYSFS / "live_bytes").read_text())


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    return condition()


def by_pagemap(array):
    """The physical address of an array's first element, as the kernel's page tables have it."""
    array.flat[0]
    page, within = divmod(array.ctypes.data, PAGE)
    with open("/proc/self/pagemap", "rb", buffering=0) as pagemap:
        entry, = struct.unpack("Q", os.pread(pagemap.fileno(), 8, page * 8))
    return (entry & (1 << 55) - 1) * PAGE + within


def edu():
    for device in Path("/sys/bus/pci/devices").iterdir():
        if (device / "config").read_bytes()[:4] == struct.pack("<HH", 0x1234, 0x11e8):
            return device
    raise unittest.SkipTest("the guest has no edu device")


class ArenaTest(unittest.TestCase):
    def setUp(self):
        self.arena = self.enterContext(Arena())
        self.assertTrue(eventually(lambda: self.arena.info().free_bytes == ARENA_BYTES))

    def tearDown(self):
        with Arena() as arena:
            for named in arena.names():
                arena.remove(named.name)

    @contextmanager
    def fails(self, code, words=""):
        with self.assertRaisesRegex(OSError, words) as caught:
            yield
        self.assertEqual(errno.errorcode[caught.exception.errno], errno.errorcode[code])

    def in_child(self, function, uid=0, groups=()):
        pid = os.fork()
        if not pid:
            try:
                os.setgroups(groups)
                os.setgid(uid)
                os.setuid(uid)
                function()
                os._exit(0)
            except BaseException:
                traceback.print_exc()
                os._exit(1)
        self.assertEqual(os.waitpid(pid, 0)[1], 0)


class MoveTest(ArenaTest):
    def in_the_way(self, answer, mobility="ask"):
        """Leaves self.block in the upper half, so that a request for HALF has to move it."""
        def callback(event):
            self.events.append(event)
            return answer(event) if callable(answer) else answer

        self.events = []
        self.rival = self.enterContext(Arena())
        with self.rival.alloc(HALF):
            self.block = self.arena.alloc(PAGE, mobility=mobility, callback=callback)
        self.pinned = self.rival.alloc(PAGE)
        self.array = self.block.array()
        self.array[:] = 7
        self.assertEqual((self.pinned.offset, self.block.offset), (0, HALF))

    def rival_asks(self, **options):
        return self.enterContext(ThreadPoolExecutor()).submit(self.rival.alloc, HALF, **options)

    def hear(self, *kinds):
        while len(self.events) < len(kinds):
            self.assertTrue(self.arena.dispatch(PATIENCE))
        self.assertEqual([event.kind.name for event in self.events], list(kinds))
