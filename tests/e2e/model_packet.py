"""What is left of a frame as the model works through its label stack."""

from dataclasses import dataclass, field

from frames import ELI, EXTENSION, Entry
from model_ip import Dropped, need, number


@dataclass
class Packet:
    """What is left of a frame, from the top label or the IP header on."""

    data: bytes
    labelled: bool
    vrf: str
    popped: int = 0  # entries
    ttl: int | None = None  # handed down by a popped label
    ttl_from_pair: bool = False  # by an ELI that arrived on top
    tc: int | None = None  # handed down too
    alerts: list = field(default_factory=list)
    excess_tc: int | None = None  # a meter's mark
    leaving_tc: int = 0

    def class_or(self, unmarked):
        return unmarked if self.excess_tc is None else self.excess_tc

    def peek(self, depth=0):
        word = number(need(self.data, 4 * depth + 4)[-4:])
        return Entry(word >> 12, word & 0xFF, word >> 9 & 7), bool(word & 0x100)

    def top(self):
        entry, _ = self.peek()
        return Entry(entry.label, self.lowered(entry.ttl), entry.tc if self.tc is None else self.tc)

    def lowered(self, ttl):
        """No pop raises a TTL."""
        return ttl if self.ttl is None else min(ttl, self.ttl)

    def pop(self):
        self.labelled = not self.peek()[1]
        self.data, self.popped = self.data[4:], self.popped + 1

    def has_pair_on_top(self):
        if not self.labelled or len(self.data) < 4:
            return False
        entry, bottom = self.peek()
        return entry.label == ELI or (entry.label == EXTENSION and not bottom
                                      and len(self.data) >= 8 and self.peek(1)[0].label == ELI)

    def pop_pair(self):
        """If there is one (RFC 6790 §4.1, RFC 7274 §3.1)."""
        if not self.has_pair_on_top():
            return
        if self.top().label == EXTENSION:
            self.pop()
        self.pop()
        if not self.labelled:
            raise Dropped("eli_at_bottom")
        self.pop()
