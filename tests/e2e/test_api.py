"""The gRPC service, and through `stub` and `channel` its contract on the wire."""

import grpc
import pytest
from google.protobuf import descriptor_pb2

from client import Client, Code
from frames import Entry, labelled
from replaying import flow4, hops, links, route
from running import IDLE_NODE, FileNode


@pytest.fixture
def client(pb, start):
    connected = Client(pb, start(IDLE_NODE))
    yield connected
    connected.api.close()


def test_a_generated_client_programs_a_route_that_then_forwards(pb, start, folder):
    frame = labelled([100], flow4())
    node = FileNode(start, folder, [frame] * 5)
    client = Client(pb, node.daemon)
    hop = pb.NextHop(link="l1", labels=[555])
    client.apply(put=pb.Config(label_routes=[pb.LabelRoute(label=100, next_hops=[hop])]))
    _, (sent,) = node.run()
    assert [out.stack for out in sent] == [[Entry(555, 63)]] * 5

    def counted():
        (counters,) = client.stub.GetCounters(pb.CountersRequest(labels=[100])).label_routes
        return counters.packets, counters.bytes

    client.apply(put={"label_routes": [route(1, 2)]})
    assert counted() == (5, 5 * len(frame)), "a replaced route keeps its counters"
    client.apply(delete={"label_routes": [100]})
    client.apply(put={"label_routes": [route()]})
    assert counted() == (0, 0), "a new route starts from nothing"


def test_a_batch_with_one_bad_object_changes_nothing_and_names_it(client, pb):
    bad = {"label": 101, "next_hops": [{"link": "l0"}, {"link": "l9"}]}
    before = client.state(), client.status().revision
    with pytest.raises(grpc.RpcError) as caught:
        client.stub.Apply(pb.ApplyRequest(put={"label_routes": [route(), bad]},
                                          delete={"links": ["l3"]}))
    error = caught.value
    assert (client.state(), client.status().revision) == before
    assert error.code() == Code.INVALID_ARGUMENT
    assert error.details().startswith('label_route 101: next_hops[1].link: there is no link "l9"')
    problem = pb.Problem.FromString(dict(error.trailing_metadata())["braid-problem-bin"])
    assert (problem.object, problem.field, problem.path) == (
        "label_route 101", "next_hops[1].link", "label_routes[1].next_hops[1].link")
    assert client.out(100) == "unknown_label"


def test_what_is_in_use_goes_only_together_with_its_user(client):
    client.apply(put={"groups": [{"name": "g", "next_hops": [{"link": "l2"}]}],
                      "label_routes": [route(), {"label": 101, "group": "g"}]})
    for keys, message in [
        ({"links": ["l0"]}, 'link "l0": it cannot be deleted while label_route 100 uses it'),
        ({"links": ["l2"]}, 'link "l2": it cannot be deleted while group "g" uses it'),
        ({"groups": ["g"]}, 'group "g": it cannot be deleted while label_route 101 uses it'),
    ]:
        error = client.refusal(delete=keys)
        assert (error.code(), error.details()) == (Code.FAILED_PRECONDITION, message)
    error = client.refusal(put={"label_routes": [route(1, 1, label=102)]}, delete={"links": ["l1"]})
    assert 'next_hops[1].link: the batch deletes link "l1"' in error.details()

    done = client.apply(delete={"links": ["l0", "l2"], "groups": ["g"], "label_routes": [100, 555]},
                        put={"label_routes": [{"label": 101, "next_hops": [{"link": "l1"}]}]})
    assert (done.deleted, done.updated, done.unchanged) == (4, 1, 1)
    assert [link["name"] for link in client.state()["links"]] == ["l1", "l3"]


def test_a_change_that_would_break_an_untouched_object_is_refused(client):
    client.apply(put={"groups": [{"name": "g", "next_hops": hops(1)}], "label_routes": [
        {"label": 100, "group": "g", "ttl_model": "TTL_MODEL_PIPE", "multipath": {"oa_depth": 1}}]})
    popping = {"groups": [{"name": "g", "next_hops": hops(1, labels=[])}]}
    assert client.refusal(put=popping).details().startswith("label_route 100: ttl_model:")
    unordered = {"node": {"multipath": {"ordered_aggregate": False}}}
    assert client.refusal(put=unordered).details().startswith("label_route 100: multipath.oa_depth")


def test_new_multipath_settings_reach_the_routes_that_exist(client, pb):
    def keys():
        request = pb.ExplainRequest(stack=[{"label": 100}, {"label": 20}])
        return [key.value for key in client.stub.Explain(request).keys]

    client.apply(put={"label_routes": [route(1, 1)]})
    seed = client.state()["node"]["hash_seed"]
    assert keys() == ["100", "20"]
    client.apply(put={"node": {"multipath": {"max_depth": 1}}})
    assert keys() == ["100"] and client.state()["node"]["hash_seed"] == seed


@pytest.mark.parametrize("request_, message", [
    ({"put": {"label_routes": [route()]}, "delete": {"label_routes": [100]}},
     "label_route 100: label: the batch both puts and deletes it"),
    ({"put": {"ports": [{"name": "east", "mtu": 20}]}}, 'port "east": mtu: '),
    ({"put": {"ports": [{"name": "north", "device": "net_nonesuch7"}]}},
     'port "north": device: DPDK cannot open net_nonesuch7'),
    ({"put": {"label_routes": [route(balance=9)]}},
     "label_route 100: balance: this version of braid has no value 9"),
])
def test_other_refusals(client, request_, message):
    assert client.refusal(**request_).details().startswith(message)


def test_a_newer_clients_field_is_refused_and_not_ignored(client, pb):
    hop = pb.NextHop.FromString(pb.NextHop(link="l0").SerializeToString() + b"\xf8\x06\x01")
    error = client.refusal(put={"label_routes": [pb.LabelRoute(label=100, next_hops=[hop])]})
    assert "next_hops[0]: this version of braid has no field number 111" in error.details()
    key = pb.IpRouteKey.FromString(b"\x0a\x090.0.0.0/0\xf8\x06\x01")
    error = client.refusal(delete=pb.ObjectKeys(ip_routes=[key]))
    assert "delete.ip_routes[0]: " in error.details()
    for method in pb.DESCRIPTOR.services_by_name["Braid"].methods:
        call = client.channel.stream_stream(f"/braid.v1.Braid/{method.name}")
        with pytest.raises(grpc.RpcError, match="has no field number 111"):
            list(call(iter([b"\xf8\x06\x01"]), timeout=60))


def test_bytes_that_are_no_request_are_refused(client):
    with pytest.raises(grpc.RpcError, match="malformed"):
        client.channel.unary_unary("/braid.v1.Braid/Apply")(b"\xff\xff\xff")


def test_a_streamed_batch_counts_only_with_its_commit(client, pb):
    parts = [pb.ApplyStreamRequest(part={"put": {"label_routes": [{"label": 100, "group": "g"}]}}),
             pb.ApplyStreamRequest(part={"put": {"groups": [{"name": "g", "next_hops": hops(1)}]}})]
    with pytest.raises(grpc.RpcError, match="commit: the stream ended without it"):
        client.stub.ApplyStream(iter(parts))
    assert client.out(100) == "unknown_label"
    assert client.stub.ApplyStream(iter([*parts, pb.ApplyStreamRequest(commit=True)])).created == 2
    assert client.out(100) == [200]


def test_a_read_is_one_revision_however_slow_the_reader(client, pb):
    labels = range(16, 40016)
    client.apply(put={"label_routes": [route(1, 1, 1, 1, label=label) for label in labels]})
    stream = client.stub.Read(pb.ReadRequest())
    parts = [next(stream)]
    assert client.apply(put={"links": links(4)}, replace=True).deleted == len(labels)
    parts += stream
    assert len(parts) > 2
    assert [rule.label for part in parts for rule in part.config.label_routes] == [*labels]


def test_a_read_can_pick_objects(client):
    assert client.state(only={"links": ["l1", "absent"]}) == {"links": [links(2)[1]]}


def test_a_watcher_gets_every_event_in_order_and_can_catch_up(client, pb):
    live = client.stub.Watch(pb.WatchRequest(), timeout=60)
    live.initial_metadata()
    client.apply(put={"label_routes": [route()]})
    client.apply(put={"label_routes": [route()]})  # changes nothing, and so is no event
    client.apply(put={"ports": [{"name": "east", "shutdown": True}]})
    events = [next(live) for _ in range(7)]
    assert [event.sequence - events[0].sequence for event in events] == list(range(7))
    assert events[0].batch.created == 1 and events[6].batch.updated == 1
    assert {(event.link.name, event.link.up) for event in events[2:6]} == {
        (f"l{n}", False) for n in range(4)}
    assert (events[1].port.name, events[1].port.up) == ("east", False)

    first = events[0]
    late = client.stub.Watch(pb.WatchRequest(after=first.sequence, boot_id=first.boot_id))
    assert [next(late), next(late)] == events[1:3]
    for lost in {"after": 1000}, {"after": 1, "boot_id": "another"}:
        with pytest.raises(grpc.RpcError) as caught:
            next(client.stub.Watch(pb.WatchRequest(**lost)))
        assert caught.value.code() == Code.OUT_OF_RANGE
    assert client.daemon.stop() == 0, "open watches must not keep the daemon up"


def test_the_last_16384_events_are_kept(client, pb):
    client.put(links=[{"name": f"n{n}", "port": "east", "mac": "02:00:00:00:00:09"}
                      for n in range(1000)])
    for shutdown in [True, False] * 9:
        client.put(ports=[{"name": "east", "shutdown": shutdown}])
    oldest = client.stub.GetCounters(pb.CountersRequest()).latest_event - 16383
    kept = client.stub.Watch(pb.WatchRequest(after=oldest - 1), timeout=60)
    events = [next(kept) for _ in range(16384)]
    assert [event.sequence for event in events] == list(range(oldest, oldest + 16384))
    assert events[-1].batch.updated == 1 and events[-2].link.up
    with pytest.raises(grpc.RpcError) as caught:
        next(client.stub.Watch(pb.WatchRequest(after=oldest - 2), timeout=60))
    assert caught.value.code() == Code.OUT_OF_RANGE


def text_field(number, text):
    return bytes([number << 3 | 2, len(text)]) + text.encode()


def test_reflection_describes_the_health_service(client):
    ask = client.channel.stream_stream(
        "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo")
    (file,) = ask(iter([text_field(4, "grpc.health.v1.Health")]))
    assert b"HealthCheckResponse" in file


def test_the_health_service_says_serving(client):
    check = client.channel.unary_unary("/grpc.health.v1.Health/Check")
    assert check(b"") == check(text_field(1, "braid.v1.Braid")) == b"\x08\x01"


def test_reflection_gives_the_service_and_its_descriptor(client, pb):
    ask = client.channel.stream_stream(
        "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo")
    services, file = ask(iter([text_field(7, "*"), text_field(4, "braid.v1.Braid")]))
    assert b"braid.v1.Braid" in services
    expected = descriptor_pb2.DescriptorProto()
    pb.ApplyRequest.DESCRIPTOR.CopyToProto(expected)
    for field in expected.field:
        field.ClearField("json_name")  # protoc leaves it out of C++
    assert expected.SerializeToString() in file
