"""What pyproject.toml cannot say: the version is the daemon's, and braid.v1 is generated."""

import re
import runpy
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

HERE = Path(__file__).resolve().parent
PROJECT = HERE.parents[1] / "meson.build"
STUBS = runpy.run_path(str(HERE / "generate_stubs.py"))


class BuildWithStubs(build_py):  # type: ignore[misc]
    def run(self) -> None:
        super().run()
        STUBS["generate"](Path(self.build_lib))


if not PROJECT.exists():
    raise SystemExit("This package is built as a wheel, inside a checkout of Braid.")
setup(version=re.findall(r"\bversion: '(.+?)'", PROJECT.read_text(encoding="utf-8"))[0],
      cmdclass={"build_py": BuildWithStubs},
      setup_requires=[] if STUBS["has_protoc"]() else ["grpcio-tools>=1.51"])
