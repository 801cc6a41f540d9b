# SPDX-License-Identifier: MIT
"""usage: report_model.py PAGE LOG ARENA_BYTES NAME

Checks a page against the log of the same replay, which must have had a granule of 4096 and an exact
policy, and no free of a refused block.
"""
import base64
import re
import struct
import sys
from html.parser import HTMLParser

GRANULE, WIDTH, MAP_HEIGHT, CHART_HEIGHT = 4096, 1000, 400, 200
TAGS = set("html head meta style title body h1 h2 p dl div dt dd svg g path text rect image span i "
           "table tr th td".split())


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.elements, self.open = [], []
        self.feed(text)
        assert not self.open, self.open

    def handle_starttag(self, tag, attrs):
        assert tag in TAGS, tag
        element = dict(attrs, tag=tag, text="")
        assert "src" not in element and element.get("href", "data:").startswith("data:")
        self.elements.append(element)
        if tag != "meta":
            self.open.append(element)

    def handle_endtag(self, tag):
        assert self.open.pop()["tag"] == tag

    def handle_data(self, data):
        for element in self.open[-2:]:
            element["text"] += data

    def find(self, tag, kind=""):
        return [e for e in self.elements if e["tag"] == tag and e.get("class", "").startswith(kind)]


def play(path):
    """Returns [offset, bytes, from, to] for each stay, the live bytes after each operation, and
    the operations of the moves and of the refusals."""
    stays, live, blocks, moves, refusals, total = [], [], {}, [], [], 0
    with open(path, encoding="ascii") as log:
        for line in log:
            kind, block, *numbers = line.split()
            numbers, op = list(map(int, numbers)), len(live)
            if kind in "fm":
                old = blocks.pop(block)
                old[3] = op
                total -= old[1]
            if kind in "am":
                place = numbers if kind == "a" else [numbers[1], old[1]]
                blocks[block] = place + [op, None]
                stays.append(blocks[block])
                total += place[1]
            if kind == "x":
                refusals.append(op)
            if kind == "m":
                moves.append(op)
            else:
                live.append(total)
    for stay in blocks.values():
        stay[3] = len(live)
    return stays, live, moves, refusals


def check_rectangles(page, stays, ops, arena):
    rectangles = page.find("rect", "block")
    assert len(rectangles) == len(stays)
    for rectangle, (offset, size, start, end) in zip(rectangles, stays):
        expected = {"x": WIDTH * start / ops, "width": max(WIDTH * (end - start) / ops, 0.3),
                    "y": MAP_HEIGHT * (1 - (offset + size) / arena),
                    "height": max(MAP_HEIGHT * size / arena, 0.3)}
        assert all(abs(float(rectangle[k]) - v) < 0.011 for k, v in expected.items()), rectangle


def check_raster(page, stays, starts, arena):
    image, = page.find("image")
    data = base64.b64decode(image["href"].split(",")[1], validate=True)
    magic, size, first, width, rows = struct.unpack_from("<2sI4xI4xII", data)
    assert (magic, size, width) == (b"BM", len(data), WIDTH) and size == first + width * rows
    row_bytes = GRANULE * round(float(image["height"]) / MAP_HEIGHT * arena / rows / GRANULE)
    assert row_bytes > GRANULE, "the rows never doubled"
    for column in [*range(12), *range(12, WIDTH, 47), WIDTH - 1]:
        begin, end, held = starts[column], starts[column + 1], [0] * rows
        for offset, size, start, stop in stays:
            if start < end and stop > begin:
                for at in range(offset, offset + size, GRANULE):
                    held[at // row_bytes] += GRANULE * (min(stop, end) - max(start, begin))
        for row in range(rows):
            fill = held[row] / row_bytes / (end - begin)
            shade = data[first + row * width + column] % 32
            assert abs(shade - (5 + 26 * fill if fill else 0)) < 0.51, (column, row, shade, fill)


def check_lane(page, kind, ops, starts):
    counts = [sum(begin <= op < end for op in ops) for begin, end in zip(starts, starts[1:])]
    expected = [f"{n:,} {kind}, from operation {op:,}" for n, op in zip(counts, starts) if n]
    assert ops and [bar["text"] for bar in page.find("rect", kind)] == expected


def check_live(page, live, starts):
    band, = page.find("path", "band live")
    values = [CHART_HEIGHT - float(y) for y in re.findall(r"([\d.]+)H", band["d"])]
    stretches = [live[begin:end] for begin, end in zip(starts, starts[1:])]
    expected = [*map(max, stretches), *map(min, reversed(stretches))]
    scale = max(values) / max(live)
    assert len(values) == len(expected)
    assert all(abs(value - scale * size) < 0.11 for value, size in zip(values, expected))


def main(page_path, log_path, arena, name):
    with open(page_path, encoding="utf-8") as file:
        page = Page(file.read())
    stays, live, moves, refusals = play(log_path)
    columns = min(len(live), WIDTH)
    starts = [len(live) * column // columns for column in range(columns + 1)]

    assert page.find("h1")[0]["text"] == name, page.find("h1")
    if len(stays) <= 12000:
        check_rectangles(page, stays, len(live), int(arena))
    else:
        check_raster(page, stays, starts, int(arena))
    check_lane(page, "moved", moves, starts)
    check_lane(page, "refused", refusals, starts)
    check_live(page, live, starts)
    arrows = len(page.find("path", "move"))
    assert arrows == len(moves) if len(moves) <= 300 else 0 < arrows < 100
    assert len(page.find("tr")) == 1 + min(len(refusals), 10)
    bars = [int(bar["text"].split()[0].replace(",", "")) for bar in page.find("rect", "live")]
    assert sum(bars) == len(stays) - len(moves) + len(refusals)


main(*sys.argv[1:])
