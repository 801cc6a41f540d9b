# SPDX-License-Identifier: MIT
"""When a block is freed, and that no way of ending it harms the interpreter. run.py runs these."""
import atexit
import ctypes
import functools
import gc
import itertools
import multiprocessing
import operator
import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import numpy

import buddyarena
from buddyarena import Arena, EventKind, _c
from support import HALF, MIB, PAGE, PATIENCE, ArenaTest, MoveTest
from support import by_pagemap, eventually, live_bytes

PACKAGE = os.path.dirname(buddyarena.__file__)


def in_child(test):
    """For a test whose failure would kill or hang Python."""
    @functools.wraps(test)
    def forked(self):
        def watched():
            signal.alarm(PATIENCE)
            test(self)

        self.in_child(watched)

    return forked


def at_line(number, intrude, function):
    """Runs function(), and intrude() before that many of the package's lines. False if fewer."""
    lines = itertools.count()

    def trace(frame, event, _):
        if not frame.f_code.co_filename.startswith(PACKAGE):
            return None
        if event == "line" and next(lines) == number:
            intrude()
        return trace

    sys.settrace(trace)
    try:
        function()
    finally:
        sys.settrace(None)
    return next(lines) > number


class Lifetimes(ArenaTest):
    def test_views_survive_every_way_of_freeing(self):
        for free in (lambda arena, block: block.free(), lambda arena, block: block.close(),
                     lambda arena, block: block.array().freebuffer(),
                     lambda arena, block: arena.close()):
            arena = Arena()
            block = arena.alloc(MIB)
            block[:] = b"\1" * MIB
            views = [numpy.frombuffer(block, "u1"), numpy.ndarray(MIB, "u1", buffer=block),
                     memoryview(block), block.array(dtype="u1")[::-1], block]
            free(arena, block)
            self.assertEqual(live_bytes(), 0)
            del arena, block
            successor = self.arena.alloc(MIB)
            while views:
                view = views.pop()
                self.assertEqual(view[5], 0)
                view[-9] = 7
            self.assertEqual(bytes(successor), bytes(MIB))
            successor.free()

    def test_freeing_under_a_thread_that_is_writing(self):
        array = self.arena.array(HALF, "u1")
        stop = threading.Event()

        def write():
            while not stop.is_set():
                numpy.add(array, 1, out=array)

        with ThreadPoolExecutor() as pool:
            writer = pool.submit(write)
            eventually(lambda: array[0])
            array.free()
            stop.set()
            writer.result()
        self.assertEqual(live_bytes(), 0)

    def test_a_freed_block_says_so(self):
        with self.arena.array(4) as array:
            block = array.block
        block.free()
        self.assertTrue(block.closed)
        for use in array.flush, block.export, block.array, lambda: array.device_address:
            self.assertRaisesRegex(ValueError, "freed", use)

    def test_the_last_view_frees_the_block_and_closes_the_arena(self):
        gc.collect()
        descriptors = os.listdir("/proc/self/fd")
        view = Arena().array(MIB, "u1")[5:]
        gc.collect()
        view[0] = 3
        while_alive = live_bytes(), view.physical_address - by_pagemap(view)
        del view
        self.assertEqual(while_alive, (MIB, 0))
        self.assertEqual((live_bytes(), os.listdir("/proc/self/fd")), (0, descriptors))
        self.assertNotIn("/dev/buddy_arena", Path("/proc/self/maps").read_text())

    def test_a_child_shares_the_memory_and_cannot_free_it(self):
        block = self.arena.alloc(PAGE)

        def child():
            block[0] = 9
            self.assertRaisesRegex(ValueError, "another process", self.arena.alloc, 1)
            block.free()
            self.arena.close()

        self.in_child(child)
        self.assertEqual((live_bytes(), block[0]), (PAGE, 9))

    def test_closing_ends_another_threads_wait(self):
        client = self.arena._client
        with ThreadPoolExecutor() as pool, mock.patch.object(client, "call", wraps=client.call):
            waiter = pool.submit(self.arena.dispatch, None)
            eventually(lambda: client.call.called)
            self.arena.close()
            self.assertRaisesRegex(ValueError, "closed", waiter.result, PATIENCE)


class Camera:
    """Its block's callback is its own method, so only the collector can end it."""

    def __init__(self, last_words=None):
        self.arena = Arena()
        self.ring = self.arena.alloc(PAGE, mobility="ask", callback=self.on_move)
        self.ring[0] = 7
        # Made last, so that the collector finalizes it after the block.
        self.last_words = last_words and LastWords(functools.partial(last_words, self))

    def on_move(self, event):
        return True


class LastWords:
    def __init__(self, function):
        self.function = function

    def __del__(self):
        self.function()


class Cycles(ArenaTest):
    @in_child
    def test_collecting_frees_the_block_and_closes_the_arena(self):
        gc.collect()
        descriptors = os.listdir("/proc/self/fd")
        for _ in range(20):
            Camera()
        gc.collect()
        self.assertEqual((live_bytes(), os.listdir("/proc/self/fd")), (0, descriptors))

    @in_child
    def test_a_finalizer_finds_the_block_whole(self):
        seen = []
        Camera(lambda camera: seen.append((camera.ring[0], camera.ring.offset, live_bytes())))
        gc.collect()
        self.assertEqual((seen, live_bytes()), ([(7, 0, PAGE)], 0))

    @in_child
    def test_a_finalizer_may_close_the_arena_and_touch_the_block(self):
        seen = []
        Camera(lambda camera: seen.append((camera.arena.close(), camera.ring[1])))
        gc.collect()
        self.assertEqual((seen, live_bytes()), ([(None, 0)], 0))

    @in_child
    def test_a_finalizer_may_keep_the_block(self):
        kept = []
        Camera(lambda camera: kept.append(camera.ring))
        gc.collect()
        self.assertEqual((kept[0][0], live_bytes()), (7, PAGE))
        kept.pop().free()
        self.assertEqual(live_bytes(), 0)


class Intrusions(ArenaTest):
    """Another thread, a signal or a finalizer can come between any two lines, so try them all."""

    def setUp(self):
        super().setUp()
        self.arena.alloc(PAGE).publish("name")

    def at_each_line(self, scene):
        number = 0
        while scene(number):
            self.assertEqual(live_bytes(), PAGE, f"after an intrusion at line {number}")
            number += 1
        self.assertGreater(number, 10)

    def close_during(self, make):
        def scene(number):
            arena, blocks = Arena(), []
            try:
                reached = at_line(number, arena.close, lambda: blocks.append(make(arena)))
            except ValueError:
                return True
            self.assertEqual((blocks[0][0], blocks[0].closed), (0, reached))
            return reached

        self.at_each_line(scene)

    @in_child
    def test_close_during_alloc(self):
        self.close_during(lambda arena: arena.alloc(PAGE))

    @in_child
    def test_close_during_open(self):
        self.close_during(lambda arena: arena.open("name"))

    @in_child
    def test_touching_during_close(self):
        def scene(number):
            arena = Arena()
            blocks = [arena.alloc(PAGE) for _ in range(2)]

            def intrude():
                arena.close()
                for block in blocks:
                    block[0] = 1

            return at_line(number, intrude, arena.close)

        self.at_each_line(scene)

    @in_child
    def test_ctrl_c_leaks_nothing_and_leaves_no_block_half_freed(self):
        arena = Arena()

        def interrupt():
            raise KeyboardInterrupt

        def scene(number):
            blocks = []

            def use():
                blocks.append(arena.alloc(PAGE))
                blocks[0][0] = 7
                blocks[0].free()

            try:
                return at_line(number, interrupt, use)
            except KeyboardInterrupt:
                for block in blocks:
                    self.assertTrue(block.closed or block[0] == 7)
                    block.free()
                return True

        self.at_each_line(scene)


class Callbacks(MoveTest):
    @in_child
    def test_freeing_does_not_wait_for_a_callback_that_waits_for_it(self):
        self.arena = Arena()
        called, freed, seen = threading.Event(), threading.Event(), []

        def callback(event):
            called.set()
            freed.wait()
            seen.append(event.block[0])

        self.in_the_way(callback)
        request = self.rival_asks()
        with ThreadPoolExecutor() as pool:
            pool.submit(self.arena.dispatch, PATIENCE)
            called.wait()
            self.arena.close()
            freed.set()
        self.assertEqual((request.result().offset, seen, self.block[0]), (HALF, [7], 0))

    def test_a_signal_that_comes_in_the_library_loses_no_event(self):
        def stop(*_):
            raise KeyboardInterrupt

        def signalled(*arguments):
            """No Python code runs between the signal and the callback."""
            steps = [functools.partial(getattr(ctypes.CDLL(None), "raise"), signal.SIGUSR1),
                     functools.partial(dispatch, *arguments)]
            return list(map(operator.call, steps))[1]

        self.in_the_way(None, "auto")
        self.rival.alloc(HALF)
        self.addCleanup(signal.signal, signal.SIGUSR1, signal.signal(signal.SIGUSR1, stop))
        dispatch = _c.library().buddyarena_dispatch
        with mock.patch.object(_c.library(), "buddyarena_dispatch", signalled):
            self.assertRaises(KeyboardInterrupt, self.arena.dispatch)
        self.assertEqual([event.kind for event in self.events], [EventKind.MOVED])
        self.assertIs(signal.getsignal(signal.SIGUSR1), stop)

    def test_ctrl_c_interrupts_a_callback(self):
        def callback(event):
            if event.kind is EventKind.MOVE_REQUESTED:
                signal.raise_signal(signal.SIGUSR1)
            return True

        self.addCleanup(signal.signal, signal.SIGUSR1,
                        signal.signal(signal.SIGUSR1, signal.default_int_handler))
        self.in_the_way(callback)
        request = self.rival_asks()
        self.assertRaises(KeyboardInterrupt, self.arena.dispatch, PATIENCE)
        self.assertRaises(OSError, request.result)


EXIT_IN_A_CALLBACK = """
import os, threading, buddyarena

class Saver:
    def __del__(self, write=os.write):
        write(1, self.block[:5])
        self.block.free()
        self.arena.close()

def stay(event, called=threading.Event()):
    called.set()
    threading.Event().wait()

saver, rival = Saver(), buddyarena.Arena()
saver.arena = buddyarena.Arena()
half = rival.info().arena_bytes // 2
with rival.alloc(half):
    block = saver.arena.alloc(5, mobility="auto", callback=stay)
saver.block = block
block[:] = b"whole"
held = rival.alloc(1), rival.alloc(half)
threading.Thread(target=saver.arena.dispatch, args=(None,), daemon=True).start()
stay.__defaults__[0].wait()
# The stopped thread keeps this module's names alive, but not those of another.
os.saver = saver
del saver
"""


class Processes(ArenaTest):
    def test_exit_with_a_daemon_thread_in_a_callback(self):
        ended = subprocess.run([sys.executable, "-c", EXIT_IN_A_CALLBACK], capture_output=True,
                               timeout=PATIENCE)
        self.assertEqual((ended.returncode, ended.stdout, ended.stderr), (0, b"whole", b""))

    @in_child
    def test_no_thread_waits_in_the_library_once_python_is_exiting(self):
        arena = Arena()
        atexit._run_exitfuncs()
        with mock.patch.object(arena._client, "call", wraps=arena._client.call) as call:
            arena.dispatch(0.05)
        self.assertEqual({each.args for each in call.call_args_list}, {("dispatch", 0)})

    def test_a_child_that_collects_what_it_inherited_frees_nothing(self):
        cameras = [Camera()]

        def child():
            cameras.clear()
            gc.collect()

        self.in_child(child)
        with cameras[0].arena:
            self.assertEqual((cameras[0].ring[0], live_bytes()), (7, PAGE))

    def test_multiprocessing_shares_an_array(self):
        def child():
            with array:
                array[:] = 3

        array = self.arena.array(4)
        process = multiprocessing.get_context("fork").Process(target=child)
        process.start()
        process.join()
        self.assertEqual((process.exitcode, array.tolist()), (0, [3] * 4))

    def test_an_arena_cannot_be_sent(self):
        self.assertRaisesRegex(TypeError, "open it again", pickle.dumps, self.arena)
