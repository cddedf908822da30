"""Network namespaces that last as long as a test."""

import contextlib
import ctypes
import os
import socket
import subprocess

import pytest

needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs root for network namespaces")
CLONE_NEWNET = 0x40000000


class Namespace:
    def __init__(self, name):
        self.name = f"braid-{os.getpid()}-{name}"
        self.prefix = ["ip", "netns", "exec", self.name]

    def __enter__(self):
        subprocess.run(["ip", "netns", "add", self.name], check=True)
        self.ip("link set lo up")
        return self

    def __exit__(self, *_):
        subprocess.run(["ip", "netns", "delete", self.name], check=True)

    def run(self, command, check=True):
        done = subprocess.run([*self.prefix, *command.split()], capture_output=True, text=True,
                              timeout=120)
        assert done.returncode == 0 or not check, done.stdout + done.stderr
        return done.stdout + done.stderr

    def ip(self, *commands):
        for command in commands:
            self.run(f"ip {command}")

    @contextlib.contextmanager
    def entered(self):
        """Sockets that are made inside belong to the namespace for good."""
        setns = ctypes.CDLL(None).setns
        with open("/proc/thread-self/ns/net") as home, open(f"/run/netns/{self.name}") as there:
            assert setns(there.fileno(), CLONE_NEWNET) == 0
            try:
                yield
            finally:
                assert setns(home.fileno(), CLONE_NEWNET) == 0

    def packet_socket(self, interface, ethertype):
        with self.entered():
            opened = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
            opened.bind((interface, ethertype))
        opened.settimeout(20)
        return opened
