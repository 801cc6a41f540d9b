# SPDX-License-Identifier: MIT
"""usage: run.py [PATTERN]...

Runs the tests whose names match, or all, and prints TAP. They need root in a guest, and an empty
arena named fpga of 16 MiB under address-ordered that every user may open.
"""
import faulthandler
import os
import sys
import unittest


class Tap(unittest.TestResult):
    failed = False

    def stopTest(self, test):
        name = test.id().partition(".")[2].replace("test_", "").replace("_", " ")
        problems = "".join(text for _, text in self.errors + self.failures)
        skip = "".join(f" # SKIP {reason}" for _, reason in self.skipped)
        print(f"{'not ' * bool(problems)}ok {self.testsRun} {name}{skip}")
        print("".join(f"# {line}\n" for line in problems.splitlines()), end="", flush=True)
        self.failed |= bool(problems)
        self.errors, self.failures, self.skipped = [], [], []


if __name__ == "__main__":
    faulthandler.enable()
    loader, result = unittest.TestLoader(), Tap()
    loader.testNamePatterns = [f"*{pattern}*" for pattern in sys.argv[1:]] or None
    loader.discover(os.path.dirname(__file__)).run(result)
    print(f"1..{result.testsRun}")
    sys.exit(result.failed)
