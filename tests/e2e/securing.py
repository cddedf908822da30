"""A node that listens on TCP with mutual TLS, and its clients' certificates."""

import json
import subprocess

import grpc

from certificates import Identity, free_address
from daemon import BUILD
from replaying import route
from running import IDLE_NODE

ROUTE = json.dumps({"label_routes": [route()]})


def ctl(address, *arguments):
    return subprocess.run([BUILD / "braidctl", "--target", address, *arguments], input=ROUTE,
                          capture_output=True, text=True, timeout=60)


class Secured:
    def __init__(self, folder, connect, *, prefix=(), roles=None, **runtime):
        self.ca = Identity(folder, "ca")
        self.own = Identity(folder, "node", self.ca, other_names=["localhost"])
        self.writer = Identity(folder, "writer", self.ca)
        self.reader = Identity(folder, "someone", self.ca, other_names=["noc.example"])
        self.address = free_address()
        tls = self.own.settings(**{"read_only": ["noc.example"], "read_write": ["writer"],
                                   **(roles or {})})
        self.local = connect({**IDLE_NODE, "runtime": {
            "listen": [f"unix:{folder}/api.sock", self.address], "tls": tls, **runtime}},
            prefix=prefix)

    def channel(self, client):
        files = (self.ca.certificate, client.key, client.certificate)
        return grpc.secure_channel(
            self.address, grpc.ssl_channel_credentials(*(path.read_bytes() for path in files)),
            [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)])
