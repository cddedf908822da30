"""A Python client for the gRPC API, generated from the proto files as any controller's would be."""

import importlib
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

from daemon import ROOT


def generate(folder: Path) -> SimpleNamespace:
    """Returns every message class and `BraidStub`."""
    source = ROOT / "control-shim/proto"
    plugin = shutil.which("grpc_python_plugin")
    subprocess.run(["protoc", f"-I{source}", f"--python_out={folder}", f"--grpc_out={folder}",
                    f"--plugin=protoc-gen-grpc={plugin}", *source.glob("braid/v1/*.proto")],
                   check=True)
    sys.path.insert(0, str(folder))
    names = {}
    for module in "config_pb2", "status_pb2", "braid_pb2", "braid_pb2_grpc":
        names.update(vars(importlib.import_module(f"braid.v1.{module}")))
    return SimpleNamespace(**{name: value for name, value in names.items() if name[0].isupper()})
