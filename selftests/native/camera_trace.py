#!/usr/bin/env python3
# SPDX-License-Identifier: MIT
"""usage: camera_trace.py SHAPE SEED...

Writes SEED.rep for each seed: generated runs of one camera. SHAPE picks its modes, and the sizes
and habits of the small buffers that come and go among them.
"""
import random
import sys

PIXELS = [1280 * 720, 1920 * 1080, 2304 * 1296, 2028 * 1520, 3840 * 2160, 4608 * 2592]


def camera(shape):
    rng = random.Random(shape)
    modes = [[int(rng.choice(PIXELS) * rng.choice([1.25, 1.5, 2, 3]))] * rng.randint(3, 6) +
             [int(rng.choice(PIXELS[1:]) * rng.choice([1.25, 1.5]))] * rng.randint(2, 6)
             for _ in range(rng.randint(2, 4))]
    smallest = min(min(mode) for mode in modes)
    # In every fourth shape, some small buffers are larger than some frames.
    largest = int(smallest * (1.5 if shape % 4 == 3 else rng.uniform(0.3, 0.98)))
    sizes = [rng.randint(4096, largest) for _ in range(rng.choice([5, 1000]))]
    most = max(2, min(rng.randint(4, 12), max(map(sum, modes)) // (8 * largest)))
    lasting = [rng.choice(PIXELS) * 4] * rng.randint(0, 1)
    return modes, sizes, most, lasting, rng.choice([0, 0.1, 0.3]), rng.choice([20, 100])


def run(shape, seed):
    modes, sizes, most, lasting, between, switches = camera(shape)
    rng = random.Random(f"{shape} {seed}")
    lines, small = [], []

    def request(size):
        lines.append(f"a {len(lines)} {size}")
        return len(lines) - 1

    def churn():
        if len(small) == most or (small and rng.random() < 0.3):
            lines.append(f"f {small.pop(rng.randrange(len(small)))}")
        small.append(request(rng.choice(sizes)))

    for size in lasting:
        request(size)
    for mode in modes + rng.choices(modes, k=switches):
        frames = []
        for size in mode:
            frames.append(request(size))
            if rng.random() < between:
                churn()
        churn()
        lines.extend(f"f {frame}" for frame in rng.sample(frames, len(frames)))
    return "\n".join(lines) + "\n"


for argument in sys.argv[2:]:
    with open(f"{argument}.rep", "w") as file:
        file.write(run(int(sys.argv[1]), argument))
