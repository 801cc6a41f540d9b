# SPDX-License-Identifier: MIT
"""The package's calls, on a device. run.py runs these."""
import asyncio
import copy
import ctypes
import errno
import mmap
import os
import pickle
import select
import signal
import threading
import time
from pathlib import Path
from unittest import mock

import numpy

from buddyarena import Answer, Arena, Array, EventKind, Named
from support import ARENA_BYTES, GROUP, HALF, MIB, NOBODY, PAGE, PATIENCE, ArenaTest, MoveTest
from support import by_pagemap, edu, eventually, live_bytes


class Blocks(ArenaTest):
    def test_is_a_buffer_of_zeros_of_the_size_asked_for(self):
        block = self.arena.alloc(5000)
        self.assertEqual((len(block), block.size(), block.rounded_size), (5000, 5000, 8192))
        self.assertEqual(bytes(block), bytes(5000))
        memoryview(block)[3:8] = b"hello"
        self.assertEqual(block[3:8], b"hello")

    def test_frombuffer_copies_nothing(self):
        block = self.arena.alloc(MIB)
        array = numpy.frombuffer(block, "<u4")
        array[1] = 0x64636261
        self.assertEqual(block[4:8], b"abcd")
        self.assertEqual(by_pagemap(array[-1:]), block.physical_address + MIB - 4)

    def test_alignment_and_label(self):
        first = self.arena.alloc(1)
        block = self.arena.alloc(1, align=MIB, label="ring ü")
        self.assertEqual((first.offset, block.offset), (0, MIB))
        entries = ctypes.create_string_buffer(PAGE)
        self.arena._client.call("list", ctypes.byref(ctypes.c_uint64()), entries,
                                ctypes.c_size_t(8))
        self.assertIn("ring ü\0".encode(), entries.raw)

    def test_a_refusal_is_explained(self):
        held = self.arena.alloc(PAGE)
        with self.fails(errno.ENOSPC, "9 MiB.*16 MiB after rounding.*tree-first-fit"):
            self.arena.alloc(9 * MIB)
        self.assertEqual(live_bytes(), len(held))

    def test_bad_requests_take_nothing(self):
        async def coroutine(event):
            pass

        for error, size, options in [
            (ValueError, -1, {}), (ValueError, (1 << 64) + PAGE, {}), (TypeError, 1.5, {}),
            (OSError, 0, {}), (OSError, 1 << 63, {}), (OSError, 1, {"align": 3}),
            (ValueError, 1, {"align": -PAGE}), (ValueError, 1, {"mobility": "often"}),
            (ValueError, 1, {"timeout": 0}), (ValueError, 1, {"timeout": float("nan")}),
            (OSError, 1, {"label": "x" * 32}), (ValueError, 1, {"label": "a\0b"}),
            (TypeError, 1, {"callback": 1}), (TypeError, 1, {"callback": coroutine}),
            (OSError, 1, {"uncached": True}), (OSError, 1, {"device": "none"}),
        ]:
            with self.subTest(size=size, **options), self.assertRaises(error):
                self.arena.alloc(size, **options)
            self.assertEqual(live_bytes(), 0)

    def test_an_address_without_the_right_raises(self):
        def as_nobody():
            array = Arena().array(4)
            for owner in array, array.block:
                for name in "physical_address", "device_address":
                    with self.assertRaisesRegex(PermissionError, "CAP_SYS_RAWIO"):
                        getattr(owner, name)
            with self.assertRaises(PermissionError):
                array.block.bind(edu().name)

        self.in_child(as_nobody, NOBODY)

    def test_a_dmabuf_is_the_same_memory_and_outlives_the_block(self):
        with self.arena.alloc(PAGE) as block:
            block[:5] = b"hello"
            dmabuf, read_only = block.export(), block.export(read_only=True)
        self.addCleanup(os.close, dmabuf)
        self.addCleanup(os.close, read_only)
        self.assertIn("buddy_arena", Path(f"/proc/self/fdinfo/{dmabuf}").read_text())
        self.assertFalse(os.get_inheritable(dmabuf))
        with mmap.mmap(dmabuf, PAGE) as shared:
            self.assertEqual(shared[:5], b"hello")
        with self.assertRaises(PermissionError):
            mmap.mmap(read_only, PAGE)

    def test_binding(self):
        device = edu().name
        array = self.arena.array(PAGE, "u1", device=device, mobility="auto")
        self.assertEqual(array[7:].device_address, array.block.bind(device) + 7)
        array.block.unbind()
        with self.fails(errno.EALREADY):
            array.block.unbind()
        with self.fails(errno.ENODEV, "no-such-device"):
            array.block.bind("no-such-device")

    def test_cannot_be_copied_or_resized(self):
        block = self.arena.alloc(PAGE)
        for misuse in copy.copy, pickle.dumps, lambda block: block.resize(2 * PAGE):
            self.assertRaises(TypeError, misuse, block)

    def test_opening(self):
        with Arena(name="fpga") as named, Arena(Path("/dev/buddy_arena0")) as by_path:
            info = named.info()
            self.assertEqual(info, by_path.info())
            named.take_back()
        self.assertEqual((info.arena_bytes, info.policy, info.granule_bytes, info.lent),
                         (ARENA_BYTES, "address-ordered", PAGE, False))
        with self.fails(errno.ENOENT, "module loaded.*buddy_arena7"):
            Arena("/dev/buddy_arena7")
        with self.fails(errno.ENOENT, "no arena has this name"):
            Arena(name="fpg")
        with self.fails(errno.ENOTTY, "no buddy arena"):
            Arena("/dev/null")


class Arrays(ArenaTest):
    def test_shape_type_and_address(self):
        array = self.arena.array((30, 40), numpy.float32)
        self.assertIsInstance(array, Array)
        self.assertEqual((array.shape, array.dtype, len(array.block)), ((30, 40), "f4", 4800))
        for view in array, array[29, 3:], array.T[5:], array[::-1], array.view("u1")[2:]:
            self.assertEqual(view.physical_address, by_pagemap(view))
            self.assertEqual(view.device_address, by_pagemap(view))

    def test_shapes_of_every_kind(self):
        pixel = numpy.dtype([("r", "u1"), ("g", "u1"), ("b", "u1")])
        for shape, dtype, size in [(5, "u4", 20), (numpy.int8(5), "u2", 10), ((), "f8", 8),
                                   ([2, 3], pixel, 18), (numpy.array([2, 3]), complex, 96)]:
            array = self.arena.array(shape, dtype)
            self.assertEqual((array.nbytes, len(array.block)), (size, size))

    def test_bad_shapes_take_nothing(self):
        for error, shape, dtype in [(ValueError, 0, "u1"), (ValueError, (-2, -2), "u1"),
                                    (TypeError, 2.5, "u1"), (TypeError, 4, object),
                                    (TypeError, 4, [("a", object)]), (ValueError, 4, "S"),
                                    (ValueError, (1 << 40, 1 << 40), "u1")]:
            with self.subTest(shape=shape, dtype=dtype), self.assertRaises(error):
                self.arena.array(shape, dtype)
        self.assertEqual(live_bytes(), 0)

    def test_a_part_of_a_block(self):
        block = self.arena.alloc(102)
        self.assertEqual(block.array(dtype="u4", start=8).shape, (23,))
        self.assertEqual(block.array(2, start=8).physical_address, block.physical_address + 8)
        for shape, start in (26, 0), (1, 100), (1, -4), (None, 200):
            self.assertRaises(ValueError, block.array, shape, start=start)

    def test_a_slice_syncs_its_own_bytes(self):
        array = self.arena.array((10, 100), "u2")
        client = array.block._client
        for view, extent in [(array, (0, 2000)), (array[2], (400, 200)), (array[::-1], (0, 2000)),
                             (array[1:4, 5], (210, 402)), (array[3, 9:4:-2], (610, 10))]:
            with mock.patch.object(client, "call", wraps=client.call) as call:
                view.sync_to_device(), view.flush(), view.sync_from_device(), view.invalidate()
            self.assertEqual([(each.args[0], *each.args[2:]) for each in call.call_args_list],
                             2 * [("sync_for_device", *extent)] + 2 * [("sync_for_cpu", *extent)])
        array[5:5].flush()
        for extent in (-1, 1), (0, 2001), (2001, None), (5, -1):
            self.assertRaises(ValueError, array.block.sync_to_device, *extent)

    def test_a_copy_has_no_address(self):
        array = self.arena.array(8)
        for other in array.copy(), array[[1, 2]], array.astype("f4"), copy.deepcopy(array), \
                pickle.loads(pickle.dumps(array)):
            with self.assertRaisesRegex(ValueError, "copy"):
                other.device_address
            self.assertRaises(ValueError, other.flush)

    def test_arithmetic(self):
        array = self.arena.array(8)
        address = array.device_address
        array += 2
        self.assertEqual(array.device_address, address)
        self.assertIs(type(array + 1), numpy.ndarray)
        self.assertIsInstance(array.sum(), numpy.integer)
        self.assertEqual(array.sum(), 16)

    def test_a_device_reads_one_array_and_writes_another(self):
        device = edu()
        with open(device / "config", "r+b", buffering=0) as config:
            os.pwrite(config.fileno(), b"\6", 4)
        with open(device / "resource0", "r+b") as bar:
            registers = memoryview(mmap.mmap(bar.fileno(), PAGE)).cast("Q")

        def transfer(source, destination, command):
            for index, value in enumerate([source, destination, 1024, command], 0x80 // 8):
                registers[index] = value
            self.assertTrue(eventually(lambda: not registers[0x98 // 8] & 1))

        sent, received = (self.arena.array((2, 256), device=device.name) for _ in range(2))
        sent[1] = range(256)
        sent.sync_to_device(), received.sync_to_device()
        transfer(sent[1].device_address, 0x40000, 1)
        transfer(0x40000, received[0].device_address, 3)
        received.sync_from_device()
        self.assertEqual(received.tolist(), sent[::-1].tolist())


class Names(ArenaTest):
    def test_a_block_outlives_its_maker(self):
        name = "fir/taps: ü \udcff\n"

        def maker():
            array = Arena().array(100, "i2")
            array[:] = range(100)
            array.block.publish(name)

        self.in_child(maker)
        self.assertEqual(self.arena.names(), [Named(name, 200, 0, None)])
        taps = self.arena.open(name).array(dtype="i2")
        self.assertEqual(taps.physical_address, by_pagemap(taps))
        self.arena.remove(name)
        self.assertEqual(taps.tolist(), list(range(100)))
        with self.fails(errno.ENOENT):
            self.arena.open(name)
        taps.free()
        self.assertTrue(eventually(lambda: live_bytes() == 0))

    def test_who_may_open_it(self):
        self.arena.alloc(1).publish("private")
        self.arena.alloc(1).publish("shared", GROUP)

        def member():
            arena = Arena()
            self.assertEqual(arena.names(), [Named("shared", 1, 0, GROUP)])
            arena.open("shared")[0] = 5
            self.assertRaises(PermissionError, arena.open, "private")
            self.assertRaises(PermissionError, arena.remove, "shared")

        self.in_child(member, NOBODY, [GROUP])
        self.assertEqual(self.arena.open(b"shared")[0], 5)

    def test_writing_to_a_read_only_block_raises(self):
        self.arena.alloc(PAGE).publish("table", "root")
        block = self.arena.open("table", read_only=True)
        with self.assertRaises(TypeError):
            block[0] = 1
        with self.assertRaises(ValueError):
            block.array()[0] = 1

    def test_bad_names(self):
        self.arena.alloc(1).publish("taken")
        block = self.arena.alloc(1)
        with self.fails(errno.EEXIST, "taken"):
            block.publish("taken")
        with self.fails(errno.ENAMETOOLONG):
            block.publish("x" * 256)
        self.assertRaises(ValueError, self.arena.remove, "taken\0 and more")
        for group in "no such group", -1, 1 << 32:
            self.assertRaises(ValueError, block.publish, "free", group)

    def test_many_names(self):
        names = [f"{number:03}" for number in range(70)]
        for name in names:
            self.arena.alloc(1).publish(name)
        self.assertEqual([named.name for named in self.arena.names()], names)


class Moves(MoveTest):
    def test_select_and_accept(self):
        self.in_the_way(True)
        before = self.block.physical_address
        self.assertEqual(select.select([self.arena], [], [], 0)[0], [])
        request = self.rival_asks()
        self.assertEqual(select.select([self.arena], [], [], PATIENCE)[0], [self.arena])
        self.hear("MOVE_REQUESTED", "MOVED")
        asked, moved = self.events
        self.assertEqual(request.result().physical_address, before)
        self.assertIs(moved.block, self.block)
        self.assertEqual((moved.from_offset, moved.to_offset), (HALF, self.block.offset))
        self.assertEqual((asked.physical_address, moved.physical_address),
                         (before, by_pagemap(self.array)))
        self.assertEqual(self.array.physical_address, by_pagemap(self.array))
        self.assertTrue(0 < asked.deadline - time.monotonic() <= PATIENCE)
        self.assertTrue((self.array == 7).all())

    def test_a_callback_that_gives_no_answer_refuses(self):
        self.in_the_way(None)
        with self.fails(errno.EBUSY, "could not be moved"):
            self.arena.alloc(HALF)
        self.hear("MOVE_REQUESTED", "MOVE_DROPPED")

    def test_asyncio_and_answering_later(self):
        async def main():
            loop = asyncio.get_running_loop()

            def later(event):
                if event.kind is EventKind.MOVE_REQUESTED:
                    loop.call_soon(event.accept)
                return Answer.LATER

            self.in_the_way(later)
            loop.add_reader(self.arena, self.arena.dispatch)
            await asyncio.to_thread(self.rival.alloc, HALF)

        asyncio.run(main())
        self.hear("MOVE_REQUESTED", "MOVED")
        self.assertFalse(self.events[0].refuse())
        self.assertRaises(ValueError, self.events[1].accept)

    def test_an_exception_refuses_and_comes_out(self):
        self.in_the_way(lambda event: event.kind is EventKind.MOVE_REQUESTED and 1 / 0)
        request = self.rival_asks()
        self.assertRaises(ZeroDivisionError, self.arena.dispatch, PATIENCE)
        with self.fails(errno.EBUSY):
            request.result()

    def test_an_auto_block_moves_unless_it_is_pinned(self):
        self.in_the_way(None, "auto")
        with self.block.pinned(), self.fails(errno.EBUSY):
            self.arena.alloc(HALF)
        self.assertRaises(BlockingIOError, self.arena.alloc, HALF, wait=False)
        self.assertEqual(self.arena.alloc(HALF).offset, HALF)
        self.hear("MOVED")

    def test_a_callback_may_close_the_arena(self):
        self.in_the_way(lambda event: self.arena.close())
        request = self.rival_asks()
        self.arena.dispatch(PATIENCE)
        self.assertEqual((request.result().offset, self.array[0]), (HALF, 0))

    def test_a_wait_ends_by_its_timeout(self):
        self.in_the_way(Answer.LATER)
        self.assertRaises(TimeoutError, self.arena.alloc, HALF, timeout=0.05)

    def test_ctrl_c_cancels_a_wait(self):
        self.in_the_way(Answer.LATER)
        self.addCleanup(signal.signal, signal.SIGINT,
                        signal.signal(signal.SIGINT, signal.default_int_handler))

        def interrupt():
            self.hear("MOVE_REQUESTED")
            os.kill(os.getpid(), signal.SIGINT)

        with self.assertRaises(KeyboardInterrupt):
            threading.Thread(target=interrupt).start()
            self.rival.alloc(HALF)
        self.hear("MOVE_REQUESTED", "MOVE_DROPPED")
        self.assertEqual(live_bytes(), 2 * PAGE)
