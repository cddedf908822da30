"""Streams of UDP flows between the two hosts of frr_network.py, one for each way across it."""

import contextlib
import select
import socket
import threading
import time

BY_LDP, BY_LSP, BY_DAG, BY_CHURNED = STREAMS = [f"172.16.4.{n}" for n in (2, 3, 4, 200)]
FLOWS = 24  # a round of all streams fits a socket's buffer


class Streams:
    def __init__(self, network):
        keep, near, far = network.stack.enter_context, network.hosts[1], network.hosts[4]
        far.ip(*(f"addr replace {address}/24 dev eth0" for address in STREAMS))
        with far.entered():
            self.receiver = keep(socket.socket(type=socket.SOCK_DGRAM))
        with near.entered():
            self.senders = [keep(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(FLOWS)]
        self.receiver.bind(("", 0))
        self.sent = self.delivered = 0

    def round_arrives(self):
        """Sends a packet of each flow. The first flow is large, to give adaptive shares work."""
        mark, port = self.sent.to_bytes(8, "big"), self.receiver.getsockname()[1]
        for address in STREAMS:
            for flow, sender in enumerate(self.senders):
                sender.sendto(mark.ljust(0 if flow else 1200), (address, port))
        missing = len(STREAMS) * FLOWS
        self.sent += missing
        while missing and select.select([self.receiver], [], [], .2)[0]:
            missing -= self.receiver.recv(len(mark)) == mark
            self.delivered += 1
        return not missing

    @contextlib.contextmanager
    def flowing(self):
        """Some thousand packets a second, which leaves the CPUs to the protocols."""
        def send():
            while not over.is_set():
                self.round_arrives()
                time.sleep(.01)

        over, thread = threading.Event(), threading.Thread(target=send)
        thread.start()
        try:
            yield
        finally:
            over.set()
            thread.join()
