"""For tests that make network namespaces."""

import os

import pytest

from netns import Namespace

__all__ = ["Namespace", "needs_root"]

needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs root for network namespaces")
