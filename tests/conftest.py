"""What pytest must have before it reads the tests: their options, and the package `braid`."""

import tempfile
import zlib
from pathlib import Path

import api

PACKAGE = tempfile.TemporaryDirectory(prefix="braid-python-")
api.install(Path(PACKAGE.name))


def pytest_unconfigure():
    PACKAGE.cleanup()


def pytest_addoption(parser):
    parser.addoption("--every", type=int, default=1, metavar="N", help="run about one test in N")


def pytest_collection_modifyitems(config, items):
    # By name, so that a new test does not change which of the others run.
    every = config.getoption("every")
    items[:] = [item for item in items if zlib.crc32(item.nodeid.encode()) % every == 0]
