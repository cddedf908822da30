"""braidctl ping and trace, across real daemons."""

import json
import signal
import subprocess

import pytest

from daemon import BUILD
from frames import PORT_MAC
from mesh import Mesh, address

FIGURE_2 = "AL AM LS MS SP SQ SR PT QT RT TU TV TW TX TY UB VB WB XB YB"
TWO_DIAMONDS = "AH HL HM LS MS SP SQ PB QB"
FEC = {"ldp": "203.0.113.9/32"}
IP_BASED = {"entropy_label": False, "max_depth": 1}
PREFIX = "198.51.100.0/24"


@pytest.fixture
def mesh(connect, folder):
    return lambda links: Mesh(connect, folder, links, routed=True)


def ask(net, *arguments):
    done = net["A"].daemon.try_ctl("--json", *arguments, "-W", 5)
    return done.returncode, [json.loads(line) for line in done.stdout.splitlines()]


def name_of(hop):
    return chr(int(hop["echo"]["responder"].split(".")[-1])) if hop["echo"]["responder"] else "*"


def trace(net, *arguments):
    """The last hop of each path, by the nodes on it."""
    status, (found,) = ask(net, "trace", *arguments)
    ends = {"".join(map(name_of, path["hops"])): path["hops"][-1] for path in found["paths"]}
    assert len(ends) == len(found["paths"])
    assert (status == 0) == all(end["end"] == "egress" for end in ends.values())
    return ends


def all_paths(links, node="A"):
    onward = [link[1] + rest for link in links.split() if link[0] == node
              for rest in all_paths(links, link[1])]
    return set(onward) or {""}


def label_routes(net, **changes):
    """Label 100 all the way."""
    for name in net.nodes:
        hops = [{"link": link, "labels": [100]} for link in net.links if link[0] == name]
        rule = {"label": 100, "fec": FEC, **({"next_hops": hops} if hops else {"pop": {}})}
        net[name].put(label_routes=[{**rule, **changes.get(name, {})}])


def settle(net, name, **node):
    net[name].put(node={**net.config(name)["node"], **node})


def test_figure_2_has_30_paths_and_a_fault_is_named(mesh, folder):
    net = mesh(FIGURE_2)
    junctions = net.junctions(dict.fromkeys(FIGURE_2.split(), 1), fec=FEC)
    with net.controller():
        net.provision(junctions)
    for flag in "--no-entropy-label", "--entropy-label":
        ends = trace(net, "--multipath", "--junction", "t", flag)
        assert set(ends) == all_paths(FIGURE_2) and len(ends) == 30
    for path, end in list(ends.items())[::7]:
        assert set(trace(net, "--junction", "t", "--link", end["link"], "--entropy", end["entropy"],
                         "--dst", end["destination"])) == {path}

    net["Q"].apply(delete={"junctions": ["t"]})
    net["X"].put(junctions=[{**junctions["X"], "version": 1, "fec": {"ldp": "10.0.0.0/8"}}],
                 label_bindings=[{"tunnel_id": "t", "version": 1, "link": "XB", "label": 66000}])
    done = net["A"].daemon.try_ctl("trace", "--multipath", "--junction", "t", "-W", 5,
                                   "--dot", folder / "dag.dot")
    assert done.returncode == 1 and "16 of 22 paths reach an egress" in done.stdout
    assert f"{address('Q')}: no entry for the label (code 11" in done.stdout
    assert f"{address('X')}: no mapping for the FEC (code 4" in done.stdout
    drawn = subprocess.run(["dot", "-Tplain", folder / "dag.dot"], capture_output=True, text=True,
                           check=True).stdout
    assert (drawn.count("\nnode "), drawn.count("\nedge ")) == (14, 18)


def test_every_path_is_found_whatever_each_node_balances_on(mesh):
    net = mesh(TWO_DIAMONDS)
    pushes, both = {"entropy_label": True}, {"entropy_label": False}
    for flag, first, second, changes in [
            ("--entropy-label", IP_BASED, {}, {}),
            ("--entropy-label", {}, IP_BASED, {}),
            ("--entropy-label", both, {}, {}),
            ("--no-entropy-label", {}, {}, {"H": pushes}),
            ("--entropy-label", {}, {}, {"L": pushes, "M": pushes}),
            ("--entropy-label", IP_BASED, {}, {"H": pushes})]:
        settle(net, "H", multipath=first)
        settle(net, "S", multipath=second)
        label_routes(net, **changes)
        ends = trace(net, "--multipath", "--label", 100, flag)
        assert set(ends) == all_paths(TWO_DIAMONDS), (flag, first, second, changes)
        assert all(end["end"] == "egress" and not end["best_effort_reason"]
                   for end in ends.values())

    rare = [{"link": "SP", "share": 2000, "labels": [100]}, {"link": "SQ", "labels": [100]}]
    label_routes(net, S={"next_hops": rare})
    assert set(trace(net, "--multipath", "--label", 100)) == all_paths(TWO_DIAMONDS)

    label_routes(net, S={"multipath": {"oa_depth": 1}})
    found = ask(net, "trace", "--multipath", "--label", 100, "--entropy-label")[1][0]
    assert sorted(path["hops"][-1]["end"] for path in found["paths"]) == [
        "egress", "egress", "no_flow", "no_flow"]


def test_a_hop_that_is_silent_or_does_not_tell_is_passed_by_best_effort(mesh):
    net = mesh("AS SP SQ PB QB")
    label_routes(net, S={"entropy_label": True, "entropy": {"mode": "ENTROPY_MODE_RANDOM"}})
    text = net["A"].daemon.try_ctl("trace", "--multipath", "--label", 100, "-W", 5).stdout
    assert f"best effort after {address('S')}: the hop before does not say" in text

    label_routes(net)
    settle(net, "S", lsp_ping={"allowed_sources": ["10.0.0.0/8"]})
    text = net["A"].daemon.ctl("trace", "--multipath", "--label", 100)
    assert "the hop before is silent" in text and "2 of 2 paths" in text
    lines = net["A"].daemon.ctl("trace", "--label", 100).splitlines()
    assert len(lines) == 3 and lines[0].endswith("no answer") and lines[2].endswith("egress")

    for name in "PQB":
        settle(net, name, lsp_ping={"allowed_sources": ["10.0.0.0/8"]})
    done = net["A"].daemon.try_ctl("trace", "--label", 100, "-W", 0.05)
    assert done.returncode == 1 and done.stdout.count("no answer") == 3


def test_tunnels_stitches_a_vpn_and_a_transit_egress_are_traced_through(mesh):
    net = mesh("AB BC CD DE")
    outer, vpn = {"bgp": "10.9.9.9/32"}, {"vpn": {"route_distinguisher": "1:1", "prefix": PREFIX}}

    def swap(name, label, *labels, **more):
        (link,) = (link for link in net.links if link[0] == name)
        net[name].put(label_routes=[{"label": label, **more,
                                     "next_hops": [{"link": link, "labels": labels}]}])

    def codes(*target):
        status, (found,) = ask(net, "trace", *target)
        assert status == 0, found
        return [hop["echo"]["return_code"] for hop in found["paths"][0]["hops"]]

    label_routes(net)
    swap("B", 100, 500, 100, fec=FEC, outer_fecs=[outer], entropy_label=True)
    swap("C", 500, 501, fec=outer)
    net["D"].put(label_routes=[{"label": 501, "pop": {}, "fec": outer}])
    assert codes("--label", 100, "--entropy-label") == [15, 8, 8, 3]
    swap("B", 100, 500, fec=FEC, next_fec=outer)
    swap("C", 500, 502, fec=outer)
    swap("D", 502, fec=outer)
    settle(net, "E", lsp_ping={"null_fecs": [outer]})
    assert codes("--label", 100) == [15, 8, 8, 3]

    label_routes(net)
    net["E"].put(vrfs=[{"name": "red"}],
                 label_routes=[{"label": 70, "pop": {"vrf": "red"}, "fec": vpn}])
    steering = {"prefix": PREFIX, "fec": vpn, "next_hops": [{"link": "AB", "labels": [100, 70]}]}
    net["A"].put(ip_routes=[steering])
    assert codes("--prefix", PREFIX) == [8, 8, 8, 3]
    assert ask(net, "ping", "--prefix", PREFIX, "-c", 1)[0] == 0
    net["A"].put(ip_routes=[{**steering, "fec": FEC}])
    assert trace(net, "--prefix", PREFIX)["BCDE"]["echo"]["return_code"] == 10

    junctions = net.junctions(dict.fromkeys(net.links, 1))
    junctions["C"]["egress_share"] = 1
    with net.controller():
        net.provision(junctions)
    ends = trace(net, "--multipath", "--junction", "t")
    assert set(ends) == {"BC", "BCDE"}
    for path, end in ends.items():
        assert set(trace(net, "--junction", "t", "--dst", end["destination"])) == {path}


def test_64_next_hops_are_all_found_although_no_reply_holds_them(mesh):
    net = mesh("AS SB")
    label_routes(net, S={"next_hops": [{"link": "SB", "labels": [200 + n]} for n in range(64)]})
    net["B"].put(label_routes=[{"label": 200 + n, "pop": {}, "fec": FEC} for n in range(64)])
    status, (found,) = ask(net, "trace", "--multipath", "--label", 100, "--entropy-label")
    assert (status, found["reached"]) == (0, 64)


@pytest.mark.parametrize("control_word, flow_label", [(True, True), (True, False), (False, True)])
def test_a_pseudowire_is_pinged_and_traced_through_its_stitch(mesh, control_word, flow_label):
    net = mesh("AS SP SQ PB QB")
    fec = {"pseudowire": {"sender": address("A"), "remote": address("B"), "id": 7}}
    back = {"pseudowire": {"sender": address("B"), "remote": address("A"), "id": 7}}
    wire = {"name": "p", "port": "out", "control_word": control_word, "flow_label": flow_label}
    net["A"].put(pseudowires=[{**wire, "fec": fec, "next_hops": [{"link": "AS", "labels": [100]}]}])
    net["B"].put(pseudowires=[{**wire, "fec": back, "next_hops": [{"link": "PB", "labels": [99]}]}])
    stitch = {"control_word": control_word,
              "flow_label": "FLOW_LABEL_REHASH" if flow_label else "FLOW_LABEL_KEEP"}
    label_routes(net, **dict.fromkeys("SPQ", {"fec": fec, "stitch": stitch}),
                 B={"fec": None, "pop": {"pseudowire": "p"}})
    assert ask(net, "ping", "--pseudowire", "p", "-c", 1)[0] == 0
    if flow_label:
        assert set(trace(net, "--multipath", "--pseudowire", "p")) == {"SPB", "SQB"}
    assert [end["end"] for end in trace(net, "--pseudowire", "p").values()] == ["egress"]
    assert net.counters("B").ports[-1].tx_packets == 0, "a request reached the customer"


def test_ping_counts_sizes_and_stops_as_ping_does(mesh):
    net = mesh("AB")
    label_routes(net)
    ctl = net["A"].daemon
    status, lines = ask(net, "ping", "--label", 100, "-c", 3, "-i", 0.01, "-s", 1000)
    assert status == 0 and [line["sequence"] for line in lines[:3]] == [1, 2, 3]
    summary = lines[3]["summary"]
    assert (summary["sent"], summary["loss_percent"]) == (3, 0) and summary["min_ms"] > 0
    assert net.counters("A").links[0].bytes == 3 * (14 + 4 + 1000)
    assert "exceeds the port's mtu" in ctl.try_ctl("ping", "--label", 100, "-c1", "-s1500").stdout

    command = [BUILD / "braidctl", "--target", ctl.target, "ping", "--label", "100", "-i", "0.01"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as running:
        assert running.stdout.readline().startswith(f"seq 1 from {address('B')}: egress (code 3)")
        running.send_signal(signal.SIGINT)
        assert "round trip min/mean/max" in running.stdout.read() and running.wait() == 0

    net["B"].apply(delete={"label_routes": [100]})
    lost = ctl.try_ctl("ping", "--label", 100, "-c", 2, "-i", 0.01, "-W", 0.05)
    assert lost.returncode == 1 and "2 sent, 0 reached the egress, 0 errors, 100%" in lost.stdout
    for arguments, message in [(["--label", 5], "there is no label_route 5"),
                               (["--label", 100, "--dst", "10.0.0.1"], "it is not in 127.0.0.0/8"),
                               (["--label", 100, "--src", "10.0.0.1"], "none of the node's"),
                               (["--label", 100, "--link", "x"], "no next hop that forwards")]:
        assert message in ctl.try_ctl("ping", *arguments).stderr


def test_ping_over_ipv6(mesh):
    net = mesh("AB")
    label_routes(net)
    for name in "AB":
        settle(net, name, addresses=[address(name), f"2001:db8::{name}"])
    for command in ["ping", "-c", 1], ["trace"]:
        assert "2001:db8::b" in net["A"].daemon.ctl(*command, "--label", 100, "-W", 5,
                                                    "--src", "2001:db8::a")


@pytest.mark.parametrize("control_word", [False, True])
def test_each_way_of_rfc_5085_works_under_a_tunnel_label_and_at_a_stitch(mesh, control_word):
    """A, C and E switch the pseudowire's label, and B and D a tunnel's."""
    net = mesh("AB BC CD DE")
    wire = {"name": "p", "port": "out", "control_word": control_word}
    net["A"].put(pseudowires=[{**wire, "next_hops": [{"link": "AB", "labels": [100, 70]}]}])
    label_routes(net, **dict.fromkeys("ABD", {"fec": None}),
                 **dict.fromkeys("CE", {"fec": None, "next_hops": [], "pop": {}}))
    net["C"].put(label_routes=[{"label": 70, "stitch": {"control_word": control_word},
                                "next_hops": [{"link": "CD", "labels": [100, 71]}]}])
    far = {**wire, "next_hops": [{"link": "DE", "labels": [99]}]}
    net["E"].put(pseudowires=[far], label_routes=[{"label": 71, "pop": {"pseudowire": "p"}}])

    def ping(*flags):
        status, (echo, _) = ask(net, "ping", "--pseudowire", "p", "-c", 1, *flags)
        return status, name_of({"echo": echo}), echo["meaning"]

    assert ping() == ping("--vccv", "router_alert") == (0, "E", "egress")
    assert ping("--vccv", "ttl")[1] == "C"
    for flags in [], ["--vccv", "router_alert"], ["--vccv", "ttl"]:
        ((path, end),) = trace(net, "--pseudowire", "p", *flags).items()
        assert (path[-1], end["end"]) == ("E", "egress"), flags

    net["E"].put(pseudowires=[{**far, "control_word": not control_word}])
    assert ping() == (1, "E", "control word mismatch: " + (
        "this end has one, and the far end none" if control_word
        else "the far end has one, and this end none"))
    assert net.counters("E").ports[-1].tx_packets == 0, "a request reached the customer"


def test_a_stack_of_segments_is_pinged_and_traced(mesh):
    """To C by its prefix SID, over C's adjacency to D, and on to E by that one's (RFC 8287 §7)."""
    net = mesh("AB BC CD DE")
    to_c, to_e = ({"prefix_sid": {"prefix": address(name), "igp": "IGP_OSPF"}} for name in "CE")
    across = {"adjacency_sid": {"igp": "IGP_OSPF", "local": address("C"), "remote": address("D"),
                                "advertising_node": address("C"), "receiving_node": address("D")}}
    for name, label, fec, link in [("B", 16003, to_c, "BC"), ("C", 24000, across, "CD"),
                                   ("D", 16005, to_e, "DE")]:
        net[name].put(label_routes=[{"label": label, "fec": fec, "next_hops": [{"link": link}]}])
    net["A"].put(ip_routes=[{"prefix": PREFIX, "fec": to_e, "outer_fecs": [to_c, across],
                             "next_hops": [{"link": "AB", "labels": [16003, 24000, 16005]}]}])
    assert ask(net, "ping", "--prefix", PREFIX, "-c", 1)[0] == 0
    assert trace(net, "--prefix", PREFIX)["BCDE"]["end"] == "egress"
    settle(net, "D", lsp_ping={"router_id": "10.0.0.1"})
    assert trace(net, "--prefix", PREFIX)["BCD"]["echo"]["return_code"] == 35


def test_a_trace_shows_each_component_of_a_bundle(mesh):
    net = mesh("AS SB SC")
    label_routes(net)
    net["S"].put(links=[{"name": "lag", "mac": PORT_MAC,
                         "components": [{"port": "SB"}, {"port": "SC"}]}],
                 label_routes=[{"label": 100, "fec": FEC,
                                "next_hops": [{"link": "lag", "labels": [100]}]}])
    ends = trace(net, "--multipath", "--label", 100)
    assert {path: end["component_index"] for path, end in ends.items()} == {"SB": 2, "SC": 3}
    assert f"[#2] {address('B')}" in net["A"].daemon.ctl("trace", "--multipath", "--label", 100,
                                                         "-W", 5)
