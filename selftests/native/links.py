# SPDX-License-Identifier: MIT
"""usage: links.py DIR

Prints each relative link in DIR's Markdown files whose file or #anchor does not exist.
"""
import functools
import os
import re
import sys
from pathlib import Path
from urllib.parse import unquote, urlsplit

FENCED = re.compile(r"^ *(`{3,}|~{3,}).*?^ *\1", re.M | re.S)
NOT_PROSE = re.compile(r"(`+)[^`]+\1|<!--.*?-->", re.S)
LINK = re.compile(r"(?:\]\(\s*|^ *\[[^\]\n]+\]: +)<?([^\s)>]+)", re.M)


def without(pattern, text):
    """Keeps the newlines, so that lines keep their numbers."""
    return pattern.sub(lambda match: "\n" * match[0].count("\n"), text)


@functools.cache
def anchors(page):
    """As GitHub makes them: a heading that is repeated gets a number."""
    found = set()
    for heading in re.findall(r"^#{1,6} +(.*)", without(FENCED, page.read_text("utf-8")), re.M):
        words = re.sub(r"\]\([^)]*\)", "", heading).strip().lower()
        anchor = base = re.sub(r"[^\w -]", "", words).replace(" ", "-")
        repeats = 0
        while anchor in found:
            repeats += 1
            anchor = f"{base}-{repeats}"
        found.add(anchor)
    return found


def fault(page, link):
    url = urlsplit(link)
    if url.scheme or url.netloc:
        return None
    target = page.parent / unquote(url.path) if url.path else page
    if not target.exists():
        return "no such file"
    if url.fragment and target.suffix == ".md" and unquote(url.fragment) not in anchors(target):
        return "no such heading"
    return None


def pages(top):
    for directory, children, files in os.walk(top):
        children[:] = sorted(name for name in children if name not in (".git", "build"))
        yield from (Path(directory, name) for name in sorted(files) if name.endswith(".md"))


def main(top):
    links = faults = 0
    for page in pages(top):
        text = without(NOT_PROSE, without(FENCED, page.read_text("utf-8")))
        for match in LINK.finditer(text):
            links += 1
            if why := fault(page, match[1]):
                faults += 1
                line = text.count("\n", 0, match.start()) + 1
                print(f"{page.relative_to(top)}:{line}: {match[1]}: {why}")
    return bool(faults) if links else f"{top} has no links"


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
