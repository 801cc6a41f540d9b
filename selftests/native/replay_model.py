#!/usr/bin/env python3
# SPDX-License-Identifier: MIT
"""usage: replay_model.py TRACE LOG JSON

Checks a replay's log and figures against its trace, on a plain array of granules."""
import json
import sys

with open(sys.argv[3]) as file:
    result = json.load(file)
granule = result["granule_bytes"]
policy = result["policy"]
exact = policy.startswith(("tree", "list", "segregated"))
taken = bytearray(result["arena_bytes"] // granule)
blocks = {}
seen = dict.fromkeys(
    "requests refused peak_live_bytes high_water_bytes moved_bytes moved_blocks".split(), 0)
live = 0
with open(sys.argv[2]) as file:
    log = iter([(line[0], *map(int, line.split()[1:])) for line in file])


def rounded(count):
    power = 1 << (count - 1).bit_length()
    if policy == "double-buddy" and 4 * count <= 3 * power:
        return 3 * power // 4
    return count if exact else power


def place(block, offset, size):
    first, count = offset // granule, size // granule
    alignment = granule if exact or policy == "simple-segregated" else size & -size
    assert offset % alignment == 0, "misaligned"
    assert taken[first:first + count] == bytes(count), "overlap, or outside the arena"
    taken[first:first + count] = b"\1" * count
    blocks[block] = offset, size
    seen["high_water_bytes"] = max(seen["high_water_bytes"], offset + size)


def lift(block):
    offset, size = blocks.pop(block)
    taken[offset // granule:(offset + size) // granule] = bytes(size // granule)
    return offset, size


def request(block, size):
    size = granule * rounded(-(-size // granule))
    seen["requests"] += 1
    entry = next(log)
    while entry[0] == "m":
        offset, moved = lift(entry[1])
        assert offset == entry[2], "moved from where it was not"
        place(entry[1], entry[3], moved)
        seen["moved_blocks"] += 1
        seen["moved_bytes"] += moved
        entry = next(log)
    if entry == ("x", block, size):
        seen["refused"] += 1
        return 0
    assert entry == ("a", block, entry[2], size), entry
    place(block, entry[2], size)
    return size


with open(sys.argv[1]) as file:
    for kind, *numbers in map(str.split, file):
        if kind in ("f", "r") and int(numbers[0]) in blocks:
            assert next(log) == ("f", int(numbers[0]))
            live -= lift(int(numbers[0]))[1]
        if kind in ("a", "r"):
            live += request(*map(int, numbers))
            seen["peak_live_bytes"] = max(seen["peak_live_bytes"], live)
assert next(log, None) is None, "the log goes on"
assert seen == {key: result[key] for key in seen}, seen
