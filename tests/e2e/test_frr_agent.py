"""braid-frr and a daemon, with the test in zebra's place. Its frames are laid out as FRR's are."""

import contextlib
import json
import socket
import struct
import urllib.request

import pytest
import yaml

import fpm
from daemon import ROOT, wait_for
from fpm import Hop, frame, next_hop, route
from namespaces import Namespace, needs_root

pytestmark = needs_root

RECORDINGS = ROOT.parent / "shared/fpm"
SUBNETS = {"a": "10.0.1.1/24", "b": "10.0.2.1/24", "c": "10.0.4.1/24"}
A, B = "frr-a-10.0.1.2", "frr-b-10.0.2.2"


class Bench:
    def __init__(self, stack, start, folder):
        self.stack, self.start, self.folder = stack, start, folder
        self.linux = stack.enter_context(Namespace("agent"))
        # With the indexes of the recordings, unless the kernel has given them to its own devices.
        self.start_daemon()
        self.linux.ip(*(f"addr add {subnet} dev {name}" for name, subnet in SUBNETS.items()),
                      "addr add 192.0.2.1/32 dev lo", "link add other type veth peer name far")
        index = {link["ifname"]: link["ifindex"] for link in json.loads(self.linux.run("ip -j l"))}
        self.a, self.b = Hop(index["a"], "10.0.1.2"), Hop(index["b"], "10.0.2.2")
        self.foreign = Hop(index["other"], "10.9.9.9")

    def start_daemon(self):
        self.node = self.start({
            "runtime": {"listen": f"unix:{self.folder}/api.sock"},
            "ports": [{"name": f"p{name}", "device": f"net_null{n},no-rx=1", "host_interface": name}
                      for n, name in enumerate(SUBNETS)]}, prefix=self.linux.prefix)

    def start_agent(self, *options):
        self.agent = fpm.Agent(self.folder, self.node.target, "--metrics", "127.0.0.1:9465",
                               *options, prefix=self.linux.prefix)
        self.stack.callback(self.agent.stop)
        self.connect()

    def connect(self):
        with self.linux.entered():
            self.zebra = self.stack.enter_context(
                socket.create_connection(("127.0.0.1", fpm.PORT), 20))

    def send(self, *messages):
        self.zebra.sendall(b"".join(map(frame, messages)))

    def metric(self, name):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with self.linux.entered(), direct.open("http://127.0.0.1:9465/metrics") as answer:
            return int(answer.read().decode().split(f"\nbraid_frr_{name} ")[1].split()[0])

    def dump(self):
        return yaml.safe_load(self.node.ctl("--owner", "frr", "dump")) or {}

    def routes(self):
        """Each one's next hops as (link, labels, share), or else its other fields."""
        dump = self.dump()
        groups = {group["name"]: group for group in dump.get("groups", [])}
        found = {}
        for each in dump.get("label_routes", []) + dump.get("ip_routes", []):
            key = each.pop("label", None) or each.pop("prefix")
            hops = groups.get(each.get("group"), each).get("next_hops")
            found[key] = sorted((hop["link"], hop.get("labels", []) + each.get("labels", []),
                                 hop.get("share", 1)) for hop in hops) if hops else each
        return found

    def expect(self, wanted):
        """None for a route that must be absent."""
        def found():
            routes = self.routes()
            return {key: routes.get(key) for key in wanted}

        with contextlib.suppress(TimeoutError):
            wait_for(lambda: found() == wanted, "the routes", 30)
        assert found() == wanted, self.agent.log.read_text()


@pytest.fixture
def bench(start, folder):
    with contextlib.ExitStack() as stack:
        yield Bench(stack, start, folder)


LDP = {18: [(A, [], 1)], 19: [(A, [], 1)], 20: [(A, [18], 1)], "192.0.2.3/32": [(A, [18], 1)]}


@pytest.mark.parametrize("name, wanted", [
    ("8.4-sr-l3vpn", {16002: [(A, [], 1)], 16003: [(A, [16003], 1)]}),
    ("8.4-ldp-groups", LDP), ("8.4-ldp-groups-replay", LDP), ("10.3-ldp-groups", {})])
def test_frrs_own_recordings_end_in_their_routes(bench, name, wanted):
    if not RECORDINGS.exists() or bench.a.interface != 2:
        pytest.skip("needs the recordings of FRR, and the first interface indexes")
    bench.start_agent()
    bench.zebra.sendall((RECORDINGS / f"frr-{name}.fpm").read_bytes())
    bench.send(route("198.18.0.0/15", kind=fpm.BLACKHOLE))
    bench.expect({100: [(A, [200], 1)], "198.18.0.0/15": {"discard": "blackhole"}, **wanted})
    assert bench.metric("broken_frames_total") == 0


def test_each_kind_of_route_arrives(bench):
    bench.start_agent()
    a, b = bench.a, bench.b
    bench.send(
        route(100, a._replace(labels=[200, 201], weight=3), b), route(101, Hop(1)),
        route(102, a._replace(labels=[0])), route("0.0.0.0/0", a),
        route("198.51.100.0/24", a._replace(labels=[300], weight=255), b._replace(weight=7)),
        route("2001:db8:6::/48", a._replace(gateway="::ffff:10.0.1.2", labels=[300, 2])),
        route("2001:db8:7::/48", b._replace(gateway="fe80::9")),
        route("203.0.113.0/24", b._replace(gateway="fe80::9")),
        route("10.6.0.0/16", kind=fpm.BLACKHOLE), route("10.7.0.0/16", kind=fpm.UNREACHABLE),
        route("10.8.0.0/16", kind=fpm.PROHIBIT),
        route("10.0.1.0/24", Hop(a.interface), protocol=fpm.KERNEL))
    bench.expect({
        100: [(A, [200, 201], 3), (B, [], 1)], 101: {"pop": {}}, 102: [(A, [0], 1)],
        "0.0.0.0/0": [(A, [], 1)], "198.51.100.0/24": [(A, [300], 255), (B, [], 7)],
        "2001:db8:6::/48": [(A, [300, 2], 1)], "2001:db8:7::/48": [("frr-b-fe80::9", [], 1)],
        "203.0.113.0/24": [("frr-b-fe80::9", [], 1)], "10.6.0.0/16": {"discard": "blackhole"},
        "10.7.0.0/16": {"discard": "unreachable"}, "10.8.0.0/16": {"discard": "prohibit"},
        "10.0.1.0/24": None, "192.0.2.1/32": {"local": True}})
    assert bench.metric("refused_routes") == 0


def test_one_change_to_a_next_hop_object_is_one_change_on_the_node(bench):
    bench.start_agent()
    prefixes = [f"198.18.{n}.0/24" for n in range(200)]
    bench.send(next_hop(9, {1: 1, 2: 3}), *(route(prefix, by=9) for prefix in prefixes),
               next_hop(1, bench.a._replace(labels=[300])), next_hop(2, bench.b))
    bench.expect({prefix: [(A, [300], 1), (B, [], 3)] for prefix in prefixes})
    before = bench.dump()["ip_routes"]
    bench.send(next_hop(2, None))
    bench.expect({prefix: [(A, [300], 1)] for prefix in prefixes})
    assert bench.dump()["ip_routes"] == before
    bench.send(*(route(prefix, deletes=True) for prefix in prefixes))
    wait_for(lambda: not {"groups", "links"} & bench.dump().keys(), "the group and links to go")


def test_a_delete_and_an_add_in_one_frame_are_one_change(bench):
    bench.start_agent()
    bench.send(route(100, bench.a))
    bench.expect({100: [(A, [], 1)]})
    bench.agent.await_log("the replay is over")
    revision = bench.node.json("show", "node")["revision"]
    whole = frame(route(100, deletes=True), route(100, bench.a._replace(labels=[201])))
    for byte in whole:
        bench.zebra.sendall(bytes([byte]))
    bench.expect({100: [(A, [201], 1)]})
    assert bench.node.json("show", "node")["revision"] == revision + 1


def test_a_route_that_braid_cannot_take_is_logged_counted_and_reported_and_holds_up_none(bench):
    bench.start_agent()
    bench.send(route("10.1.0.0/16", bench.a))
    bench.expect({"10.1.0.0/16": [(A, [], 1)]})
    srv6 = fpm.attribute(21, struct.pack("H", 5)) + fpm.attribute(22, bytes(8))
    bench.send(route("10.1.0.0/16", bench.foreign), route("10.2.0.0/16", bench.a, more=srv6),
               route("10.3.0.0/16", bench.a, table=77), route("10.4.0.0/16", bench.a),
               route("10.5.0.0/16", bench.a._replace(labels=range(100, 117))),
               route(5, bench.a), route(100, bench.foreign, bench.b))
    bench.expect({"10.1.0.0/16": None, "10.2.0.0/16": None, "10.3.0.0/16": None, 5: None,
                  "10.4.0.0/16": [(A, [], 1)], "10.5.0.0/16": None, 100: [(B, [], 1)]})
    wait_for(lambda: bench.metric("refused_routes") == 5, "the count")
    for text in ["10.1.0.0/16: interface other is not Braid's", "10.3.0.0/16 in table 77: no VRF",
                 "10.2.0.0/16: it has an encapsulation of type 5", "10.5.0.0/16: ", "label 5: "]:
        bench.agent.await_log(f"Braid cannot take {text}")

    def await_report(flag):
        while True:
            (size,) = struct.unpack("!2xH", bench.zebra.recv(4, socket.MSG_WAITALL))
            report = bench.zebra.recv(size - 4, socket.MSG_WAITALL)
            if report[24:36] == struct.pack("I", flag) + fpm.attribute(1, bytes([10, 1, 0, 0])):
                return

    await_report(0x20000000)  # RTM_F_OFFLOAD_FAILED
    bench.send(route("10.1.0.0/16", bench.b))
    await_report(0x4000)  # RTM_F_OFFLOAD


def test_news_overtakes_thousands_of_routes_that_the_daemon_refuses(bench):
    bench.start_agent()
    too_deep = bench.a._replace(labels=range(100, 117))
    bench.send(*(route(label, too_deep) for label in range(1000, 21000)))
    bench.agent.await_log("Braid cannot take label")
    bench.send(route("203.0.113.0/24", bench.b))
    bench.expect({"203.0.113.0/24": [(B, [], 1)]})
    assert bench.metric("refused_routes") < 20000


def test_a_kernel_route_without_a_gateway_is_refused_unless_it_is_a_subnet(bench):
    bench.start_agent()
    bench.send(*(route(prefix, Hop(bench.a.interface), protocol=fpm.KERNEL)
                 for prefix in ("10.0.1.0/24", "10.0.1.1/32", "10.77.0.0/16")))
    bench.agent.await_log("Braid cannot take 10.77.0.0/16: it has no gateway on a (1 routes")


def test_an_ipv6_address_is_not_used_while_it_may_be_a_duplicate(bench):
    bench.start_agent()
    bench.linux.run("sysctl -w net.ipv6.conf.a.dad_transmits=1000")
    bench.linux.ip("addr add 2001:db8:1::1/64 dev a", "addr add 2001:db8:2::1/64 dev a nodad")
    wait_for(lambda: "2001:db8:2::1" in str(bench.dump()), "the address that needs no check")
    assert "2001:db8:1::1" not in str(bench.dump())


@pytest.mark.parametrize("data, text, goes_on", [
    (b"GET / HTTP/1.0\r\n", "a frame has version 71, and FPM's is 1", False),
    (bytes([1, 2, 0, 4]), "a frame has type 2, which is not netlink", False),
    (bytes([1, 1, 0, 2]), "a frame claims to have 2 bytes", False),
    (frame(struct.pack("IHHII", 70000, 24, 0, 0, 0)), "a message claims 70000 bytes", True),
    (frame(route(100, more=struct.pack("HH", 200, 19))), "an attribute claims 200 bytes", True),
    (frame(route("10.0.0.0/33")), "a prefix does not fit its family", True)])
def test_a_broken_frame_gets_an_error_and_costs_no_route(bench, data, text, goes_on):
    bench.start_agent()
    bench.send(route(100, bench.a))
    bench.zebra.sendall(data)
    bench.agent.await_log(text)
    bench.expect({100: [(A, [], 1)]})
    if not goes_on:
        bench.connect()
    bench.send(route(101, bench.b))
    bench.expect({101: [(B, [], 1)]})


@pytest.mark.parametrize("restarts_agent", [False, True])
def test_stale_routes_forward_as_before_until_the_replay_is_over(bench, restarts_agent):
    """The new zebra has given the old object's ID to another next hop."""
    bench.start_agent()
    bench.send(next_hop(1, bench.a), route("10.1.0.0/16", by=1), route("10.2.0.0/16", by=1),
               route(100, bench.a))
    old = {"10.1.0.0/16": [(A, [], 1)], "10.2.0.0/16": [(A, [], 1)], 100: [(A, [], 1)]}
    bench.expect(old)
    bench.zebra.close()
    (bench.folder / "zebra.vty").touch()
    if restarts_agent:
        bench.agent.process.kill()
        bench.agent.process.wait()
    bench.start_agent() if restarts_agent else bench.connect()
    bench.send(next_hop(1, bench.b), route("10.1.0.0/16", by=1))
    bench.expect({**old, "10.1.0.0/16": [(B, [], 1)]})
    with pytest.raises(TimeoutError):
        wait_for(lambda: 100 not in bench.routes(), "a route to go while zebra is young", 4)
    (bench.folder / "zebra.vty").unlink()
    bench.expect({"10.1.0.0/16": [(B, [], 1)], "10.2.0.0/16": None, 100: None})
    wait_for(lambda: [link["name"] for link in bench.dump()["links"]] == [B], "the old link to go")


def test_a_daemon_that_restarts_or_releases_the_owner_gets_everything_again(bench):
    bench.start_agent()
    bench.send(route(100, bench.a), route("10.1.0.0/16", bench.b))
    wanted = {100: [(A, [], 1)], "10.1.0.0/16": [(B, [], 1)], "192.0.2.1/32": {"local": True}}
    bench.expect(wanted)
    bench.node.kill()
    bench.send(route(101, bench.b))
    bench.start_daemon()
    bench.expect({**wanted, 101: [(B, [], 1)]})
    bench.agent.await_log("the replay is over")
    bench.node.ctl("release", "frr")
    bench.expect(wanted)


def test_addresses_follow_linux_and_a_subnet_without_carrier_gives_way_to_a_route(bench):
    bench.start_agent()

    def addresses(port):
        return [own for each in bench.dump().get("interfaces", []) if each["port"] == port
                for own in each.get("addresses", []) if not own.startswith("fe80")]

    bench.linux.ip("addr add 2001:db8::1/64 dev a nodad", "addr add 10.9.9.1/24 dev other")
    wait_for(lambda: addresses("pa") == ["10.0.1.1/24", "2001:db8::1/64"], "the addresses")
    bench.expect({"10.9.9.1/32": {"local": True}})
    bench.node.apply({"ports": [{"name": "pb", "shutdown": True}]})
    bench.send(route("10.0.2.0/24", bench.a))
    bench.expect({"10.0.2.1/32": {"local": True}, "10.0.2.0/24": [(A, [], 1)]})
    assert addresses("pb") == []


def test_entropy_labels_go_only_toward_the_egresses_that_accept_them(bench):
    bench.start_agent("--entropy-labels-to", "192.0.2.2/31")
    bench.send(*(route(f"192.0.2.{n}/32", bench.a._replace(labels=[16000 + n]), protocol=fpm.ISIS)
                 for n in (3, 4)),
               *(route(f"10.{n}.0.0/16", bench.a._replace(labels=[16000 + n, 17]), protocol=fpm.BGP)
                 for n in (3, 4)))
    bench.expect({f"10.{n}.0.0/16": [(A, [16000 + n, 17], 1)] for n in (3, 4)})
    assert {each["prefix"]: each.get("labels") for each in bench.dump()["ip_routes"]
            if each.get("entropy_label")} == {"192.0.2.3/32": None, "10.3.0.0/16": [17]}


def test_a_6pe_route_without_a_gateway_takes_that_of_its_lsp(bench):
    """As _netlink_route_add_gateway_info of FRR 8.4 and 10.3 writes it."""
    bench.start_agent()
    a, b, other = bench.a, bench.b, bench.a._replace(gateway="10.0.1.3", labels=[301])
    bench.send(*(route(f"192.0.2.{n}/32", hop, protocol=fpm.ISIS)
                 for n, hop in enumerate([a._replace(labels=[300]), other, b], 2)),
               *(route(f"2001:db8:{n}::/48", Hop(hop.interface, labels=labels), protocol=fpm.BGP)
                 for n, (hop, labels) in enumerate([(a, [300, 2]), (b, [2]), (a, [2])], 1)),
               route("10.1.0.0/16", a._replace(gateway="169.254.0.1")))
    bench.expect({"2001:db8:1::/48": [(A, [300, 2], 1)], "2001:db8:2::/48": [(B, [2], 1)],
                  "2001:db8:3::/48": None, "10.1.0.0/16": None})
    bench.agent.await_log("configure `fpm use-next-hop-groups`")


def test_another_owners_junction_and_routes_stay_beside_frrs(bench):
    theirs = {"links": [{"name": "l", "port": "pa", "mac": "02:00:00:00:01:01"}],
              "junctions": [{"tunnel_id": "gold", "type": "static_label", "label": 500,
                             "phops": [{"node": "p", "link": "l"}], "nhops": [{"link": "l"}]}],
              "label_routes": [{"label": 100, "next_hops": [{"link": "l", "labels": [999]}]}]}
    bench.node.ctl("--owner", "te", "--preference", "50", "apply", "-", stdin=json.dumps(theirs))
    before = bench.node.ctl("--owner", "te", "dump")
    bench.start_agent()
    bench.send(route(100, bench.a), route(500, bench.a), route(101, bench.b))
    bench.expect({100: [(A, [], 1)], 101: [(B, [], 1)], 500: None})
    bench.agent.await_log("the replay is over")
    assert bench.node.ctl("--owner", "te", "dump") == before
    assert {each["label"]: each["owner"] for each in bench.node.json("show", "routes")[
        "label_routes"]} == {100: "te", 101: "frr"}
