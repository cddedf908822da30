"""How long a soak lasts, and what it must not lose on the way: frames, buffers and memory."""

import contextlib
import itertools
import os
import re
import time
from collections import Counter
from pathlib import Path

import pytest

from daemon import wait_for

SECONDS = float(os.environ.get("SOAK_SECONDS", 5))
AUDIT_EVERY = 60  # seconds
SLOW_AFTER = 20  # seconds
WARM_AFTER = 240  # seconds. Until then the allocator's arenas fill
GROWTH_KB = 2048  # the record of each key that was ever used takes a tenth of it


def resident_kb(process):
    text = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(r"RssAnon:\s*(\d+)", text)[1])


def await_nothing(find, what, seconds=60):
    """Fails with what `find` still finds. It also says so if that takes long to go."""
    with contextlib.suppress(TimeoutError):
        return wait_for(lambda: not find(), what, SLOW_AFTER)
    print(f"after {SLOW_AFTER} s, still {what}: {find()}", flush=True)
    try:
        wait_for(lambda: not find(), what, seconds)
    except TimeoutError:
        pytest.fail(f"{what}: {find()}")


class Turns:
    """Whether both of a node's workers have served one port's only queue since this was made.

    No counter says so. But a worker that has had more frames than came from everywhere else must
    have had some from that queue.
    """

    def __init__(self, node, port):
        self.node, self.port = node, port
        self.before = self.surplus()

    def surplus(self):
        counters = self.node.counters()
        (port,) = (each for each in counters.ports if each.name == self.port)
        assert port.rx_queues == 1 and len(counters.workers) == 2
        elsewhere = counters.received + counters.generated - port.rx_packets
        return [worker.packets - elsewhere for worker in counters.workers]

    def were_taken(self):
        return all(now > then for now, then in zip(self.surplus(), self.before))


class Audit:
    """`nodes` are clients by name, and each of `cables` is its two ends, as (node, port).

    `processes` are those whose memory must not grow, by name. Begin it while no traffic flows.
    """

    def __init__(self, title, nodes, cables, processes, expected_drops):
        self.title, self.nodes, self.cables = title, nodes, cables
        self.processes, self.expected_drops = processes, expected_drops
        self.began, self.done, self.warm, self.least = time.monotonic(), Counter(), [], {}
        # An endless capture keeps a buffer for each frame. One of a protocol's may be under way.
        self.idle_buffers = {name: min(node.status().buffers_in_use for _ in range(20))
                             for name, node in nodes.items()}

    def passed(self):
        return time.monotonic() - self.began

    def say(self, text):
        print(f"{self.title}, {self.passed():.0f} s: {text}\n", end="", flush=True)

    def repeat(self, actions_of_round, perform, settle):
        """For SECONDS. `settle` comes before each check, and must leave the network at rest."""
        due = AUDIT_EVERY
        for number in itertools.count():
            for action in actions_of_round(number):
                perform(action)
                self.done[action.__name__] += 1
                self.sample_memory()
            is_over = self.passed() > SECONDS
            if is_over or self.passed() > due:
                settle()
                self.check()
                due += AUDIT_EVERY
            if is_over:
                break
        self.say(f"done {dict(self.done)}")
        self.say(f"dropped {self.drops()}")
        self.say(f"memory was compared with {max(len(self.warm) - 1, 0)} samples after warm-up")

    def sample_memory(self):
        """A leak raises the least of a minute too, which the allocator's ups and downs do not."""
        for name, process in self.processes.items():
            now = resident_kb(process)
            self.least[name] = min(self.least.get(name, now), now)

    def drops(self):
        return {(name, reason): count for name, node in self.nodes.items()
                for reason, count in node.counters().drops.items() if count}

    def unaccounted(self):
        """Frames that no counter has, frames lost between two nodes, and buffers not given back."""
        counters = {name: node.counters() for name, node in self.nodes.items()}
        ports = {(name, port.name): port for name, each in counters.items() for port in each.ports}
        found = {f"frames in {name}": each.received + each.generated - each.sent - each.consumed
                 - sum(each.drops.values()) for name, each in counters.items()}
        found |= {f"frames from {a[0]} to {b[0]}": ports[a].tx_packets - ports[b].rx_packets
                  for ends in self.cables for a, b in (ends, ends[::-1])}
        found |= {f"buffers of {name}": node.status().buffers_in_use - self.idle_buffers[name]
                  for name, node in self.nodes.items()}
        return {what: count for what, count in found.items() if count}

    def check(self):
        await_nothing(self.unaccounted, "unaccounted for")
        unexpected = {key: n for key, n in self.drops().items()
                      if key[1] not in self.expected_drops}
        assert not unexpected, f"dropped: {unexpected}"
        memory, self.least = self.least, {}
        received = sum(node.counters().received for node in self.nodes.values())
        self.say(f"{received:,} frames accounted for, kB: {memory}")
        grown = {name: (warm[name], now) for warm in self.warm for name, now in memory.items()
                 if now - warm[name] > GROWTH_KB}
        assert not grown, f"grown, in kB: {grown}"
        if self.passed() > WARM_AFTER:
            self.warm.append(memory)
