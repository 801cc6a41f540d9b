# SPDX-License-Identifier: MIT
"""Whatever numpy makes of an Array is what it makes of a plain one. run.py runs these."""
import copy
import ctypes
import pickle
import warnings

import numpy
from numpy.lib.stride_tricks import as_strided

from buddyarena import Array
from support import PAGE, ArenaTest, by_pagemap, live_bytes

ENTRY_COHERENT = 1 << 11
VIEWS = [
    "x[:2]", "x[...]", "x.T", "x.view()", "x.view('u1')", "x.reshape(-1)", "x.ravel()",
    "x.squeeze()", "x.squeeze(0)", "numpy.squeeze(x)", "x[:, :1, :1].squeeze()",
    "x.swapaxes(0, 1)", "x.diagonal()", "numpy.flip(x)", "numpy.expand_dims(x, 0)",
    "numpy.split(x, 1)[0]", "numpy.broadcast_to(x, (2, *x.shape), subok=True)",
    "as_strided(x, (1,), (4,), subok=True)", "numpy.add(x[:], 0, out=x[:])",
]
RESULTS = [
    "x.copy()", "copy.copy(x)", "copy.deepcopy(x)", "x.flatten()", "x.astype('f4')", "x[[0]]",
    "x[x > 0]", "x.copy().squeeze()", "x[:, :1, :1].copy().squeeze()", "x + 1", "-x", "x == x",
    "divmod(x, 2)[1]", "x @ x", "x.sum()", "x.sum(0)", "x.max(keepdims=True)", "x.mean()",
    "x.std()", "x.all()", "x.argmax()", "x.cumsum()", "x.clip(1, 2)", "x.trace()", "x[0, 0, 0]",
    "x[0, 0, 0, ...] + 1", "numpy.sort(x)", "numpy.median(x)", "numpy.concatenate([x, x])",
    "numpy.add.outer(x, x)", "numpy.linalg.inv(x + numpy.eye(x.shape[1]))",
    "numpy.apply_along_axis(numpy.sum, 1, x)", "pickle.loads(pickle.dumps(x, 2))",
    "pickle.loads(pickle.dumps(x, 5))",
]


def made(expression, x):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return eval(expression, {"x": x, "numpy": numpy, "copy": copy, "pickle": pickle,
                                 "as_strided": as_strided})


def first_blocks_flags(arena):
    """From struct buddy_arena_entry, which the package has no other use for."""
    entry = (ctypes.c_uint32 * 20)()
    cursor = ctypes.c_uint64()
    assert arena._client.call("list", ctypes.byref(cursor), entry, ctypes.c_size_t(1)) == 1
    return entry[9]


class Views(ArenaTest):
    def pairs(self, expressions, check):
        for expression in expressions:
            for shape in (1, 3, 3), (1, 1, 1):
                with self.subTest(expression, shape=shape), self.arena.array(shape) as array:
                    array.flat = range(1, 10)
                    plain = numpy.array(array)
                    check(array, made(expression, array), made(expression, plain))

    def assert_same(self, ours, plain):
        self.assertEqual((numpy.isscalar(ours), ours.dtype, ours.shape, ours.tolist()),
                         (numpy.isscalar(plain), plain.dtype, plain.shape, plain.tolist()))

    def test_a_view_has_an_address_and_cannot_free_the_block(self):
        def check(array, view, plain):
            self.assertIs(view.block, array.block)
            self.assertEqual(view.physical_address, by_pagemap(view))
            with view:
                pass
            for free in view.free, view.close, view.freebuffer:
                self.assertRaisesRegex(ValueError, "view", free)
            self.assertEqual(live_bytes(), PAGE)
            self.assert_same(view, plain)

        self.pairs(VIEWS, check)

    def test_a_result_outlives_the_block(self):
        def check(array, result, plain):
            if isinstance(result, Array):
                with result:
                    self.assertRaisesRegex(ValueError, "copy", getattr, result, "block")
            self.assertFalse(array.block.closed)
            array.free()
            self.assert_same(result, plain)

        self.pairs(RESULTS, check)

    def test_pynqs_uncached_arrays_are_coherent_blocks(self):
        for options, coherent in (({}, False), ({"coherent": True}, True),
                                  ({"cacheable": False}, True), ({"cacheable": True}, False)):
            with self.arena.array(4, **options) as array:
                self.assertIs(array[1:].coherent, coherent)
                self.assertEqual(first_blocks_flags(self.arena) & ENTRY_COHERENT != 0, coherent)
        self.assertRaises(ValueError, self.arena.array, 4, cacheable=True, coherent=True)

    def test_the_allocated_array_still_frees_after_arithmetic_in_place(self):
        array = self.arena.array(4)
        array += 1
        numpy.negative(array, out=array).freebuffer()
        self.assertEqual(live_bytes(), 0)

    def test_an_array_of_a_block_frees_it_only_if_whole_and_told_to(self):
        block, allocated = self.arena.alloc(PAGE), self.arena.array(4)
        for view in block.array(2), block.array(start=8), allocated.block.array():
            self.assertRaisesRegex(ValueError, "view", view.free)
        with block.array() as whole:
            whole[:] = 1
        self.assertEqual((block.closed, block[8]), (False, 1))
        whole.free()
        self.assertTrue(block.closed)

    def test_a_freed_array_is_not_pickled_as_zeros(self):
        with self.arena.array(4) as array:
            view = array[1:]
        for freed in array, view:
            for protocol in 2, 5:
                self.assertRaisesRegex(ValueError, "freed", pickle.dumps, freed, protocol)
