"""IP tunnels, against Scapy and tshark."""

import struct
from collections import defaultdict

import pytest
from scapy.layers.inet import ICMP, IP, UDP
from scapy.layers.l2 import GRE

import frames as f
from frames import Entry, labelled
from mesh import FLOWS, Mesh, split
from replaying import (CAPTURES, DONT_FRAGMENT, flow4, flow6, hops, links, needs_captures,
                       number_of, prefix_route, route, tshark, unlabelled)
from running import IDLE_NODE, TWO_WORKERS, FileNode
from tunnelling import FAR, NEAR, PLAIN, TYPES, ip_layer, through, tunnel, wrap

EVERY_TYPE = pytest.mark.parametrize("kind, version", TYPES)
INTO = {"label": 100, **through()}
IP_INTO = [{"prefix": prefix, **through([])} for prefix in ("198.51.100.0/24", "2001:db8:2::/48")]
LABELLED = f.label_stack([100]) + flow4()


def arriving(*arguments, **fields):
    return unlabelled(wrap(*arguments, **fields))


def entropy_of(kind, packet):
    outer = ip_layer(packet)
    if kind.endswith("udp"):
        return outer[UDP].sport
    return outer.fl if kind == "gre6" else outer[GRE].key if "key" in kind else None


@EVERY_TYPE
def test_tshark_decodes_labels_ipv4_and_ipv6_in_each_type(replay, folder, kind, version):
    frames = [labelled([100], flow4()), unlabelled(flow4()), unlabelled(flow6())]
    sent = replay(frames, INTO, ip_routes=IP_INTO, tunnels=[tunnel(kind, version, ttl=33)]).sent
    rows = tshark(folder / "out/east.pcap", "frame.protocols", "mpls.label", "_ws.malformed",
                  "ip.checksum.status", "udp.checksum.status", "ip.dst", "ipv6.dst",
                  options=["-o", "udp.check_checksum:TRUE"])
    assert rows[0][5].endswith("198.51.100.9") and rows[1][5].endswith("198.51.100.9")
    assert rows[2][6].endswith("2001:db8:2::9")
    outer = ("ip" if version == 4 else "ipv6") + ":udp" * ("udp" in kind) + ":gre" * ("gre" in kind)
    null = kind == "mpls_in_udp"
    for row, inner in zip(rows, ["mpls:"] * 3 if null else ["mpls:", "ip:", "ipv6:"]):
        assert row[0].startswith(f"eth:ethertype:{outer}:{inner}")
    assert [row[1:3] for row in rows] == [["200", ""], ["0" * null, ""], ["2" * null, ""]]
    assert not any("0" in row[3] for row in rows)
    if kind.endswith("udp"):  # 1 is right, and 3 is absent
        assert {row[4][0] for row in rows} == {"1" if version == 6 else "3"}
    for out, inner in zip(sent, [flow4(), flow4(ttl=63), flow6(ttl=63)]):
        header = ip_layer(out.payload)
        assert (header.src, header.dst) == (NEAR[version], FAR[version])
        assert (header.ttl if version == 4 else header.hlim) == 33 and out.payload.endswith(inner)


@EVERY_TYPE
def test_what_scapy_builds_comes_out_and_an_unknown_source_does_not(replay, kind, version):
    null = kind == "mpls_in_udp"
    frames = [arriving(kind, version, LABELLED, True),
              arriving(kind, version, f.label_stack([0]) * null + flow4(), null),
              arriving(kind, version, f.label_stack([2]) * null + flow6(), null),
              arriving(kind, version, LABELLED, True, source=FAR[version] + "7")]
    result = replay(frames, route(), ip_routes=PLAIN, tunnels=[tunnel(kind, version)])
    assert [(out.stack, out.payload) for out in result.sent] == [
        ([Entry(200, 63)], flow4()), ([], flow4(ttl=63)), ([], flow6(ttl=63))]
    assert result.drops == {"unknown_tunnel": 1}


@pytest.mark.parametrize("kind, version", TYPES[3:])
def test_the_entropy_follows_the_flow_or_is_random(replay, kind, version):
    def entropies(**more):
        rule = {"prefix": "198.51.100.0/24", **through(**more)}
        sent = replay([unlabelled(flow4(n % 200)) for n in range(400)], ip_routes=[rule],
                      tunnels=[tunnel(kind, version)]).sent
        return [entropy_of(kind, out.payload) for out in sent]

    values = entropies()
    assert values[:200] == values[200:] and len(set(values)) > 190
    assert not kind.endswith("udp") or min(values) >= 49152
    assert len(set(entropies(entropy={"mode": "random"}))) > 380


@needs_captures
def test_the_real_capture_decapsulates(replay):
    capture = CAPTURES / "tcpdump-mpls-over-udp.pcap"
    seen = tshark(capture, "ip.src", "ip.dst", "mpls.label")
    ends = [{"name": label, "type": "mpls_in_udp", "source": to.split(",")[0],
             "destination": source.split(",")[0]} for source, to, label in seen]
    result = replay.capture(capture, *(route(label=int(row[2]), labels=[]) for row in seen),
                            tunnels=ends)
    assert [(IP(out.payload).src, IP(out.payload)[ICMP].type) for out in result.sent] == [
        (seen[0][0].split(",")[1], 8), (seen[1][0].split(",")[1], 0)]


@pytest.mark.parametrize("kind, version, fields, settings, reason", [
    ("mpls_in_udp", 4, {"udp": {"chksum": 0}}, {}, None),
    ("mpls_in_udp", 4, {"udp": {"chksum": 1}}, {}, "bad_tunnel_header"),
    ("mpls_in_udp", 6, {"udp": {"chksum": 0}}, {}, "bad_tunnel_header"),
    ("mpls_in_udp", 6, {"udp": {"chksum": 0}}, {"zero_checksum": True}, None),
    ("mpls_in_udp", 6, {"udp": {"chksum": 1}}, {"zero_checksum": True}, "bad_tunnel_header"),
    ("mpls_in_udp", 4, {"udp": {"len": 999, "chksum": 0}}, {}, "bad_tunnel_header"),
    ("mpls_in_udp", 4, {}, {"vrf": "red"}, "label_from_customer"),
    ("mpls_in_udp", 4, {}, {"type": "gre"}, "unknown_tunnel"),
    ("gre", 4, {"gre": {"chksum_present": 1, "key_present": 1, "seqnum_present": 1}}, {}, None),
    ("gre", 4, {"gre": {"chksum_present": 1, "chksum": 1}}, {}, "bad_tunnel_header"),
    ("gre", 4, {"gre": {"version": 1}}, {}, "bad_tunnel_header"),
    ("gre", 4, {"gre": {"proto": 0x6558}}, {}, "bad_tunnel_header"),
])
def test_headers_and_checksums(replay, kind, version, fields, settings, reason):
    result = replay([arriving(kind, version, LABELLED, True, **fields)], route(),
                    tunnels=[tunnel(kind, version, **settings)], vrfs=[{"name": "red"}])
    assert (result.drops, len(result.sent)) == (({reason: 1}, 0) if reason else ({}, 1))


@EVERY_TYPE
def test_a_packet_that_ends_anywhere_is_accounted_for(replay, kind, version):
    frames = [arriving(kind, version, LABELLED[:size], True) for size in range(len(LABELLED))]
    whole = wrap(kind, version, LABELLED, True)
    header = 20 if version == 4 else 40
    make = f.ipv4 if version == 4 else f.ipv6
    frames += [unlabelled(make(FAR[version], NEAR[version], whole[header:size],
                               whole[9 if version == 4 else 6])) for size in range(header, 70)]
    result = replay(frames, {"label": 100, "pop": {}}, ip_routes=PLAIN,
                    tunnels=[tunnel(kind, version)])
    assert not result.sent and "truncated" in result.drops


def test_ecn_is_copied_in_and_combined_as_figure_4_of_rfc_6040(replay):
    tunnels = [tunnel("gre")]
    sent = replay([unlabelled(flow4(tos=0xB8 | ecn)) for ecn in range(4)], ip_routes=IP_INTO,
                  tunnels=tunnels).sent
    assert [IP(out.payload).tos for out in sent] == [0xB8, 0xB9, 0xBA, 0xBB]
    figure = {0: [0, 0, 0, None], 1: [1, 1, 1, 3], 2: [2, 1, 2, 3], 3: [3, 3, 3, 3]}
    for stack in b"", f.label_stack([0]):
        frames = [arriving("gre", 4, stack + flow4(tos=inner), bool(stack), tos=outer)
                  for inner in figure for outer in range(4)]
        result = replay(frames, ip_routes=PLAIN, tunnels=tunnels)
        assert [out.payload for out in result.sent] == [
            flow4(tos=ecn, ttl=63) for row in figure.values() for ecn in row if ecn is not None]
        assert result.drops == {"congested": 1}


@pytest.mark.parametrize("kind, version, settings, overhead", [
    ("ip_in_ip", 4, {}, 20), ("gre_key_entropy", 4, {}, 28), ("gre_in_udp", 6, {}, 52),
    ("mpls_in_udp", 4, {}, 32), ("gre", 4, {"mtu": 1400}, 124),
    ("gre", 4, {"esp": {"udp": True, "outbound": {"spi": 256, "key": "ab" * 20}}}, 66)])
def test_the_mtu_leaves_room_for_the_tunnel(replay, kind, version, settings, overhead):
    fits = 1500 - overhead
    frames = [unlabelled(flow4(size=size - 28, fragment=flag))
              for size, flag in [(fits, DONT_FRAGMENT), (fits + 1, DONT_FRAGMENT), (fits + 1, 0)]]
    result = replay(frames, ip_routes=IP_INTO, node={"addresses": [NEAR[4]]},
                    tunnels=[tunnel(kind, version, **settings)])
    assert len(result.sent) == 3 and len(result.sent[0].payload) == settings.get("mtu", 1500)
    assert IP(result.on("west")[0].payload)[ICMP].nexthopmtu == fits


def test_four_tunnels_can_end_around_a_packet_and_no_more(replay):
    packets = [flow4()]
    for _ in range(5):
        packets.append(wrap("ip_in_ip", 4, packets[-1]))
    result = replay(map(unlabelled, packets[4:]), ip_routes=PLAIN, tunnels=[tunnel("ip_in_ip")])
    assert result.only.payload == flow4(ttl=63) and result.drops == {"too_many_tunnels": 1}


def test_what_comes_out_stays_in_its_vrf_on_the_slow_path_and_customers_cannot_get_in(replay):
    settings = {"vrfs": [{"name": "red"}], "tunnels": [tunnel("gre", vrf="red")], "mtu": 200,
                "ip_routes": [prefix_route(labels=[666]), prefix_route(labels=[], vrf="red")]}
    sent = replay([arriving("gre", 4, flow4(size=300))], **settings).sent
    assert [out.stack for out in sent] == [[], []]
    customer = [{"name": "i", "port": "west", "vrf": "red"}]
    assert replay([arriving("gre", 4, flow4())], interfaces=customer, **settings).drops == {
        "no_ip_route": 1}


def test_a_neighbours_packet_is_refused_from_inside_a_tunnel(replay):
    bfd = f.ipv4(FAR[4], NEAR[4], f.segment(50000, 3784, bytes(24)), ttl=255)
    assert replay([arriving("gre", 4, bfd)], tunnels=[tunnel("gre")]).counters["slow_path"][8] == {
        "name": "bfd", "admitted": 0, "limited": 0}


def test_a_tunnel_takes_a_bundle_a_vlan_and_a_label_above_it(replay):
    bundle = {"name": "l0", "mac": f.PORT_MAC, "vlan": 7,
              "components": [{"port": "west"}, {"port": "east"}]}
    result = replay([labelled([100], flow4(n)) for n in range(200)], INTO, links=[bundle],
                    tunnels=[tunnel("gre")])
    assert len(result.on("west")) + len(result.sent) == 200 and 60 < len(result.sent) < 140
    assert {tuple(out.vlans) for out in result.sent} == {(7,)}
    under_label = labelled([1, 50], wrap("gre", 4, f.label_stack([1, 100]) + flow4(), True))
    out = replay([under_label], route(), {"label": 50, "pop": {}}, tunnels=[tunnel("gre")]).only
    assert [entry.label for entry in out.stack] == [1, 200]


def junction(kind, version, **more):
    return {"tunnel_id": "t", "type": kind, "source": FAR[version], "destination": NEAR[version],
            "phops": [{"node": "u", "link": "u"}],
            "nhops": [{"link": "l0"}, {"link": "l1", "share": 3}], **more}


@EVERY_TYPE
def test_a_dag_of_each_type_splits_by_its_shares_and_keeps_each_flow_on_one_path(replay, kind,
                                                                                 version):
    def hop(frames, seed, **fields):
        return replay(frames, node={"hash_seed": seed}, links=links(2),
                      junctions=[junction(kind, version, **fields)],
                      ip_routes=[{"prefix": "198.51.100.0/24", "junction": "t"}]
                      if not fields.get("phops", True) else PLAIN[:1])

    first = hop([unlabelled(flow4(n % 4000, n)) for n in range(8000)], 1, phops=[])
    second = hop([frame for frame, link in zip(first.frames["east"], first.links) if link], 2)
    for result in first, second:
        assert result.split(2) == pytest.approx([0.25, 0.75], abs=0.03)
        paths = defaultdict(set)
        for out, link in zip(result.sent, result.links):
            paths[number_of(out.payload) % 4000].add(link)
        assert all(len(used) == 1 for used in paths.values())
    assert second.sent[0].payload[8 if version == 4 else 7] == 63
    last = hop(second.frames["east"], 3, nhops=[])
    numbers = [number_of(out.payload) for out in second.sent]
    assert [out.payload for out in last.sent] == [flow4(n % 4000, n, ttl=62) for n in numbers]


@pytest.mark.parametrize("mode, same_flow, many_flows", [("inspect", 1, 2), ("spray", 2, 2),
                                                         ("pin", 1, 1)])
def test_without_an_entropy_field(replay, mode, same_flow, many_flows):
    frames = [arriving("gre", 4, flow4(n)) for n in [0] * 50 + [*range(50)]]
    used = replay(frames, junctions=[junction("gre", 4, without_entropy=mode)]).links
    assert (len(set(used[:50])), len(set(used[50:]))) == (same_flow, many_flows)


def test_a_junction_steps_over_a_node_by_an_lsp_or_a_tunnel(replay):
    nhops = [{"link": "l0", "via_labels": [900]}, {"link": "l1", "tunnel": "wan"}]
    both = junction("gre_key_entropy", 4, nhops=nhops, ingress=True, source="192.0.2.77",
                    destination="192.0.2.88")
    passing = [arriving("gre_key_entropy", 4, flow4(), source="192.0.2.77", to="192.0.2.88",
                        gre={"key": n}) for n in range(20)]
    for frames in passing, [unlabelled(flow4(n)) for n in range(20)]:
        result = replay(frames, junctions=[both], tunnels=[tunnel("ip_in_ip")],
                        ip_routes=[{"prefix": "198.51.100.0/24", "junction": "t"}])
        assert {(link, tuple(entry.label for entry in out.stack), IP(out.payload).dst,
                 len(out.payload) - len(flow4()))
                for out, link in zip(result.sent, result.links)} == {
            (0, (900,), "192.0.2.88", 28), (1, (), FAR[4], 48)}


def test_a_tunnel_in_a_tunnel_fits_the_link_and_the_buffer(replay):
    nested = junction("gre_in_udp", 6, phops=[], nhops=[{"link": "l0", "tunnel": "wan"}],
                      source="2001:db8::77")
    wan = tunnel("mpls_in_udp", 6, esp={"udp": True, "outbound": {"spi": 256, "key": "ab" * 20}})
    frames = [unlabelled(flow4(size=size, fragment=DONT_FRAGMENT)) for size in range(1300, 1360)]
    result = replay(frames, junctions=[nested], tunnels=[wan], links=[{**links(1)[0], "vlan": 5}],
                    ip_routes=[{"prefix": "198.51.100.0/24", "junction": "t"}])
    assert max(len(out.payload) for out in result.sent) == 1500
    assert set(result.drops) == {"mtu_exceeded"}


def test_a_transit_junction_does_not_fragment(replay):
    result = replay([arriving("gre", 4, flow4(size=1200))], junctions=[junction("gre", 4)], mtu=999)
    assert result.drops == {"mtu_exceeded": 1}


def test_daemons_deliver_to_an_anycast_address_and_repair_a_cut(connect, folder):
    net = Mesh(connect, folder, "AB AE BC BD")
    junctions = net.junctions({"AB": 1, "AE": 1, "BC": 1, "BD": 2}, source="10.0.0.1",
                              destination="10.0.0.2", type="TUNNEL_TYPE_GRE_IN_UDP")
    junctions["B"]["egress_share"] = 1
    net.provision(junctions)
    net.steer(entropy_label=False)
    net["A"].put(ports=[{"name": "AE", "shutdown": True}])
    net.await_state("A", "JUNCTION_STATE_DEGRADED")
    assert split(net.run(), "B", "C", "D") == pytest.approx([0.25, 0.25, 0.5], abs=0.02)
    assert net["B"].junction().packets == FLOWS


def test_workers_count_a_tunnels_packets(start, folder):
    whole = wrap("mpls_in_udp", 4, LABELLED, True, udp={"chksum": 0})
    frames = [unlabelled(whole[:20] + struct.pack("!H", 49152 + n) + whole[22:])
              for n in range(1000)]
    node = FileNode(start, folder, frames, west={"spread": True}, runtime=TWO_WORKERS,
                    tunnels=[tunnel("mpls_in_udp")], label_routes=[INTO])
    counters, _ = node.run()
    assert counters["sent"] == 1000
    (wan,) = node.daemon.json("show", "tunnels")["tunnels"]
    assert (wan["rx_packets"], wan["tx_packets"], wan["tx_bytes"]) == (1000, 1000,
                                                                       1000 * len(whole))
    assert "tunnel    wan" in node.daemon.ctl("explain", 100)


def test_a_tunnel_follows_its_link_and_goes_only_with_its_users(connect):
    node = connect({**IDLE_NODE, "tunnels": [tunnel("gre")]})
    backup = {"name": "b", "next_hops": [{"link": "w", "labels": [300]}]}
    node.put(links=[{"name": "w", "port": "west", "mac": f.PORT_MAC}], groups=[backup],
             label_routes=[{**INTO, "backup_group": "b"}])
    for shutdown, labels in (True, [300]), (False, [200]):
        node.put(ports=[{"name": "east", "shutdown": shutdown}])
        assert node.out(100) == labels
    assert "while label_route 100 uses it" in node.refusal(delete={"tunnels": ["wan"]}).details()
    node.apply(put={"label_routes": [{"label": 100, "next_hops": hops(1)}]},
               delete={"tunnels": ["wan"]})
    assert node.out(100) == [200]


@pytest.mark.parametrize("config, message", [
    ({"tunnels": [tunnel("static_label")]}, "type: it must be ip_in_ip"),
    ({"tunnels": [tunnel("gre6")]}, "source: gre6 needs IPv6"),
    ({"tunnels": [tunnel("gre", destination=FAR[6])]}, "destination: it is not of the source's"),
    ({"tunnels": [tunnel("gre"), tunnel("gre_key_entropy", name="b")]}, 'those of tunnel "wan"'),
    ({"tunnels": [tunnel("gre")], "junctions": [junction("gre", 4)]}, 'those of tunnel "wan"'),
    ({"junctions": [junction("gre6", 6, without_entropy="pin")]}, "without_entropy: it is for"),
    ({"label_routes": [INTO]}, 'next_hops[0].tunnel: there is no tunnel "wan"'),
])
def test_mistakes_are_named(replay, config, message):
    assert message in replay.refusal(**config)
