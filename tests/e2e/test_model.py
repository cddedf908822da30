"""`braid replay` against the model, byte for byte. MODEL_SEEDS=N tries more tables."""

import os
from collections import Counter

import pytest

import frames as f
from daemon import BUILD
from model import Model, Sent
from model_ip import number
from model_tunnels import unsealed
from random_traffic import PORTS, Scenario

SEEDS = range(int(os.environ.get("MODEL_SEEDS", 8)))
BURSTS = 140
FEATURES = {"group", "backup_group", "components", "component", "tunnel", "esp", "nhops", "prefix",
            "bandwidth", "entropy_label", "multipath", "flow_label", "stitch", "pop.pseudowire"}


def reasons(fate):
    return {way for way in fate.ways.values() if isinstance(way, str)}


class Trial:
    """A frame's number is its time in the captures, which ties what left to what arrived."""

    def __init__(self, replay, seed):
        scenario = Scenario(seed)
        self.replay, self.config = replay, scenario.config
        model, self.arrivals, self.fates = Model(self.config), [], []
        for port, frames in scenario.bursts(BURSTS):
            for frame in frames:
                fate = model.fate(port, frame)
                if not fate or len(reasons(fate)) > 1:  # the counters could not tell which
                    fate = model.fate(port, frame := frame[:13])
                fate.happen()
                self.arrivals.append((port, frame))
                self.fates.append(fate)

    def run(self, numbers=None, prefix=()):
        """What left for each frame, and the drops."""
        inputs = {port: self.replay.folder / f"{port}.pcap" for port in PORTS}
        for port, path in inputs.items():
            f.write_timed_pcap(path, [(n, self.arrivals[n][1])
                                      for n in numbers or range(len(self.arrivals))
                                      if self.arrivals[n][0] == port])
        result = self.replay.run(inputs, [], self.config, prefix)
        left = {n: (port, unsealed(self.config["tunnels"], frame)) for port in result.frames
                for n, frame in f.read_timed_pcap(self.replay.folder / f"out/{port}.pcap")}
        assert len(left) == result.counters["sent"] and result.counters["generated"] == 0
        return left, Counter(result.drops)

    def describe(self, n):
        port, frame = self.arrivals[n]
        ways = {link: way.frame.hex() if isinstance(way, Sent) else way
                for link, way in self.fates[n].ways.items()}
        return f"frame {n} on {port}: {frame.hex()}\nthe model: {ways}"

    def expected_drops(self, numbers, left):
        return Counter(reason for n in numbers if n not in left
                       for reason in reasons(self.fates[n]))

    def find_wrong_drop(self):
        numbers = range(len(self.arrivals))
        while len(numbers) > 1:
            half = numbers[:len(numbers) // 2]
            left, drops = self.run(half)
            numbers = half if drops != self.expected_drops(half, left) else numbers[len(half):]
        return f"{self.describe(numbers[0])}\nalone, it gives: {self.run(numbers)}"


def entropy_if_equal(way, port, frame):
    """The bytes that hold the frame's entropy, or None if the frame is not that way's."""
    if (not isinstance(way, Sent) or (port, len(frame)) != (way.port, len(way.frame))
            or number(frame) & ~way.entropy != number(way.frame)):
        return None
    mask = way.entropy.to_bytes(len(frame), "big")[:200]
    return bytes(byte & bits for byte, bits in zip(frame, mask) if bits)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_frame_fares_as_in_the_model_and_equal_keys_take_one_path(replay, seed):
    trial = Trial(replay, seed)
    left, drops = trial.run()
    paths, entropies, exercised = {}, {}, set()
    for n, fate in enumerate(trial.fates):
        if n not in left:
            assert reasons(fate), f"{trial.describe(n)}\nalone, it gives: {trial.run([n])}"
            continue
        matches = [(link, entropy) for link, way in fate.ways.items()
                   if (entropy := entropy_if_equal(way, *left[n])) is not None]
        assert matches, f"{trial.describe(n)}\nsent: {left[n][1].hex()}"
        (link, entropy), = matches
        exercised |= fate.ways[link].fields
        for seen, keys, value in [(paths, fate.path_keys, link),
                                  (entropies, (link, len(entropy), fate.entropy_keys), entropy)]:
            first, earlier = seen.setdefault((fate.route, keys), (n, value))
            assert value == earlier, f"equal keys:\n{trial.describe(first)}\n{trial.describe(n)}"
    assert drops == trial.expected_drops(range(len(trial.fates)), left), trial.find_wrong_drop()
    assert len(left) > len(trial.fates) / 3 and len(paths) < len(left) * 0.7 and len(drops) > 10
    assert FEATURES - exercised == set()


@pytest.mark.skipif("sanitize" in BUILD.name, reason="QEMU cannot map ASan's shadow memory")
@pytest.mark.parametrize("seed", SEEDS[::2])
def test_every_instruction_set_gives_the_same(replay, seed):
    trial = Trial(replay, seed)
    left, drops = trial.run()
    for cpu in "Westmere", "Haswell":
        other, other_drops = trial.run(prefix=["qemu-x86_64", "-cpu", cpu])
        for n in left.keys() | other.keys():
            assert other.get(n) == left.get(n), f"{cpu}: {trial.describe(n)}"
        assert other_drops == drops
