"""Writes the package braid.v1, which has a module and its types for each proto file.

protoc's own Python modules refuse a protobuf library that is older than that protoc. These hold
only the descriptors, so one wheel suits every library, whichever protoc has built it.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

PROTO = Path(__file__).resolve().parents[2] / "control-shim/proto"
MODULE = '''\
"""Generated from {source}."""

from google.protobuf import descriptor_pb2 as _descriptor_pb2
from google.protobuf import descriptor_pool as _descriptor_pool
from google.protobuf.internal import builder as _builder
{imports}
_file = _descriptor_pb2.FileDescriptorSet.FromString({descriptors!r}).file[0]
DESCRIPTOR = _descriptor_pool.Default().AddSerializedFile(_file.SerializeToString())
_builder.BuildMessageAndEnumDescriptors(DESCRIPTOR, globals())
_builder.BuildTopDescriptorsAndMessages(DESCRIPTOR, __name__, globals())
'''


def has_protoc() -> bool:
    """Whether PATH has one that is new enough to write types."""
    return shutil.which("protoc") is not None and b"--pyi_out" in subprocess.run(
        ["protoc", "--help"], capture_output=True).stdout


def generate(folder: Path) -> None:
    protoc = ["protoc"] if has_protoc() else [sys.executable, "-m", "grpc_tools.protoc"]
    package = folder / "braid/v1"
    shutil.rmtree(package, ignore_errors=True)
    package.mkdir(parents=True)
    (package / "__init__.py").write_text('"""The messages of the API."""\n')
    for file in PROTO.glob("braid/v1/*.proto"):
        source, descriptors = file.relative_to(PROTO), package / "descriptors"
        subprocess.run([*protoc, f"-I{PROTO}", f"--pyi_out={folder}",
                        f"--descriptor_set_out={descriptors}", str(source)], check=True)
        imported = re.findall(r'^import "(.+)\.proto";', file.read_text(encoding="utf-8"), re.M)
        (package / f"{file.stem}_pb2.py").write_text(MODULE.format(
            source=source, descriptors=descriptors.read_bytes(),
            imports="".join(f"import {name.replace('/', '.')}_pb2\n" for name in imported)))
        descriptors.unlink()
