"""An unmodified FRR drives four Braid routers. The sites' prefixes are in BGP, which the two
routers in the middle do not speak, so packets cross those only with labels."""

import contextlib
import json
import os
import signal
import socket
import subprocess

import pytest

from daemon import BUILD, ROOT, wait_for
from frr_network import FLOWS, Network, loopback
from namespaces import needs_root
from protocols import bgp, core_ports, ldp

pytestmark = needs_root


@pytest.fixture
def network(start, folder):
    with contextlib.ExitStack() as stack:
        yield Network(stack, start, folder)


def isis(router, metric_of_r3=10):
    n = router.number
    return f"""
        router isis core
         lsp-gen-interval 1
         net 49.0001.0000.0000.000{n}.00
         is-type level-2-only
         segment-routing on
         segment-routing prefix {loopback(n)}/32 index {n}
        interface lo
         ip router isis core
         isis passive
        """ + "".join(f"""
        interface {name}
         ip router isis core
         isis network point-to-point
         isis hello-interval 1
         isis hello-multiplier 30
         isis metric {metric_of_r3 if n == 3 or name == "to3" else 10}
         isis fast-reroute ti-lfa
        """ for name in core_ports(router))


def ospf_and_ldp(router):
    own = loopback(router.number)
    return "".join(f"""
        interface {name}
         ip ospf network point-to-point
         ip ospf hello-interval 1
         ip ospf dead-interval 30
         ip ospf bfd
        """ for name in core_ports(router)) + f"""
        router ospf
         ospf router-id {own}
         timers lsa min-arrival 0
         timers throttle lsa all 0
         network 10.0.0.0/16 area 0
         network {own}/32 area 0
        exit
        """ + ldp(router)


def start_all(network, daemons, igp, *options):
    for router in network.routers.values():
        router.start([*daemons, "bgpd"] if bgp(router) else daemons, igp(router) + bgp(router),
                     *options)
    network.await_ping("172.16.4.2")
    return network.routers[1]


def await_hops(router, prefix, count):
    wait_for(lambda: [bool(hop.get("labels")) for hop in router.route(prefix).get("next_hops", [])]
             == [True] * count, f"{count} labelled next hops")


@pytest.mark.parametrize("daemons, igp, fec", [(["isisd"], isis, "prefix_sid"),
                                               (["ospfd", "ldpd", "bfdd"], ospf_and_ldp, "ldp")],
                         ids=["sr", "ldp"])
def test_traffic_takes_both_paths_and_follows_live_changes(network, daemons, igp, fec):
    r1 = start_all(network, daemons, igp, "--entropy-labels-to", "192.0.2.0/24")
    await_hops(r1, "172.16.4.0/24", 2)
    assert r1.route("172.16.4.0/24")["entropy_label"]
    wait_for(lambda: fec in r1.route("192.0.2.4/32").get("fec", {}), "the FEC")
    for link in "to2", "to3":
        wait_for(lambda: r1.node.try_ctl("ping", "--prefix", "192.0.2.4/32", "-c", 1, "--link",
                                         f"frr-{link}-10.0.1{link[2]}.{link[2]}").returncode == 0,
                 "an answer to LSP ping")
    traffic, before = network.traffic(), r1.sent()
    for _ in range(10):
        traffic.send_round()
    assert all(r1.sent()[port] - before[port] > FLOWS * 10 / 5 for port in ("to2", "to3"))

    r4 = network.routers[4]
    with r4.linux.entered():
        server = network.stack.enter_context(socket.create_server((loopback(4), 22)))
    with r1.linux.entered():
        client = socket.create_connection((loopback(4), 22), 20, (loopback(1), 0))
    with client, server.accept()[0] as session:
        session.sendall(b"SSH-2.0-Braid\r\n")
        assert client.recv(100) == b"SSH-2.0-Braid\r\n"
    if "bfdd" in daemons:
        wait_for(lambda: [peer["status"] for peer in r1.json("show bfd peers")] == ["up"] * 2,
                 "FRR's own BFD sessions")

    r1.linux.ip("link set to2 down")
    await_hops(r1, "172.16.4.0/24", 1)
    traffic.send_round()
    r4.configure("router bgp 65000\nno network 172.16.4.0/24")
    wait_for(lambda: not r1.route("172.16.4.0/24"), "the withdrawal")
    assert r1.agent.log.read_text().count("zebra has connected") == 1


@pytest.mark.parametrize("cut_at, port", [(1, "to2"), (2, "to4")])
def test_a_cut_link_is_repaired_by_its_ti_lfa_backup_while_the_igp_stands_still(network, cut_at,
                                                                                port):
    r1 = start_all(network, ["isisd"], lambda router: isis(router, metric_of_r3=50))
    repairer = network.routers[cut_at]

    def is_protected():
        if cut_at == 1:
            return r1.route("172.16.4.0/24").get("backup_group")
        return any(each["label"] == 16004 and each.get("backup_group")
                   for each in repairer.node.json("dump").get("label_routes", []))

    wait_for(lambda: [hop["link"] for hop in r1.route("172.16.4.0/24").get("next_hops", [])]
             == ["frr-to2-10.0.12.2"] and is_protected(), "the backup")
    traffic = network.traffic()
    traffic.keep_for(3)
    for router in network.routers.values():
        for daemon in "isisd", "zebra":
            router.daemons[daemon].send_signal(signal.SIGSTOP)
    before = r1.sent()["to3"]
    repairer.linux.ip(f"link set {port}-wire down")
    wait_for(lambda: "NO-CARRIER" in repairer.linux.run(f"ip link show {port}"), "the loss")
    for _ in range(5):
        traffic.send_round()
    assert r1.sent()["to3"] - before >= 5 * FLOWS


def test_an_lfa_that_ldp_has_given_no_label_is_no_backup_for_an_lsp(network):
    def igp(router):
        lines = isis(router, metric_of_r3=12).replace("ti-lfa", "lfa").splitlines()
        return "\n".join(line for line in lines if "segment-routing" not in line) + ldp(router)

    r1 = start_all(network, ["isisd", "ldpd"], igp)
    wait_for(lambda: r1.json("show ip route 192.0.2.4/32")["192.0.2.4/32"][0].get("backupNexthops"),
             "FRR's LFA")
    r1.agent.stop()
    r1.start_agent()
    r1.agent.await_log("has connected")
    r1.configure("mpls lsp 100 10.0.12.2 200")
    wait_for(lambda: "label: 100" in r1.node.ctl("dump"), "a route that is newer than the LFA")
    assert "ldp" in r1.route("192.0.2.4/32")["fec"]
    assert not any(r1.route(each).get("backup_group") for each in ("192.0.2.4/32", "172.16.4.0/24"))


def test_no_packet_is_lost_while_braid_frr_and_zebra_restart(network):
    r1 = start_all(network, ["isisd"], isis)
    for router in r1, network.routers[4]:
        await_hops(router, f"172.16.{5 - router.number}.0/24", 2)
    traffic = network.traffic()
    traffic.keep_for(3)
    restarted = [network.routers[n] for n in (1, 2)]
    for router in restarted:
        router.agent.stop()
        router.start_agent()
    traffic.keep_until(lambda: all("has connected" in each.agent.log.read_text()
                                   for each in restarted))
    traffic.keep_for(1)
    for router in restarted:
        router.kill_frr(router.daemons["zebra"])
        traffic.send_round()
        # FRR 10 adopts what Linux still has of its routes, and this Linux has them without labels.
        # scripts/qemu restarts zebra on a kernel with MPLS.
        for route in json.loads(router.linux.run("ip -json route")):
            if route.get("protocol") in ("isis", "bgp"):
                router.linux.ip(f"route del {route['dst']}")
        router.start_frr("zebra")
    traffic.keep_until(lambda: all(each.agent.log.read_text().count("has connected") == 2
                                   for each in restarted))
    traffic.keep_for(12)  # the other daemons find zebra again within 10 s


def test_gobgp_announces_a_prefix_by_labelled_unicast(network):
    r1, peer = network.routers[1], network.hosts[1]
    r1.start(["bgpd"], """
        router bgp 65000
         no bgp ebgp-requires-policy
         no bgp default ipv4-unicast
         neighbor 172.16.1.2 remote-as 65001
         neighbor 172.16.1.2 timers connect 1
         address-family ipv4 labeled-unicast
          neighbor 172.16.1.2 activate""")
    (network.folder / "gobgp.yaml").write_text("""
        global: {config: {as: 65001, router-id: 172.16.1.2}}
        neighbors:
          - config: {neighbor-address: 172.16.1.1, peer-as: 65000}
            afi-safis: [{config: {afi-safi-name: ipv4-labelled-unicast}}]""")
    gobgpd = network.stack.enter_context(subprocess.Popen(
        [*peer.prefix, "gobgpd", "-t", "yaml", "-f", network.folder / "gobgp.yaml", "--api-hosts",
         "127.0.0.1:50051", "--pprof-disable"], stdout=subprocess.DEVNULL))
    network.stack.callback(gobgpd.kill)
    wait_for(lambda: "Establ" in peer.run("gobgp neighbor", check=False), "the session")
    peer.run("gobgp global rib add -a ipv4-mpls 198.51.100.0/24 4711")
    wait_for(lambda: r1.route("198.51.100.0/24").get("next_hops") == [
        {"link": "frr-site-172.16.1.2", "labels": [4711]}], "the route")
    peer.run("gobgp global rib del -a ipv4-mpls 198.51.100.0/24 4711")
    wait_for(lambda: not r1.route("198.51.100.0/24"), "the withdrawal")


def test_an_ldp_pseudowire_joins_two_sites(network):
    sites = {n: network.add_host(n, "circuit", routed=False) for n in (1, 4)}
    for n, site in sites.items():
        site.ip(f"addr add 198.51.100.{n}/24 dev eth0")
        network.routers[n].linux.ip("tuntap add mpw0 mode tap", "link set mpw0 up")

    def igp(router):
        return ospf_and_ldp(router) + f"""
            l2vpn blue type vpls
             member interface circuit
             member pseudowire mpw0
              neighbor lsr-id {loopback(5 - router.number)}
              pw-id 7
             exit
            exit
            """ * (router.number in sites)

    r1 = start_all(network, ["ospfd", "ldpd", "bfdd"], igp)
    network.await_ping("198.51.100.4", sites[1])
    (wire,) = r1.node.json("dump")["pseudowires"]
    assert (wire["port"], wire["control_word"]) == ("circuit", True)

    r1.agent.stop()
    r1.start_agent("--restart-seconds", "0")
    wait_for(lambda: sites[1].run("ping -c1 -W10 198.51.100.4")
             and "the replay is over" in r1.agent.log.read_text(), "the restart, under traffic")

    network.routers[4].configure("no l2vpn blue type vpls")
    wait_for(lambda: r1.node.json("dump")["pseudowires"][0]["next_hops"][0].get("share") == 0,
             "the pseudowire to go down")
    fate = r1.node.json("explain", "--port", "circuit", "--src", "10.9.9.9", "--dst", loopback(2))
    assert fate["dropped"]["reason"] == "no_next_hop"


def test_the_lab_converges_carries_traffic_around_a_cut_and_leaves_nothing_behind(folder):
    folder.chmod(0o755)
    done = subprocess.run(
        [BUILD / "braid-controller", "lab", ROOT / "examples/topologies/square.yaml", "--json",
         "--signalling", "frr", "--flows", "2000", "--cut", "north-east", "--capture", folder],
        capture_output=True, text=True, timeout=400, env={**os.environ, "TMPDIR": str(folder)})
    assert done.returncode == 0, done.stderr
    before, _, after = ({part["link"]: part["measured"] for part in json.loads(line)["links"]}
                        for line in done.stdout.splitlines())
    assert before == pytest.approx(dict.fromkeys(
        ["west-north", "north-east", "west-south", "south-east"], 0.5), abs=0.06)
    assert after == pytest.approx({"west-south": 1, "south-east": 1}, abs=0.01)
    assert {path.name for path in folder.iterdir()} == {f"{link}.pcap" for link in before}
    seen = subprocess.getoutput(f"tshark -r {folder}/west-north.pcap -T fields -e frame.protocols")
    assert "isis" in seen and "mpls" not in seen
    wait_for(lambda: subprocess.run(["pgrep", "-f", f"{folder}/braid-lab"]).returncode == 1,
             "FRR to end")


def traffic_engineering(router):
    return f"""
        router isis core
         mpls-te on
         mpls-te router-address {loopback(router.number)}
        """ + "".join(f"""
        interface {name}
         link-params
          enable
          metric {10 * router.number}
          max-rsv-bw 1.25e8
          admin-grp {"0x2" if 3 in (router.number, int(name[2])) else "0x1"}
         exit-link-params
        """ for name in core_ports(router))


def test_the_controller_follows_frrs_te_database_and_crosses_routers_by_their_sids(network, folder):
    for router in network.routers.values():
        router.start(["isisd"], isis(router))
    r1, r2, r3, r4 = network.routers.values()
    for router in network.routers.values():  # isisd 8.4 needs the carriers first
        wait_for(lambda: router.vtysh("show isis neighbor").count(" Up ") == 2, "its neighbours")
        router.configure(traffic_engineering(router))
    tunnels = [{"name": name, "ingresses": [ingress], "egresses": [egress], "bridge": True,
                "include": ["red"], "prefixes": [f"172.16.{egress[1]}.0/24"],
                "bandwidth_mbps": 100}
               for name, ingress, egress in [("out", "r1", "r4"), ("back", "r4", "r1")]]
    file = folder / "topology.json"
    file.write_text(json.dumps({
        "owner": "te", "ted": {"vty": str(r1.folder / "isisd.vty"), "colors": ["red", "blue"]},
        "nodes": [{"name": f"r{each.number}", "router_id": loopback(each.number),
                   "api": each.node.target} for each in (r1, r4)],
        "dags": tunnels}))
    log = network.stack.enter_context((folder / "controller.log").open("w"))
    process = subprocess.Popen([BUILD / "braid-controller", "run", file], stderr=log)
    network.stack.callback(process.wait)
    network.stack.callback(process.terminate)

    def first_links():
        return [hop["link"] for junction in r1.node.json("show", "junctions")["junctions"]
                for hop in junction["next_hops"] if junction["tunnel_id"] == "out"]

    network.await_ping("172.16.4.2")
    assert first_links() == ["te-10.0.12.1"]
    report = subprocess.check_output([BUILD / "braid-controller", "plan", "--json", file])
    assert {each["utilization"] for each in json.loads(report)["reservations"]} == {.1}

    for router, name in (r1, "to3"), (r3, "to4"):
        router.configure(f"interface {name}\nlink-params\nadmin-grp 0x1")
    r2.configure("interface to4\nlink-params\nmetric 500")
    wait_for(lambda: first_links() == ["te-10.0.13.1"], "the tunnel to move")
    before = r3.sent()["to4"]
    network.traffic().send_round()
    assert r3.sent()["to4"] >= before + FLOWS
