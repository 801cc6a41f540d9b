# SPDX-License-Identifier: MIT
"""usage: similar_trace.py camera|ffmpeg|pool SEED FILE

Generates a trace of the same kind as one in traces/, and prints the bytes of the arena for it.
"""
import random
import sys

PAGE = 4096


def camera(dice):
    """Two modes take turns, while eight small buffers come and go."""
    modes = [[dice.randint(500, 1000)] * 6 + [dice.randint(700, 1200)] * 6,
             [dice.randint(7000, 10000)] * 3 + [dice.randint(3000, 4500)] * 3]
    small = []
    for switch in range(200):
        frames = list(enumerate(modes[switch % 2], 1000))
        yield from frames
        if len(small) == 8:
            yield small.pop(dice.randrange(8)), 0
        small.append(switch)
        yield switch, dice.randint(4, 400)
        yield from ((name, 0) for name, _ in frames)


def ffmpeg(dice):
    """The recorded trace, with each of its sizes changed by up to three tenths."""
    sizes = {}
    with open("traces/ffmpeg-buffers.rep") as trace:
        for words in map(str.split, trace):
            if words[0] == "a":
                pages = -(-int(words[2]) // PAGE)
                yield words[1], sizes.setdefault(pages, round(pages * dice.uniform(0.7, 1.3)))
            elif words[0] == "f":
                yield words[1], 0


def pool(dice):
    """Objects are freed at random, to keep 2.5% of 1 GiB free."""
    live, room = [], 255590
    for name in range(12000):
        pages = dice.randint(1, 25) if dice.random() < 0.9 else 16 * dice.randint(2, 56)
        while pages > room:
            gone, freed = live.pop(dice.randrange(len(live)))
            room += freed
            yield gone, 0
        live.append((name, pages))
        room -= pages
        yield name, pages


def main(kind, seed, path):
    kinds = {"camera": (camera, 105), "ffmpeg": (ffmpeg, 100), "pool": (pool, 103)}
    generate, percent = kinds[kind]
    sizes, live, peak = {}, 0, 0
    with open(path, "w") as out:
        for name, pages in generate(random.Random(int(seed))):
            live += pages - sizes.get(name, 0)
            sizes[name] = pages
            peak = max(peak, live)
            print(f"a {name} {pages * PAGE}" if pages else f"f {name}", file=out)
    print(peak * percent // 100 * PAGE)


main(*sys.argv[1:])
