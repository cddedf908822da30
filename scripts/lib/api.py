"""Makes the Python package in client/python importable, without building its wheel."""

import importlib
import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

from daemon import ROOT


def install(folder: Path) -> None:
    """Adds the stub that gRPC generates, for calls that must not go through the package."""
    source, proto = ROOT / "client/python", ROOT / "control-shim/proto"
    shutil.copytree(source / "braid", folder / "braid", dirs_exist_ok=True)
    runpy.run_path(str(source / "generate_stubs.py"))["generate"](folder)
    plugin = shutil.which("grpc_python_plugin")
    subprocess.run(["protoc", f"-I{proto}", f"--grpc_out={folder}",
                    f"--plugin=protoc-gen-grpc={plugin}", "braid/v1/braid.proto"], check=True)
    sys.path.insert(0, str(folder))


def messages() -> SimpleNamespace:
    """Every message class and `BraidStub`."""
    names = {}
    for module in "config_pb2", "status_pb2", "braid_pb2", "braid_pb2_grpc":
        names.update(vars(importlib.import_module(f"braid.v1.{module}")))
    return SimpleNamespace(**{name: value for name, value in names.items() if name[0].isupper()})


def generate(folder: Path) -> SimpleNamespace:
    install(folder)
    return messages()
