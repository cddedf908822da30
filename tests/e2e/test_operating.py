"""What an operator sees from day to day."""

import re
import stat
import time

import pytest

import frames as f
from daemon import wait_for
from replaying import flow4, hops, route, unlabelled
from running import IDLE_NODE, FileNode, drops

VPN = {
    **IDLE_NODE,
    "node": {"addresses": ["192.0.2.1"]},
    "vrfs": [{"name": "red", "description": "Customer A"}, {"name": "blue"}],
    "interfaces": [{"name": "ce", "port": "east", "vlan": 7, "vrf": "red",
                    "addresses": ["10.1.0.1/24", "2001:db8:1::1/64"]}],
    "groups": [{"name": "pe2", "next_hops": hops(1, labels=[16002])}],
    "ip_routes": [{"prefix": prefix, "vrf": "red", "group": "pe2", "labels": [520]}
                  for prefix in ("10.0.0.0/8", "10.1.0.0/24", "10.1.0.128/25", "::/0")],
    "pseudowires": [{"name": "pw", "port": "west", "vlan": 9, "group": "pe2", "labels": [530]}],
}


def rows(text):
    return [re.split(r"\s{2,}", line.strip()) for line in text.splitlines()[1:]]


def test_the_service_label_is_shown_under_a_groups(start):
    node = start(VPN)
    assert {row[-1] for row in rows(node.ctl("show", "ip-routes"))} == {"16002 520"}
    assert rows(node.ctl("show", "pseudowires"))[0][-1] == "16002 530"
    assert node.json("show", "pseudowires")["pseudowires"][0]["labels"] == [530]


def test_the_stack_that_leaves_by_a_backup_group_is_shown(start):
    node = start({**VPN, "groups": [
        {"name": "pe2", "next_hops": hops(0, labels=[16002]), "backup_group": "detour"},
        {"name": "detour", "next_hops": [{"link": "l1", "labels": [16003, 16002]}]}]})
    assert rows(node.ctl("show", "pseudowires"))[-1] == [
        "backup", "l1", "up", "1", "100.00%", "16003 16002 530"]


@pytest.mark.parametrize("labels", [[3], [201], [201, 202, 203, 204, 205]])
@pytest.mark.parametrize("entropy", [{}, {"below": 2}, {"readable_depth": 4}])
def test_the_stack_that_is_shown_has_entropy_and_flow_labels_where_they_leave(start, labels,
                                                                              entropy):
    pushes = {"entropy_label": True, "entropy": entropy}
    shared = {**pushes, "group": "g", "labels": [300]}
    own = {**pushes, "next_hops": hops(1, labels=[*labels[labels == [3]:], 300])}
    node = start({
        **IDLE_NODE, "groups": [{"name": "g", "next_hops": hops(1, labels=labels)}],
        "ip_routes": [{"prefix": "10.0.0.0/8", **shared}, {"prefix": "11.0.0.0/8", **own}],
        "label_routes": [{"label": 100, **own}, {"label": 101, "stitch": {}, **own},
                         {"label": 102, "stitch": {"flow_label": "recompute"}, **own}],
        "pseudowires": [{"name": "a", "port": "west", "vlan": 1, "flow_label": True, **shared},
                        {"name": "b", "port": "west", "vlan": 2, **own}]})
    packet, frame = ["--port", "east", "--dst"], ["--port", "west", "--dst", "10.0.0.1", "--vlan"]
    for shown, explained in [(["ip-routes", "10.0.0.0/8"], [*packet, "10.0.0.1"]),
                             (["ip-routes", "11.0.0.0/8"], [*packet, "11.0.0.1"]),
                             (["routes", 100], [100, *packet, "10.0.0.1"]),
                             (["routes", 101], [101, *packet, "10.0.0.1"]),
                             (["routes", 102], [102, *packet, "10.0.0.1"]),
                             (["pw", "a"], [*frame, 1]),
                             (["pw", "b"], [*frame, 2])]:
        stack = rows(node.ctl("show", *shown))[0][-1]
        left = [each["label"] for each in node.json("explain", *explained)["forwarded"]["stack"]]
        pattern = re.sub(r"\b(EL|FL)\b", r"\\d+", stack.replace("ELI", "7"))
        assert re.fullmatch(pattern, " ".join(map(str, left))), shown


def test_a_vrf_is_named_as_on_other_routers_and_a_slip_is_pointed_out(start):
    node = start(VPN)
    wanted = node.ctl("show", "ip-routes", "10.9.9.9", "--vrf", "red")
    assert node.ctl("show", "ip", "route", "10.9.9.9", "vrf", "red") == wanted
    assert node.ctl("show", "ip", "route", "vrf", "red", "10.9.9.9") == wanted
    for subject in "ip-routes", "interfaces":
        assert rows(node.ctl("show", subject, "--vrf", "blue")) == []
        absent = node.try_ctl("show", subject, "--vrf", "Red")
        assert absent.returncode == 0 and 'the nearest is "red"' in absent.stderr
    assert "--vrf applies only to" in node.try_ctl("show", "neighbors", "--vrf", "red").stderr


def test_an_address_finds_what_forwarding_would(start):
    node = start(VPN)
    for address, prefix, interface in [
            ("10.2.0.1", "10.0.0.0/8", ""), ("10.1.0.9", "10.1.0.0/24", "ce"),
            ("10.1.0.1", "10.1.0.1/32", "ce"), ("10.1.0.200", "10.1.0.128/25", ""),
            ("2001:db8:1::9", "2001:db8:1::/64", "ce"), ("2001:db8:2::9", "::/0", "")]:
        found, = node.json("show", "ip-routes", address, "--vrf", "red")["ip_routes"]
        assert (found["prefix"], found["interface"]) == (prefix, interface)
        explained = node.json("explain", "--dst", address, "--vrf", "red")
        assert (explained["route"] == f'ip_route {prefix} in "red"') == (not interface)
    assert "connected on ce" in node.ctl("show", "ip", "route", "10.1.0.9", "--vrf", "red")
    assert "connected on ce" in node.ctl("show", "ip-routes", "2001:db8:1::/64", "--vrf", "red")
    assert "local" in node.ctl("show", "ip-routes", "192.0.2.1")
    assert "no prefix matches 10.2.0.1" in node.try_ctl("show", "ip-routes", "10.2.0.1").stderr

    text = node.ctl("explain", "--dst", "10.2.0.1", "--vrf", "red")
    assert "arrives on port east, VLAN 7" in text and "label 520" in text
    assert "arrives on port west" in node.ctl("explain", "--dst", "10.2.0.1")
    assert "no interface" in node.try_ctl("explain", "--dst", "10.2.0.1", "--vrf", "blue").stderr


def test_explain_finds_a_port_in_the_default_vrf(start):
    for customer in {"vlan": 7}, {}:
        node = start({**IDLE_NODE, "vrfs": [{"name": "red"}], "label_routes": [route()],
                      "interfaces": [{"name": "ce", "port": "west", "vrf": "red", **customer}]})
        for packet in [100, "--vrf", "default"], ["--dst", "10.0.0.1"]:
            assert node.json("explain", *packet)["port"] == "east"
        assert node.json("explain", 100)["port"] == "west"
    assert "add `--vrf default`" in node.ctl("explain", 100)


def test_subjects_take_keys_synonyms_and_beginnings(start):
    node = start(VPN)
    assert rows(node.ctl("show", "int")) == [
        ["ce", "up", "east", "7", "red", "10.1.0.1/24 2001:db8:1::1/64"]]
    assert rows(node.ctl("show", "vrf", "red", "default")) == [
        ["default", "192.0.2.1"], ["red", "ce", "Customer A"]]
    assert [link["name"] for link in node.json("show", "link", "l3", "l1")["links"]] == ["l1", "l3"]
    assert node.json("show", "arp") == node.json("show", "neighbours") == {"neighbors": []}
    assert node.json("show", "drops", "martian")["drops"] == {"martian": 0}
    for subject, key in [("ports", "east"), ("groups", "pe2"), ("pw", "pw"), ("slow", "bfd"),
                         ("owners", "default")]:
        assert [row[0] for row in rows(node.ctl("show", subject, key))] == [key]
        assert f'the nearest is "{key}"' in node.try_ctl("show", subject, key + "x").stderr
    assert node.json("show", "node", "revision") == {"revision": 1}
    assert node.ctl("show", "node", "revision").split() == ["revision", "1"]
    assert [row[0] for row in rows(node.ctl("show", "workers", 0))] == ["0"]
    assert 'has no "1"' in node.try_ctl("show", "workers", 1).stderr
    assert node.json("show", "cap", "l2")["links"] == []
    assert 'links has no "l22"' in node.try_ctl("show", "cap", "l22").stderr
    node.apply({"links": [{**link, "multipath": {}} for link in IDLE_NODE["links"]]})
    assert [each["link"] for each in node.json("show", "cap", "l2")["links"]] == ["l2"]
    assert 'no command "shw"; the nearest is "show"' in node.try_ctl("shw").stderr
    assert '"i" may be interfaces or ip-routes' in node.try_ctl("show", "i").stderr


def test_a_link_says_why_it_is_down_and_since_when(start):
    node = start({**IDLE_NODE, "links": [
        {"name": "a", "port": "east", "mac": "02:00:00:00:01:00"},
        {"name": "b", "port": "west", "neighbor": "10.0.0.2", "description": "To P2"}]})
    before = time.time() * 1000
    node.apply({"ports": [{"name": "east", "shutdown": True}]})
    a, b = node.json("show", "links")["links"]
    assert a["reason"] == "its port is shut down"
    assert b["since_unix_ms"] <= before <= a["since_unix_ms"] + 1
    row = rows(node.ctl("show", "links", "b"))[0]
    assert row[-4] == "10.0.0.2" and row[-2:] == ["its neighbour does not answer ARP", "To P2"]
    assert "warning: link a is down: its port is shut down" in node.log.read_text()
    node.apply({"ports": [{"name": "east"}]})
    assert "info: link a is up" in node.log.read_text()
    assert "warning: port east is down: it is shut down" in node.log.read_text()
    wait_for(lambda: "warning: link b has not come up: its neighbour does not answer ARP"
             in node.log.read_text(), "a warning of the link that was never up")
    assert node.log.read_text().count("has not come up") == 1


def test_the_log_of_many_links_is_limited(start):
    node = start({**IDLE_NODE, "links": [
        {"name": f"l{n}", "port": "east", "mac": "02:00:00:00:01:00"} for n in range(1000)]})
    node.apply({"ports": [{"name": "east", "shutdown": True}]})
    assert 100 <= node.log.read_text().count("its port is shut down") < 1000

    def accounted_for():
        text = node.log.read_text()
        left_out = sum(map(int, re.findall(r"after (\d+) lines left out", text)))
        return text.count("its port is shut down") + left_out

    wait_for(lambda: accounted_for() == 1000, "the count of what was left out")


def test_a_dry_run_shows_each_field_that_would_change(start):
    node = start({**VPN, "label_routes": [route(1, 2)]})
    assert node.ctl("apply", "-", "--dry-run", stdin="""
node: {name: pe1}
label_routes: [{label: 100, next_hops: [{link: l0, share: 3, labels: [200, 7000]}]}]
""").splitlines()[:-1] == [
        "update node",
        "  name: (unset) -> pe1",
        '  addresses: ["192.0.2.1"] -> (unset)',
        "update label_route 100",
        "  next_hops[0].share: 1 -> 3",
        "  next_hops[0].labels: [200] -> [200, 7000]",
        "  next_hops[1]: {link: l1, share: 2, labels: [200]} -> (unset)"]


def test_a_long_name_is_not_taken_for_a_key(start):
    name = "lsp-550e8400-e29b-41d4-a716-446655440000-12345"
    assert start(IDLE_NODE).apply({"vrfs": [{"name": name}]})["changes"] == [f'create vrf "{name}"']


def test_a_dry_run_shows_no_key(start, folder):
    def tunnel(spi, key):
        return {"tunnels": [{"name": "t", "type": "gre", "source": "192.0.2.1",
                             "destination": "192.0.2.2",
                             "esp": {"outbound": {"spi": spi, "key": key * 20},
                                     "inbound": [{"spi": spi + 1, "key": key[::-1] * 20}]}}]}

    node = start({**IDLE_NODE, **tunnel(300, "a1"), "runtime": {"state_dir": f"{folder}/state"}})
    differences = node.apply(tunnel(400, "b2"), "--dry-run")["differences"]
    assert [each["field"] for each in differences] == ["esp.outbound.spi", "esp.inbound[0].spi"]


def test_every_object_keeps_a_description_through_a_restart(boot):
    config = {
        **VPN, "ports": [{"name": "east"}],
        "tunnels": [{"name": "t", "type": "gre", "source": "192.0.2.1",
                     "destination": "192.0.2.2"}],
        "junctions": [{"tunnel_id": "j", "type": "static_label", "label": 900,
                       "nhops": [{"link": "l0"}]}],
        "links": [{"name": "fa", "junction": "j"}],
        "label_routes": [{"label": 100, "pop": {}}],
        "ip_routes": [{"prefix": "10.0.0.0/8", "discard": "blackhole"}]}

    def described(text):
        return {kind: [{**each, "description": text} for each in objects] if kind != "node"
                else {**objects, "description": text} for kind, objects in config.items()}

    node = boot().daemon
    node.apply(described("first"))
    assert node.apply(described("Köln, rack 7"))["updated"] == 12
    state = boot().daemon.json("dump")
    assert state["node"]["description"] == "Köln, rack 7"
    assert [kind for kind in config if kind != "node"
            and "Köln, rack 7" not in [each.get("description") for each in state[kind]]] == []


@pytest.mark.parametrize("frame, reason, advice", [
    (f.labelled([7, 999], flow4()), "unexpected_eli", "pop_top_eli"),
    (unlabelled(f.ipv4("10.0.0.2", "224.0.0.5", bytes(44), protocol=89), to="01:00:5e:00:00:05"),
     "no_host_interface", "host_interface"),
    (unlabelled(f.ipv6("fe80::1", "ff02::5", bytes(36), 89), to="33:33:00:00:00:05"),
     "no_host_interface", "host_interface"),
    (f.ethernet(0x88CC, bytes(46), to="01:80:c2:00:00:0e"), "no_host_interface", "host_interface"),
    (f.ethernet(0x8809, bytes(110), to="01:80:c2:00:00:02"), "no_host_interface", "lacp"),
], ids=["ELI", "OSPF", "OSPFv3", "LLDP", "LACP"])
def test_a_drop_comes_with_what_to_do(start, folder, frame, reason, advice):
    node = FileNode(start, folder, [frame])
    assert drops(node.run()[0]) == {reason: 1}
    last = rows(node.daemon.ctl("show", "counters"))[-1]
    assert last[0] == f"dropped: {reason}" and advice in last[2]


def test_a_capture_is_for_its_owner_alone(start, folder):
    node = start({"ports": [{"name": "west", "device": "net_null0"}]})
    (folder / "old").touch(0o644)
    for name in "old", "new":
        node.ctl("capture", "-c", 1, "-w", folder / name)
        assert stat.S_IMODE((folder / name).stat().st_mode) == 0o600


def test_a_merge_changes_only_the_fields_that_it_gives(start):
    node = start({**VPN, "label_routes": [route(1, 2, entropy_label=True, propagate_tc=True)]})
    node.apply({"ports": [{"name": "west", "shutdown": True}], "links": [
        {"name": name, "port": "east", "vlan": 7, "neighbor": f"10.1.0.{n}",
         "bfd": {"interval_ms": 50}}
        for n, name in enumerate("abc", 2)]})
    wanted = node.json("dump")
    node.ctl("apply", "-", "--merge", stdin="""
node: {name: pe1}
ports: [{name: west, description: To P1}]
vrfs: [{name: red, description: null}, {name: green}]
links: [{name: c, bfd: true}, {name: b, bfd: false}, {name: a, <<: {bfd: {multiplier: 5}}}]
label_routes: [{label: 100, entropy_label: false, next_hops: {link: l3, labels: 7000}}]
ip_routes: [{prefix: "0::/0", vrf: red, labels: 521}]
""")
    wanted["node"]["name"] = "pe1"
    wanted["ports"][0]["description"] = "To P1"
    wanted["vrfs"] = [{"name": name} for name in ("blue", "green", "red")]
    wanted["links"][0]["bfd"]["multiplier"] = 5
    del wanted["links"][1]["bfd"], wanted["label_routes"][0]["entropy_label"]
    wanted["label_routes"][0]["next_hops"] = [{"link": "l3", "labels": [7000]}]
    wanted["ip_routes"][-1]["labels"] = [521]
    assert node.json("dump") == wanted

    refused = node.try_ctl("apply", "-", "--merge", stdin="\nlinks: [{name: a, port: north}]")
    assert 'standard input:2: link "a": port: there is no port "north"' in refused.stderr
    twice = node.try_ctl("apply", "-", "--merge", stdin="links: [{name: a}, {name: a}]")
    assert "it is given twice" in twice.stderr
    # Another owner's route for the same label is its own, and takes nothing from this one.
    node.apply({"label_routes": [{"label": 100, "pop": {}}]}, "--merge", "--owner", "te")
    assert node.json("dump", "--owner", "te") == {"label_routes": [{"label": 100, "pop": {}}]}


def test_clearing_zeroes_what_show_prints_and_nothing_else(pb, connect, folder):
    last = 2600  # on the third page of routes
    f.write_pcap(folder / "in.pcap", [f.labelled([label], flow4()) for label in (100, last, 99)])
    west = {"name": "west", "mac": f.PORT_MAC,
            "device": f"net_pcap0,rx_pcap={folder}/in.pcap,infinite_rx=1"}
    client = connect({**IDLE_NODE, "ports": [west, IDLE_NODE["ports"][1]],
                      "label_routes": [route(label=n) for n in range(100, last + 1)]})
    node = client.daemon

    def counts(counters):
        return [counters.received, counters.sent, counters.drops["unknown_label"],
                counters.ports[0].rx_bytes, counters.links[0].packets, counters.workers[0].packets,
                *(each.packets for each in counters.label_routes)]

    def read(**more):
        return counts(client.stub.GetCounters(pb.CountersRequest(labels=[100, last], **more)))

    def run(until):
        node.apply({"ports": [{"name": "west"}]})
        wait_for(until, "traffic")
        node.apply({"ports": [{"name": "west", "shutdown": True}]})
        wait_for(lambda: read() == read(), "calm")

    run(lambda: all(read()))
    before = read()
    node.ctl("clear", "counters")
    assert read() == before and not any(read(since_clear=True))
    assert node.json("show", "routes", last)["label_routes"][0]["packets"] == 0
    assert "since " in node.ctl("show", "counters")

    node.ctl("delete", "route", 100)
    node.apply({"label_routes": [route()]})
    run(lambda: read()[-2] > before[-2])
    before[-2] = 0  # that route is a new one
    assert read(since_clear=True) == [now - then for now, then in zip(read(), before)]
