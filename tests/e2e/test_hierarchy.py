"""Links that enter a junction (RFC 4206), and a junction's policer."""

import pytest

import frames as f
from replaying import DONT_FRAGMENT, flow4, links, number_of, unlabelled


def server(name="s", over=("l0", "l1"), label=500, **more):
    return {"tunnel_id": name, "type": "static_label", "label": label,
            "nhops": [{"link": link} for link in over], **more}


def through(*junctions):
    return {"junctions": list(junctions), "links": [
        *links(2), *({"name": each["tunnel_id"], "junction": each["tunnel_id"]}
                     for each in junctions)]}


def client(label=100, link="s", labels=(200,), **more):
    return {"label": label, "next_hops": [{"link": link, "labels": list(labels)}], **more}


def labels_of(frame):
    return [entry.label for entry in frame.stack]


PAIR = {"multipath": {"entropy_label_used": True}}


def test_a_client_gets_the_servers_label_and_pair_as_a_pipe(replay):
    result = replay([f.labelled([f.Entry(100, ttl=9, tc=5)], flow4(n)) for n in range(400)],
                    client(), **through(server(**PAIR)))
    for frame in result.sent:
        top, indicator, entropy, own = frame.stack
        assert (top.label, top.ttl, top.tc, indicator.label) == (500, 255, 5, 7)
        assert (entropy.ttl, own.label, own.ttl) == (0, 200, 8)  # RFC 6790 §4.2
    assert len({frame.stack[2].label for frame in result.sent}) > 390
    assert result.split(2) == pytest.approx([.5, .5], abs=.1)
    assert {link["name"]: link["packets"] for link in result.counters["links"]}["s"] == 400


def test_an_ordered_client_has_one_entropy_label_and_so_has_an_ordered_server(replay):
    frames = [f.labelled([100 + n % 20], flow4(n)) for n in range(400)]
    clients = [client(100 + n, labels=[200 + n], multipath={"oa_depth": 1}) for n in range(20)]
    sent = replay(frames, *clients, **through(server(**PAIR))).sent
    assert len({(frame.destination, *labels_of(frame)) for frame in sent}) == 20
    assert len({frame.destination for frame in sent}) == 2

    ordered = server(multipath={"entropy_label_used": True, "oa_depth": 1})
    sent = replay([*frames, unlabelled(flow4())], *(client(100 + n) for n in range(20)),
                  ip_routes=[{"prefix": "0.0.0.0/0", "junction": "s"}], **through(ordered)).sent
    assert len(sent) == 401
    assert len({(each.destination, *labels_of(each)[:3]) for each in sent}) == 1


def test_servers_nest_and_take_plain_ip(replay):
    result = replay([f.labelled([100], flow4())], client(link="top", labels=[]),
                    **through(server(), server("top", ["s"], 600)))
    assert labels_of(result.only) == [500, 600] and number_of(result.only.payload) == 0


@pytest.mark.parametrize("config", [
    {"links": [{"name": "s", "junction": "missing"}]},
    through(server("s", ["t"]), server("t", ["s", "l0"])),
    through(server("s", ["t"]), server("t", ["u"]), server("u", ["v"]), server("v"))],
    ids=["no junction", "a circle", "too deep"])
def test_a_link_without_a_usable_junction_is_down(replay, config):
    assert replay([f.labelled([100], flow4())], client(), **config).drops == {"no_next_hop": 1}


def test_the_mtu_leaves_room_for_the_servers_entries(replay):
    frames = [f.labelled([100], flow4(size=size, fragment=DONT_FRAGMENT)) for size in (1456, 1457)]
    result = replay(frames, client(), **through(server(**PAIR)))
    assert [len(frame) for frame in result.frames["east"]] == [1514]
    assert result.drops == {"mtu_exceeded": 1}


def test_such_a_link_has_no_port(replay):
    link = {"name": "s", "junction": "s", "port": "east"}
    assert "port: a link into a junction has none" in replay.refusal(links=[link])


def test_the_routes_into_a_junction_share_its_policer(replay):
    junction = server(ingress_bandwidth={"mbps": 1, "burst_bytes": 52 * 400, "excess": "drop"})
    routes = [{"prefix": prefix, "junction": "s"} for prefix in ("198.51.100.0/24", "0.0.0.0/0")]
    other = f.ipv4("198.18.0.1", "203.0.113.1", f.segment(1, 2, bytes(24)))
    result = replay([unlabelled(flow4()), unlabelled(other)] * 400, junctions=[junction],
                    ip_routes=routes)
    assert 400 <= len(result.sent) < 425 and set(result.drops) == {"over_bandwidth"}
