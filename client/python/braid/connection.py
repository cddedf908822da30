"""The channel to one node, and the service's calls on it."""

import os
import threading
from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import grpc
from google.protobuf import descriptor_pb2, symbol_database

from braid.errors import typed_errors
from braid.messages import Fields, from_dict
from braid.v1 import braid_pb2

SYSTEM_SOCKET = "unix:/run/braid/api.sock"
OPTIONS = [
    ("grpc.max_receive_message_length", -1),
    ("grpc.enable_http_proxy", 0),
    # Or a new connection would inherit the back-off of an earlier one to the same address.
    ("grpc.use_local_subchannel_pool", 1),
    # gRPC's own pause between attempts grows to two minutes.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 2000),
]
# A watch sends nothing, so only a probe shows that its peer is gone.
TCP_OPTIONS = [("grpc.keepalive_time_ms", 20_000), ("grpc.http2.max_pings_without_data", 0)]


@dataclass(frozen=True)
class Tls:
    """PEM files: the authority that signs the nodes' certificates, and the client's own pair."""

    ca: str | os.PathLike[str]
    certificate: str | os.PathLike[str]
    key: str | os.PathLike[str]
    server_name: str | None = None
    """The name in the node's certificate, if it is not the host of the address."""


def _pem(file: str | os.PathLike[str], label: str) -> bytes:
    """gRPC would report the wrong file as a node that cannot be reached."""
    text = Path(file).read_bytes()
    if f"{label}-----".encode() not in text:
        raise ValueError(f"{file} holds no {label.lower()} in PEM format")
    return text


def _tls_from_environment(target: str) -> Tls:
    ca, certificate, key = (os.environ.get(f"BRAID_TLS_{name}") for name in ("CA", "CERT", "KEY"))
    if not (ca and certificate and key):
        raise ValueError(f"{target} needs tls=braid.Tls(...), or BRAID_TLS_CA, BRAID_TLS_CERT and "
                         "BRAID_TLS_KEY, or else insecure=True")
    return Tls(ca, certificate, key)


def _open_channel(target: str, tls: Tls | None, insecure: bool) -> grpc.Channel:
    if tls and insecure:
        raise ValueError("give tls or insecure, not both")
    if target.startswith(("unix:", "/")):
        return grpc.insecure_channel("unix:" + target.removeprefix("unix:"), OPTIONS)
    if not target.rpartition(":")[2].isdigit() or ":" not in target:
        raise ValueError(f'"{target}" is neither a Unix socket like {SYSTEM_SOCKET} nor HOST:PORT')
    options: list[tuple[str, int | str]] = [*OPTIONS, *TCP_OPTIONS]
    if insecure:
        return grpc.insecure_channel(f"dns:///{target}", options)
    tls = tls or _tls_from_environment(target)
    if tls.server_name:
        options.append(("grpc.ssl_target_name_override", tls.server_name))
    return grpc.secure_channel(f"dns:///{target}", grpc.ssl_channel_credentials(
        _pem(tls.ca, "CERTIFICATE"), _pem(tls.key, "PRIVATE KEY"),
        _pem(tls.certificate, "CERTIFICATE")), options)


class Connection:
    """It takes the calls from the service's descriptor, so a new call needs no code here."""

    def __init__(self, target: str | None, tls: Tls | None, insecure: bool) -> None:
        self.target = target or os.environ.get("BRAID_TARGET") or SYSTEM_SOCKET
        self.channel = _open_channel(self.target, tls, insecure)
        self.closed = threading.Event()
        self.methods: dict[str, Any] = {}
        self._requests: dict[str, Any] = {}
        service = descriptor_pb2.ServiceDescriptorProto()
        braid_pb2.DESCRIPTOR.services_by_name["Braid"].CopyToProto(service)
        for method in service.method:
            request, response = (symbol_database.Default().GetSymbol(name.removeprefix("."))
                                 for name in (method.input_type, method.output_type))
            shape = "_".join("stream" if streams else "unary"
                             for streams in (method.client_streaming, method.server_streaming))
            self._requests[method.name] = request
            self.methods[method.name] = getattr(self.channel, shape)(
                f"/braid.v1.Braid/{method.name}", request_serializer=request.SerializeToString,
                response_deserializer=response.FromString)

    def close(self) -> None:
        self.closed.set()
        self.channel.close()

    def call(self, method: str, fields: Fields, timeout: float | None) -> Any:
        request = self._request(method, fields, grpc.UnaryUnaryMultiCallable)
        with typed_errors(self.target):
            return self.methods[method](request, timeout=timeout)

    def stream(self, method: str, fields: Fields,
               timeout: float | None) -> Generator[Any, None, None]:
        request = self._request(method, fields, grpc.UnaryStreamMultiCallable)
        return self._follow(self.methods[method](request, timeout=timeout))

    def _request(self, method: str, fields: Fields, shape: type) -> Any:
        names = [name for name, each in self.methods.items() if isinstance(each, shape)]
        if method not in names:
            raise ValueError(f'"{method}" is none of {", ".join(names)}')
        return from_dict(self._requests[method], fields)

    def _follow(self, call: Any) -> Generator[Any, None, None]:
        try:
            with typed_errors(self.target):
                yield from call
        finally:
            call.cancel()
