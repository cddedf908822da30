"""Bursts of frames that reach random tables, for the comparison with the model."""

import frames as f
from frames import ELI, EXTENSION, Entry
from model import ALERT
from model_pseudowires import TAG_TYPES, link_header
from model_tunnels import arriving
from random_tables import SMALL_MTU, Tables
from replaying import unlabelled

BURST = 64
PORTS = "west", "red", "whole", "trunk"
ODD_ADDRESSES = {4: ["0.0.0.0", "127.0.0.1", "169.254.1.1", "224.0.0.5", "255.255.255.255",
                     "10.0.0.1"],
                 6: ["::", "::1", "fe80::1", "ff02::5", "2001:db9::1"]}


class Scenario(Tables):
    """Half of the frames are plain, since the fastest loops take only those."""

    def ttl(self):
        return self.choice([0, 1, 2, 255]) if self.odd() else self.randint(3, 254)

    def odd(self):
        return self.chance(self.oddity)

    def stack_shape(self):
        """None stands for a label that varies from flow to flow."""
        below = self.choice([[], [], [], [None], [ELI, None], [ELI, None], [None, ELI, None],
                             [None] * self.randint(2, 7), [None] * self.randint(13, 20),
                             [EXTENSION, ELI, None], [ELI, None, None], [EXTENSION, None], [ELI],
                             [self.randrange(16), None]])
        if self.chance(0.6):
            return [self.choice(self.switched), *below]
        above = []
        for _ in range(self.choice([1, 1, 1, 2, 3])):
            end = self.choice(self.ending)
            above += self.choice([[end], [end], [end], [end, ELI, None], [0], [2], [ALERT],
                                  [ELI, None], [end, EXTENSION, ELI, None], [self.randrange(17)],
                                  [end] * self.randint(30, 33)])
        return above + self.choice([[], [self.choice(self.switched), *below]])

    def ip_packet(self, version, destination, flow, size):
        source = self.hosts[version][flow % 3]
        if self.odd():
            source, destination = self.sample([destination, self.choice(ODD_ADDRESSES[version])], 2)
        protocol = self.choice([f.TCP, f.ICMP, 33, 50, 132, 136]) if self.odd() else f.UDP
        data = f.segment(1024 + flow, 443, self.randbytes(size))[:3 if self.odd() else None]
        fields = {"ttl": self.ttl(), "tos": self.choice([0, 46 << 2, self.randrange(256)])}
        if version == 4:
            fragment = self.choice([0, 0x2000, 9]) if self.odd() else 0x4000
            return f.ipv4(source, destination, data, protocol, fragment=fragment, **fields,
                          options=b"\1" * 4 * self.randint(1, 10) if self.odd() else b"")
        while self.odd():
            data, protocol = bytes([protocol]) + bytes(7) + data, self.choice([0, 43, 44, 51, 60])
        return f.ipv6(source, destination, data, protocol, flow_label=flow % 2, **fields)

    def damaged(self, frame):
        if self.chance(0.4):
            return frame[:self.randrange(len(frame))]
        if self.chance(0.3):
            return frame + self.randbytes(self.choice([1, 4, 5, 30]))
        at = self.randrange(12, min(len(frame), 60))
        return frame[:at] + bytes([frame[at] ^ 1 << self.randrange(8)]) + frame[at + 1:]

    def uniform_burst(self):
        """Frames of one shape, on one route or on many. Flows recur, with other TTLs and bodies."""
        self.oddity = self.choice([0, 0, 0, 0.005, 0.05, 0.2])
        stack = self.stack_shape() if self.chance(0.7) else []
        version = self.choice([4, 4, 6] + [None] * bool(stack))
        tags = [(self.choice(TAG_TYPES), self.choice([0, 5]))
                for _ in range(self.choice([0] * 12 + [1, 1, 2, 3]))]
        one_route = self.chance(0.6)
        destinations = self.sample(self.hosts[version or 4], 1 if one_route else 12)
        sizes = self.choice([[0], [18], [18], range(60), range(SMALL_MTU - 80, SMALL_MTU), [1440]])
        port, dress = self.journey(bool(stack))
        frames = []
        for _ in range(BURST):
            flow, size = self.randrange(24), self.choice(sizes)
            payload = (self.ip_packet(version, self.choice(destinations), flow, size) if version
                       else self.randbytes(size))
            labels = [self.choice(self.switched) if label in self.switched and not one_route
                      else 5000 + flow // 2 + n if label is None else label
                      for n, label in enumerate(stack)]
            entries = [Entry(label, self.ttl(), self.randrange(8)) for label in labels]
            frame = (f.labelled(entries, payload, tags=tags) if stack
                     else f.ethernet(f.IPV4 if version == 4 else f.IPV6, payload, tags=tags))
            frame = dress(frame if self.odd() else frame.ljust(60, b"\0"))
            frames.append(self.damaged(frame) if self.odd() else frame)
        return port, frames

    def journey(self, labelled):
        """Where a burst arrives, and what each of its frames goes through first."""
        if self.chance(0.7):
            return "red" if self.chance(0.06 if labelled else 0.2) else "west", lambda frame: frame
        tag = (f.VLAN << 16 | self.randrange(16) << 12 | self.randint(5, 10)).to_bytes(4, "big")
        tag += self.choice([b"", b"", bytes.fromhex("81000005")])
        tunnel = self.choice([each for each in self.config["tunnels"] if "esp" not in each])

        def through_pseudowire(frame):
            below = self.choice([[], [], [77], [77], [f.GAL], [77, 78]])
            word = self.choice([b"", b"", bytes(4), bytes(4), bytes(4), b"\x10\0\0\0",
                                b"\0\x40\0\1"])
            return f.labelled([self.choice(self.wire_labels), *below], word + frame[:1400])

        def through_tunnel(frame):
            _, ethertype, data = link_header(frame)
            if ethertype != f.MPLS and (ethertype in TAG_TYPES or tunnel["type"] == "mpls_in_udp"):
                return frame
            return unlabelled(arriving(tunnel, ethertype, data[:1400]))

        return self.choice([
            ("whole", lambda frame: frame), ("trunk", lambda frame: frame[:12] + tag + frame[12:]),
            ("west", through_pseudowire), ("west", through_tunnel)])

    def bursts(self, count):
        """Uniform ones, and then as many that mix their frames. A change of port ends a burst."""
        uniform = [self.uniform_burst() for _ in range(count)]
        everything = [frame for _, frames in uniform for frame in frames]
        mixed = [(self.choice(PORTS[1:]), self.sample(everything, self.randint(1, 16))) if n % 2
                 else ("west", self.sample(everything, self.randint(1, 200))) for n in range(count)]
        return uniform + mixed
