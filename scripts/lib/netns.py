"""Network namespaces that last as long as a `with` statement."""

import contextlib
import ctypes
import os
import socket
import subprocess
from collections.abc import Iterator

CLONE_NEWNET = 0x40000000


class Namespace:
    def __init__(self, name: str) -> None:
        self.name = f"braid-{os.getpid()}-{name}"
        self.prefix = ["ip", "netns", "exec", self.name]

    def __enter__(self) -> "Namespace":
        subprocess.run(["ip", "netns", "add", self.name], check=True)
        self.ip("link set lo up")
        return self

    def __exit__(self, *_: object) -> None:
        subprocess.run(["ip", "netns", "delete", self.name], check=True)

    def run(self, command: str, check: bool = True) -> str:
        done = subprocess.run([*self.prefix, *command.split()], capture_output=True, text=True,
                              timeout=120)
        assert done.returncode == 0 or not check, done.stdout + done.stderr
        return done.stdout + done.stderr

    def ip(self, *commands: str) -> None:
        for command in commands:
            self.run(f"ip {command}")

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        """Sockets that are made inside belong to the namespace for good."""
        setns = ctypes.CDLL(None).setns
        with open("/proc/thread-self/ns/net") as home, open(f"/run/netns/{self.name}") as there:
            assert setns(there.fileno(), CLONE_NEWNET) == 0
            try:
                yield
            finally:
                assert setns(home.fileno(), CLONE_NEWNET) == 0

    def packet_socket(self, interface: str, ethertype: int) -> socket.socket:
        with self.entered():
            opened = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
            opened.bind((interface, ethertype))
        opened.settimeout(20)
        return opened
