"""What other routers expect of a tunnel: path MTU discovery, MSS clamping, GRE keys, keepalives."""

import pytest
from scapy.layers.inet import ICMP, IP, TCP, defragment
from scapy.layers.inet6 import ICMPv6PacketTooBig, IPv6, defragment6
from scapy.layers.l2 import GRE

import frames as f
from daemon import wait_for
from frames import labelled
from replaying import DONT_FRAGMENT, flow4, flow6, prefix_route, tshark, unlabelled
from running import FileNode
from tunnelling import FAR, NEAR, PLAIN, TYPES, ip_layer, through, too_big, tunnel, wrap

INTO = [{"prefix": "198.51.100.0/24", **through(labels=[])}]
NODE = {"addresses": ["192.0.2.2"]}
LARGE = ("west", unlabelled(flow4(size=1380, fragment=DONT_FRAGMENT)))


def told(packet, mtu, **fields):
    return "west", too_big(packet, mtu, **fields)


def offered_mtus(result):
    return [IP(out.payload)[ICMP].nexthopmtu for out in result.on("west")]


@pytest.mark.parametrize("kind, version", TYPES)
def test_a_tunnel_learns_its_paths_mtu_and_forgets_it_after_ten_minutes(replay, kind, version):
    config = {"tunnels": [tunnel(kind, version)], "ip_routes": INTO, "node": NODE}
    outer = replay.story([LARGE], **config).only.payload
    error = told(outer, 1400)
    result = replay.story([error, 0.1, LARGE, 590, LARGE], **config)
    assert offered_mtus(result) == [1400 - (len(outer) - 1408)] * 2 and not result.sent
    assert replay.story([error, 601, LARGE, 0.1, LARGE], **config).sent[-1].payload[-1380:] == (
        outer[-1380:])


@pytest.mark.parametrize("version, said, learnt", [
    (4, [100], 576), (4, [0], 1006), (4, [1300, 1350], 1300), (4, [1350, 1300], 1300),
    (4, [1432], None), (6, [1279], None), (6, [1280], 1280)])
def test_a_learnt_mtu_has_a_floor_and_only_falls(replay, version, said, learnt):
    config = {"tunnels": [tunnel("gre", version)], "ip_routes": INTO, "node": NODE}
    outer = replay.story([LARGE], **config).only.payload
    result = replay.story([*(told(outer, mtu) for mtu in said), 0.1, LARGE], **config)
    assert offered_mtus(result) == ([learnt - (len(outer) - 1408)] if learnt else [])


def test_a_daemon_shows_the_mtu_that_it_has_learnt(start, folder):
    error = too_big(f.ipv4(NEAR[4], FAR[4], bytes(1400), 47), 1300)
    node = FileNode(start, folder, [error], tunnels=[tunnel("gre")], ip_routes=INTO)
    node.run()
    wait_for(lambda: "wan (path MTU 1300)" in node.daemon.ctl("show", "tunnels"), "the MTU")
    assert node.daemon.json("show", "tunnels")["tunnels"][0]["path_mtu"] == 1300


def test_an_mtu_beyond_16_bits_teaches_nothing(replay):
    config = {"tunnels": [tunnel("gre", 6)], "ip_routes": INTO}
    outer = replay.story([LARGE], **config).only.payload
    error = told(outer[:4] + b"\xff\xff" + outer[6:], 65536)
    assert replay.story([error, 0.1, LARGE], **config).only.payload == outer


@pytest.mark.parametrize("kind, version", TYPES)
def test_ipv6_gets_its_1280_bytes_through_a_narrower_tunnel(replay, kind, version):
    """RFC 2473 §7.1."""
    inner = [flow6(size=size - 48) for size in (1280, 1281)]
    result = replay(map(unlabelled, inner), node={"addresses": ["2001:db8::2"]},
                    tunnels=[tunnel(kind, version, mtu=1280)],
                    ip_routes=[{"prefix": "2001:db8:2::/48", **through()}])
    pieces = [ip_layer(out.payload) for out in result.sent]
    whole = defragment(pieces)[0] if version == 4 else defragment6(pieces)
    assert len(pieces) == 2 and max(map(len, pieces)) <= 1280
    assert bytes(whole).endswith(flow6(size=1280 - 48, ttl=63))
    assert IPv6(result.on("west")[0].payload)[ICMPv6PacketTooBig].mtu == 1280


def test_ipv6_whose_labels_alone_overfill_a_tunnel_is_dropped(replay):
    result = replay([f.labelled([100, *range(1000, 1100)], flow6())],
                    tunnels=[tunnel("gre", mtu=300)], label_routes=[{"label": 100, **through()}])
    assert (result.sent, result.drops) == ([], {"mtu_exceeded": 1})


def test_icmp_about_another_packet_or_from_a_customer_teaches_nothing(replay):
    config = {"tunnels": [tunnel("gre")], "ip_routes": INTO,
              "vrfs": [{"name": "red", "addresses": [NEAR[4]]}],
              "interfaces": [{"name": "core", "port": "west"},
                             {"name": "red", "port": "west", "vlan": 7, "vrf": "red"}]}
    outer = replay.story([LARGE], **config).only.payload
    others = [f.ipv4(NEAR[4], "203.0.113.8", outer[20:], 47),
              f.ipv4(NEAR[4], FAR[4], outer[20:], 4)]
    result = replay.story([*(told(other, 1000) for other in others),
                           told(outer, 1000, tags=[(f.VLAN, 7)]), 0.1, LARGE], **config)
    assert result.drops == {"no_service": 3} and len(result.only.payload) == len(outer)


def syn(version=4, mss=1460, flags="S", before=()):
    ip = (IP(src="198.18.0.1", dst="198.51.100.9") if version == 4
          else IPv6(src="2001:db8:1::1", dst="2001:db8:2::9"))
    return bytes(ip / TCP(flags=flags, options=[*before, ("MSS", mss), ("SAckOK", b"")]))


def sizes_and_checksums(replay):
    return tshark(replay.folder / "out/east.pcap", "tcp.options.mss_val", "tcp.checksum.status",
                  options=["-o", "tcp.check_checksum:TRUE"])


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("place", ["west", "east", "into a tunnel", "out of a tunnel"])
def test_the_mss_of_a_syn_is_lowered_where_it_arrives_or_leaves(replay, version, place):
    packets = [syn(version), syn(version, flags="SA", before=[("NOP", None)]),
               syn(version, mss=1000), syn(version, flags="A")]
    config = {"tunnels": [tunnel("gre", tcp_mss=1200)], "ip_routes": PLAIN}
    if place == "into a tunnel":
        config["ip_routes"] = [{**rule, **through()} for rule in PLAIN]
    elif place == "out of a tunnel":
        packets = [wrap("gre", 4, packet) for packet in packets]
    else:
        config["interfaces"] = [{"name": "i", "port": place, "tcp_mss": 1200}]
    replay(map(unlabelled, packets), **config)
    assert sizes_and_checksums(replay) == [[mss, "1"] for mss in ("1200", "1200", "1000", "1460")]


def test_another_vlan_of_the_port_is_not_clamped(replay):
    replay([unlabelled(syn(), tags=[(f.VLAN, vlan)]) for vlan in (1, 2)], ip_routes=PLAIN,
           interfaces=[{"name": "i", "port": "west", "vlan": 1, "tcp_mss": 1200}])
    assert sizes_and_checksums(replay) == [["1200", "1"], ["1460", "1"]]


@pytest.mark.parametrize("kind, version", [("gre", 4), ("gre6", 6), ("gre_in_udp", 4)])
def test_a_gre_key_is_sent_and_required(replay, kind, version):
    config = {"tunnels": [tunnel(kind, version, gre_key=0xDEADBEEF)]}
    replay([labelled([100], flow4())], {"label": 100, **through()}, **config)
    assert tshark(replay.folder / "out/east.pcap", "gre.key", "mpls.label") == [
        ["0xdeadbeef", "200"]]
    headers = [{"key_present": 1, "key": 0xDEADBEEF}, {"key_present": 1, "key": 1}, {},
               {"key_present": 1, "key": 0xDEADBEEF, "chksum_present": 1, "seqnum_present": 1}]
    result = replay([unlabelled(wrap(kind, version, flow4(), gre=gre)) for gre in headers],
                    ip_routes=PLAIN, **config)
    assert len(result.sent) == 2 and result.drops == {"wrong_gre_key": 2}


def test_tunnels_between_the_same_addresses_differ_by_their_keys(replay):
    names = ["red", "blue"]
    frames = [unlabelled(wrap("gre", 4, flow4(), gre={"key_present": 1, "key": key}))
              for key in (1, 0, 2)]
    result = replay(frames, vrfs=[{"name": name} for name in names],
                    tunnels=[tunnel("gre", name=name, vrf=name, gre_key=key)
                             for key, name in enumerate(names)],
                    ip_routes=[prefix_route(vrf=name, labels=[500 + key])
                               for key, name in enumerate(names)])
    assert [out.stack[0].label for out in result.sent] == [501, 500]
    assert result.drops == {"wrong_gre_key": 1}


@pytest.mark.parametrize("beside, drops", [("gre", {"wrong_gre_key": 1}), ("gre_key_entropy", {})])
def test_an_unknown_key_does_not_fall_to_a_tunnel_without_one(replay, beside, drops):
    frames = [unlabelled(wrap("gre", 4, flow4(), gre={"key_present": 1, "key": 2}))]
    assert replay(frames, ip_routes=PLAIN,
                  tunnels=[tunnel(beside), tunnel("gre", name="x", gre_key=1)]).drops == drops


def test_a_junction_sends_and_checks_its_key(replay):
    junction = {"tunnel_id": "t", "type": "gre", "source": FAR[4], "destination": "192.0.2.99",
                "gre_key": 7, "ingress": True, "phops": [{"node": "u", "link": "u0"}],
                "nhops": [{"link": "l0"}]}
    frames = [wrap("gre", 4, flow4(), to="192.0.2.99", gre={"key_present": 1, "key": key})
              for key in (7, 8)]
    result = replay(map(unlabelled, [*frames, flow4()]), junctions=[junction],
                    ip_routes=[{"prefix": "198.51.100.0/24", "junction": "t"}])
    assert [IP(out.payload)[GRE].key for out in result.sent] == [7, 7]
    assert result.drops == {"wrong_gre_key": 1}


@pytest.mark.parametrize("kind, version", [("gre", 4), ("gre6", 6)])
@pytest.mark.parametrize("key", [None, 7])
def test_a_keepalive_goes_back_bare_even_from_a_tunnel_in_a_vrf(replay, kind, version, key):
    gre = {"key_present": 1, "key": key} if key else {}
    ends = {"src": NEAR[version], "dst": FAR[version]}
    answer = bytes((IP(ttl=255, **ends) if version == 4 else IPv6(hlim=255, **ends))
                   / GRE(proto=0, **gre))
    result = replay([unlabelled(wrap(kind, version, answer, gre=gre))], vrfs=[{"name": "red"}],
                    tunnels=[tunnel(kind, version, vrf="red", gre_key=key)],
                    ip_routes=[{"prefix": "0.0.0.0/0", "vrf": "red", **through(labels=[])}])
    back = ip_layer(result.only.payload)
    assert (back.src, back.dst, bytes(back[GRE])) == (*ends.values(), bytes(ip_layer(answer)[GRE]))


@pytest.mark.parametrize("config, message", [
    ({"tunnels": [tunnel("mpls_in_udp", gre_key=1)]}, "gre_key: it is for the types"),
    ({"tunnels": [tunnel("gre_key_entropy", gre_key=1)]}, "gre_key: it is for the types"),
    ({"tunnels": [tunnel("gre", tcp_mss=47)]}, "tcp_mss"),
    ({"tunnels": [tunnel("gre", gre_key=1), tunnel("gre", name="b", gre_key=1)]}, '"wan"'),
])
def test_wrong_settings_are_refused(replay, config, message):
    assert message in replay.refusal(**config)
