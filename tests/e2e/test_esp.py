"""Protected tunnels, against Scapy and tshark."""

import itertools
import json
import struct

import pytest
from scapy.layers.inet import UDP
from scapy.layers.ipsec import ESP, SecurityAssociation

import frames as f
from daemon import wait_for
from frames import Entry, labelled
from mesh import Mesh
from replaying import flow4, route, tshark, unlabelled
from running import IDLE_NODE, TWO_WORKERS, FileNode, drops
from tunnelling import FAR, NEAR, TYPES, ip_layer, through, tunnel, wrap

OUT_KEY, IN_KEY = bytes(range(20)), bytes(range(100, 120))
LONG_OUT, LONG_IN = bytes(range(36)), bytes(range(100, 136))
INTO = {"label": 101, **through()}
LABELLED = f.label_stack([100]) + flow4()


def protected(kind="gre", version=4, out=OUT_KEY, into=IN_KEY, udp=False, **more):
    return tunnel(kind, version, esp={"udp": udp,
                                      "outbound": {"spi": 1000, "key": out.hex(), **more},
                                      "inbound": [{"spi": 2000, "key": into.hex(), **more}]})


def peer(spi, key, extended=True):
    return SecurityAssociation(ESP, spi=spi, crypt_algo="AES-GCM", crypt_key=key, esn_en=extended)


def sealed(number=1, clear=wrap("gre", 4, LABELLED, True), key=IN_KEY, extended=True, udp=False):
    packet = peer(2000, key, extended).encrypt(ip_layer(clear), seq_num=number & 0xFFFFFFFF or None,
                                               esn=number >> 32)
    if not udp:
        return bytes(packet)
    bare = type(packet)(src=packet.src, dst=packet.dst)
    return bytes(bare / UDP(sport=50000, dport=4500) / bytes(packet[ESP]))


def opened(data, key=OUT_KEY, extended=True):
    packet = ip_layer(data)
    if UDP in packet:
        packet = ip_layer(bytes(type(packet)(src=packet.src, dst=packet.dst)
                                / ESP(bytes(packet[UDP].payload))))
    return bytes(peer(1000, key, extended).decrypt(packet))


@pytest.mark.parametrize("case, kind, version", [(n, *each) for n, each in enumerate(TYPES)])
def test_scapy_and_braid_understand_each_other(replay, case, kind, version):
    udp, extended = case % 2 == 1, case % 3 > 0
    out, into = (LONG_OUT, LONG_IN) if case % 4 > 1 else (OUT_KEY, IN_KEY)
    leaving = [labelled([101], flow4(size=24 + extra)) for extra in range(4)]
    coming = unlabelled(sealed(1, wrap(kind, version, LABELLED, True), into, extended, udp))
    *sent, came = replay([*leaving, coming], route(), INTO, tunnels=[
        protected(kind, version, out, into, udp, extended_sequence_numbers=extended)]).sent
    assert (came.stack, came.payload) == ([Entry(200, 63)], flow4())
    clear = replay(leaving, INTO, tunnels=[tunnel(kind, version)]).sent
    header = 20 if version == 4 else 40
    for ours, theirs in zip(sent, clear, strict=True):
        assert opened(ours.payload, out, extended)[header:] == theirs.payload[header:]
        assert len(ours.payload) % 4 == 0 and (UDP in ip_layer(ours.payload)) == udp


def test_tshark_decrypts_it_and_the_port_carries_the_entropy(replay, folder):
    replay([labelled([101], flow4(n)) for n in range(50)], INTO,
           tunnels=[protected("mpls_in_udp", udp=True, extended_sequence_numbers=False)])
    association = (f'uat:esp_sa:"IPv4","{NEAR[4]}","{FAR[4]}","0x000003e8",'
                   f'"AES-GCM with 16 octet ICV [RFC4106]","0x{OUT_KEY.hex()}","NULL",""')
    rows = tshark(folder / "out/east.pcap", "esp.sequence", "mpls.label", "esp.icv_good",
                  "udp.srcport", options=["-o", "esp.enable_encryption_decode:TRUE", "-o",
                                          "esp.enable_authentication_check:TRUE",
                                          "-o", association])
    assert [row[:3] for row in rows] == [[str(n), "200", "1"] for n in range(1, 51)]
    assert len({row[3].split(",")[0] for row in rows}) > 45


def cut(packet, size):
    return f.ipv4(FAR[4], NEAR[4], packet[20:20 + size], 50)


@pytest.mark.parametrize("packets, passed, reasons", [
    ([sealed()[:-1] + b"?", sealed()], 1, {"esp_forged": 1}),
    ([sealed(key=OUT_KEY)], 0, {"esp_forged": 1}),
    ([sealed(5), sealed(3), sealed(5), sealed(3), sealed(4)], 3, {"esp_replayed": 2}),
    ([sealed(262145), sealed(2), sealed(1)], 2, {"esp_replayed": 1}),
    ([sealed(n) for n in (2**31 - 1, 2**32 - 2, 2**32 + 1, 2**32 - 1, 2**32 - 2)], 4,
     {"esp_replayed": 1}),
    ([cut(sealed(), size) for size in range(34)], 0, {"esp_truncated": 34}),
    ([sealed()[:23] + b"?" + sealed()[24:]], 0, {"esp_no_key": 1}),
    ([wrap("gre", 4, LABELLED, True)], 0, {"clear_text": 1}),
    ([sealed(clear=wrap("ip_in_ip", 4, LABELLED, True))], 0, {"bad_tunnel_header": 1}),
], ids=["forged", "other key", "replayed", "window", "extended", "truncated", "SPI", "clear",
        "type"])
def test_each_bad_packet_has_its_reason(replay, packets, passed, reasons):
    result = replay(map(unlabelled, packets), route(), tunnels=[protected()])
    assert (len(result.sent), result.drops) == (passed, reasons)


def test_without_a_key_nothing_leaves_or_arrives(replay):
    frames = [labelled([101], flow4()), unlabelled(wrap("gre", 4, LABELLED, True)),
              unlabelled(sealed())]
    result = replay(frames, route(), INTO, tunnels=[tunnel("gre", esp={})])
    assert result.drops == {"no_next_hop": 1, "clear_text": 1, "esp_no_key": 1}


def test_a_key_stops_at_its_hard_lifetime(replay):
    result = replay([labelled([101], flow4())] * 5, INTO,
                    tunnels=[protected(hard_lifetime={"packets": 3})])
    assert (len(result.sent), result.drops) == (3, {"esp_no_key": 2})


@pytest.fixture
def run(start, folder):
    """A daemon on one store that forwards the frames. It is left running."""
    numbers = itertools.count()

    def run_one(frames, stored=True, **options):
        (place := folder / f"run{next(numbers)}").mkdir()
        runtime = {**TWO_WORKERS, **({"state_dir": str(folder / "state")} if stored else {})}
        node = FileNode(start, place, frames, files=2, west={"spread": True}, runtime=runtime,
                        label_routes=[route(), INTO], tunnels=[protected()], **options)
        counters, files = node.run()
        return node.daemon, counters, max(files, key=len)

    return run_one


def test_two_workers_send_their_sequence_numbers_in_order(run):
    """The far end's replay window may hold as few as 32 (RFC 4303 §3.4.3). Frames that are not
    protected come in between, so that some bursts take no numbers."""
    frames = ([labelled([101], flow4(size=600))] * 300 + [labelled([100], flow4())] * 200) * 200
    _, counters, sent = run(frames)
    assert [struct.unpack_from("!I", out.payload, 24)[0] for out in sent if not out.stack] == [
        *range(1, 60001)]
    assert all(each["packets"] for each in counters["workers"])


def test_no_nonce_repeats_across_workers_kills_and_a_key_given_again(run):
    frames, nonces, numbers = [labelled([101], flow4(n)) for n in range(600)], [], []
    for ending in "kill", "remove", "stop", "kill":
        daemon, _, sent = run(frames)
        assert len(sent) == 600
        nonces += [out.payload[28:36] for out in sent]
        numbers.append([struct.unpack_from("!I", out.payload, 24)[0] for out in sent])
        assert opened(sent[0].payload)
        if ending == "remove":
            daemon.apply({"tunnels": [protected(out=LONG_OUT)]})
            daemon.apply({"tunnels": [protected()]})
            (out, _) = daemon.json("show", "tunnels")["tunnels"][0]["associations"]
            assert out["sequence"] == max(numbers[-1])
        daemon.stop() if ending == "stop" else daemon.kill()
    assert len(set(nonces)) == len(nonces)
    assert all(max(before) < min(after) for before, after in itertools.pairwise(numbers))
    assert min(numbers[3]) == max(numbers[2]) + 1, "a clean stop skips nothing"


def test_what_was_accepted_before_a_restart_is_not_accepted_after_it(run):
    def frames(*numbers):
        return [unlabelled(sealed(number)) for number in numbers]

    daemon, _, sent = run(frames(1, 2, 3))
    assert len(sent) == 3 and daemon.stop() == 0
    daemon, counters, sent = run(frames(2, 3, 4))
    assert (len(sent), drops(counters)) == (1, {"esp_replayed": 2})
    daemon.kill()
    daemon, counters, sent = run(frames(1, 4))
    assert (len(sent), drops(counters)) == (0, {"esp_replayed": 2})
    assert "inbound SPI 2000 is suspended" in daemon.ctl("show", "tunnels")


def test_keys_need_a_store(run):
    with pytest.raises(RuntimeError, match="esp: keys need runtime.state_dir"):
        run([], stored=False)


def states(daemon):
    return [key["state"] for key in daemon.json("show", "tunnels")["tunnels"][0]["associations"]]


def test_a_key_is_never_shown_or_stored_and_a_dump_does_not_erase_it(connect, folder):
    config = {**IDLE_NODE, "runtime": {"state_dir": str(folder / "state")}}
    node = connect(config)
    daemon = node.daemon
    assert daemon.apply({"tunnels": [protected()]})["created"] == 1
    assert daemon.apply({"tunnels": [protected()]})["unchanged"] == 1
    dump = daemon.ctl("dump")
    daemon.ctl("apply", "-", "--replace", stdin=dump)
    assert states(daemon) == ["active", "active"]
    assert daemon.apply({"tunnels": [protected(out=LONG_OUT)]})["updated"] == 1

    mistakes = [protected(out=OUT_KEY[:19]), protected(into=OUT_KEY),
                tunnel("gre", esp={"outbound": OUT_KEY.hex()}),
                tunnel("gre", esp={"outbound": {"spi": OUT_KEY.hex()}})]
    errors = [daemon.try_ctl("apply", "-", stdin=json.dumps({"tunnels": [each]})).stderr
              for each in mistakes]
    assert "40 or 72" in errors[0] and "each direction needs its own" in errors[1]
    events = itertools.islice(node.api.stream("Watch", after=0), 6)
    shown = "".join([dump, *errors, *map(str, events), daemon.log.read_text()]).encode()
    files = [path for path in (folder / "state").rglob("*") if path.is_file()]
    shown += b"".join(path.read_bytes() for path in files)
    for key in OUT_KEY[:16], IN_KEY[:16]:
        assert key not in shown and key.hex().encode() not in shown
    daemon.kill()
    assert states(connect(config).daemon) == ["missing", "missing"]


def test_lifetimes_are_announced_and_the_backup_takes_over(connect, folder):
    node = connect({**IDLE_NODE, "runtime": {"state_dir": str(folder / "state")}})
    events = node.watch()
    node.daemon.apply({"tunnels": [protected(soft_lifetime={"seconds": 3},
                                             hard_lifetime={"seconds": 7})],
                       "groups": [{"name": "b", "next_hops": [{"link": "l1", "labels": [300]}]}],
                       "label_routes": [{**INTO, "backup_group": "b"}]})
    keys = (node.pb.KeyState.Name(event.key.state) for event in events if event.key.spi == 1000)
    assert [*itertools.takewhile("KEY_STATE_EXPIRED".__ne__, keys)] == [
        "KEY_STATE_ACTIVE", "KEY_STATE_EXPIRING"]
    assert node.out(101) == [300]


def test_rekeying_under_traffic_loses_nothing(connect, folder):
    net = Mesh(connect, folder, "AB", endless=True, stored="AB")

    def association(number):
        return {"spi": 256 + number, "key": bytes([number] * 20).hex()}

    def configure(name, **esp):
        near, far = (NEAR[4], FAR[4]) if name == "A" else (FAR[4], NEAR[4])
        net[name].put(tunnels=[{"name": "wan", "type": "TUNNEL_TYPE_GRE", "source": near,
                                "destination": far, "esp": esp}])

    for number in range(1, 8):
        configure("B", inbound=[{"spi": 255 + number}, association(number)])
        configure("A", outbound=association(number))
        if number == 1:
            net.steer(junction="", entropy_label=False, next_hops=[{"link": "AB", "tunnel": "wan"}])
            net.send()
        wait_for(lambda: net["B"].daemon.json("show", "tunnels")["tunnels"][0]["associations"][1][
            "sequence"] > 300, "traffic under the new key")
    net.require_no_loss()
