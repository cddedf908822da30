"""Prometheus metrics and `braidctl top`."""

import json
import re
import socket
import subprocess
import urllib.request

import pytest
import yaml

import frames as f
from certificates import free_address
from daemon import ROOT
from replaying import flow4, hops, link_mac, links, route
from running import IDLE_NODE, FileNode

MONITORING = ROOT / "examples/monitoring"
ODD = 'a "b" \\ {c},é'


def promtool(*arguments, text=None):
    done = subprocess.run(["promtool", *arguments], input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def scrape(address):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    text = opener.open(f"http://{address}/metrics", timeout=60).read().decode()
    promtool("check", "metrics", text=text)
    samples = [line.rsplit(" ", 1) for line in text.splitlines() if line.startswith("braid_")]
    assert len(dict(samples)) == len(samples)
    return {series: float(value) for series, value in samples}


def by_link(samples, name, count):
    return [samples[f'braid_link_{name}{{link="l{n}"}}'] for n in range(count)]


@pytest.fixture
def address():
    return free_address().replace("localhost", "127.0.0.1")


def test_wanted_shares_follow_the_routes_and_measured_ones_the_wire(start, folder, address):
    """Label 101 carries one large flow, so it cannot be split as its shares say."""
    frames = [f.labelled([100], flow4(n)) for n in range(4000)]
    frames += [f.labelled([101], flow4())] * 2000
    bundle = {"name": "l3", "mac": link_mac(3), "components": [{"port": "east"}]}
    tunnel = {"name": "t", "type": "gre", "source": "192.0.2.1", "destination": "192.0.2.2"}
    second = [{"link": "l2", "labels": [9999], "tunnel": "t"}, {"link": "l3", "labels": [9999]}]
    node = FileNode(start, folder, frames + [f.labelled([999], flow4())] * 7,
                    runtime={"metrics": address}, links=[*links(3), bundle], tunnels=[tunnel],
                    label_routes=[route(1, 3), {"label": 101, "next_hops": second}])
    scrape(address)
    _, (out,) = node.run()
    samples = scrape(address)
    sent = [sum(frame.destination == link_mac(n) for frame in out) for n in range(4)]
    assert sorted(sent[2:]) == [0, 2000]
    assert by_link(samples, "sent_packets_total", 4) == sent
    assert by_link(samples, "wanted_packets_total", 4) == [1000, 3000, 1000, 1000]
    assert by_link(samples, "wanted_share", 4) == pytest.approx([1 / 6, 3 / 6, 1 / 6, 1 / 6])
    assert by_link(samples, "measured_share", 4) == pytest.approx([count / 6000 for count in sent])
    assert samples['braid_dropped_packets_total{reason="unknown_label"}'] == 7
    assert samples['braid_port_received_packets_total{port="west"}'] == 6007

    node.daemon.apply({"label_routes": [route(3, 1)]})
    later = scrape(address)
    assert by_link(later, "wanted_packets_total", 4) == [1000, 3000, 1000, 1000]
    (idle,) = (name for name in later if name.startswith("braid_worker_idle_seconds_total"))
    assert later[idle] > samples[idle]


def test_a_new_route_or_link_inherits_no_counts_from_a_deleted_one(start, folder, address):
    f.write_pcap(folder / "later.pcap", [f.labelled([101], flow4())] * 15)
    north = {"name": "north", "device": f"net_pcap2,rx_pcap={folder}/later.pcap",
             "mac": f.PORT_MAC, "shutdown": True}
    node = FileNode(start, folder, [f.labelled([100], flow4())] * 10, ports=[north],
                    runtime={"metrics": address}, links=links(1), label_routes=[route()])
    node.run()
    assert by_link(scrape(address), "wanted_packets_total", 1) == [10]
    node.daemon.apply({"links": []}, "--replace")
    node.daemon.apply({"links": links(1), "label_routes": [route(label=101)],
                       "ports": [{"name": "north"}]})
    node.daemon.drain(25)
    assert by_link(scrape(address), "wanted_packets_total", 1) == [15]


@pytest.mark.parametrize("count", [2, 16])
def test_wanted_counts_hold_for_prefixes_and_wide_groups(start, folder, address, count):
    frames = [f.ethernet(f.IPV4, flow4(n)) for n in range(1600)]
    node = FileNode(start, folder, frames, runtime={"metrics": address}, links=links(count),
                    groups=[{"name": "g", "next_hops": hops(*[1] * count)}],
                    ip_routes=[{"prefix": "198.51.100.0/24", "group": "g"}])
    node.run()
    assert by_link(scrape(address), "wanted_packets_total", count) == [1600 / count] * count


def test_series_are_bounded_escaped_and_all_that_the_examples_and_the_manual_use(start, address):
    many = [{"name": f"m{n}", "port": "east", "mac": link_mac(1)} for n in range(1200)]
    node = start({**IDLE_NODE, "node": {"name": ODD, "addresses": ["192.0.2.1"]},
                  "runtime": {"metrics": address},
                  "links": [{"name": ODD, "port": "east", "neighbor": "192.0.2.9", "bfd": {}},
                            *many],
                  "tunnels": [{"name": "t", "type": "gre", "source": "192.0.2.1",
                               "destination": "192.0.2.2"}],
                  "groups": [{"name": "g", "balance": "adaptive",
                              "next_hops": [{"link": "m1"}, {"link": "m2", "share": 3}]}],
                  "junctions": [{"tunnel_id": f"j{n}", "nhops": [{"link": "m1"}]}
                                for n in range(1100)]})
    with socket.create_connection(address.split(":")) as stalled:
        stalled.send(b"GET /met")
        samples = scrape(address)
    assert samples[r'braid_link_up{link="a \"b\" \\ {c},é"}'] == 0
    assert samples['braid_bfd_up{port="east",vlan="0",neighbor="192.0.2.9"}'] == 0
    assert samples[r'braid_adaptive_wanted_share{object="group \"g\"",hop="1",link="m2"}'] == .75
    assert samples['braid_omitted_objects{kind="links"}'] == 201
    assert samples['braid_omitted_objects{kind="junctions"}'] == 100
    assert sum(series.startswith("braid_link_up") for series in samples) == 1000
    node.apply({"label_routes": [{"label": label, "next_hops": [{"link": "m1"}]}
                                 for label in range(100, 2100)]})
    assert scrape(address).keys() == samples.keys()

    names = {series.split("{")[0] for series in samples}
    for path in MONITORING.iterdir():
        assert set(re.findall(r"braid_\w+", path.read_text())) <= names
    manual = (ROOT / "docs/monitoring.md").read_text()
    assert {name for name in names if f"`{name.removeprefix('braid_')}`" not in manual} == set()


def test_the_dashboard_s_queries_parse_and_the_alerts_fire_when_they_should(folder):
    queries = [target["expr"].replace("$__rate_interval", "1m")
               for panel in json.loads((MONITORING / "dashboard.json").read_text())["panels"]
               for target in panel["targets"]]
    rules = [{"record": f"query{n}", "expr": query} for n, query in enumerate(queries)]
    (folder / "queries.yml").write_text(yaml.dump({"groups": [{"name": "g", "rules": rules}]}))
    promtool("check", "rules", folder / "queries.yml", MONITORING / "alerts.yml")

    def case(alerts, **steps):
        """Each series starts at 0 and rises by its step each minute."""
        series = {"port_up": 0, "port_shutdown": 0, "link_up": 0, "bfd_failures_total": 1,
                  "junction_state": 0, 'dropped_packets_total{reason="r"}': 60000,
                  'port_received_packets_total{port="p"}': 10**7, "port_lost_packets_total": 600,
                  "link_sent_packets_total": 10**7, "link_wanted_packets_total": 5 * 10**6,
                  "worker_idle_seconds_total": 1, "tunnel_keys_to_renew": 1}
        return {"interval": "1m",
                "input_series": [{"series": f"braid_{name}",
                                  "values": f"0+{steps.get(name.split('{')[0], step)}x30"}
                                 for name, step in series.items()],
                "promql_expr_test": [{"expr": 'count(ALERTS{alertstate="firing"}) or vector(0)',
                                      "eval_time": "30m",
                                      "exp_samples": [{"labels": "{}", "value": alerts}]}]}

    count = (MONITORING / "alerts.yml").read_text().count("- alert:")
    healthy = case(0, port_up=1, link_up=1, bfd_failures_total=0, junction_state=2,
                   dropped_packets_total=600, port_lost_packets_total=0, tunnel_keys_to_renew=0,
                   link_wanted_packets_total=10**7, worker_idle_seconds_total=30)
    (folder / "test.yml").write_text(yaml.dump(
        {"rule_files": [str(MONITORING / "alerts.yml")], "tests": [case(count), healthy]}))
    promtool("test", "rules", folder / "test.yml")


def test_top_shows_rates_drops_load_and_shares(start, folder):
    frames = [f.labelled([100 if n % 5 else 999], flow4(n)) for n in range(2500)]
    node = FileNode(start, folder, frames, label_routes=[route(1, 3)],
                    runtime={"buffers": 16383},
                    west={"device": f"net_pcap0,rx_pcap={folder}/in.pcap,infinite_rx=1"},
                    east={"device": "net_null0,no-rx=1"})
    quiet = node.daemon.json("top", "-c", 1, "-i", 0.2)
    assert quiet["ports"][0]["rx_pps"] == 0 and quiet["drops_pps"] == {}
    node.release()
    busy = node.daemon.json("top", "-c", 1, "-i", 0.5)
    text = node.daemon.ctl("top", "-c", 2, "-i", 0.3)
    node.release(shutdown=True)

    assert busy["workers"][0]["load"] == 1 > quiet["workers"][0]["load"]
    assert busy["drops_pps"].keys() == {"unknown_label"}
    assert [link["wanted_share"] for link in busy["links"]] == pytest.approx([0.25, 0.75, 0, 0])
    assert busy["links"][1]["measured_share"] == pytest.approx(0.75, abs=0.03)
    assert busy["drops_pps"]["unknown_label"] / busy["ports"][0]["rx_pps"] == pytest.approx(
        0.2, abs=0.03)
    assert len(re.findall(r"^l0 +up .* 25.0% #{5}\.{9} +2\d.\d% #+\.+$", text, re.M)) == 2
    assert "unknown_label" in text and "100.0% ##############" in text
