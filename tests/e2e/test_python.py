"""The Python package, against a real daemon."""

import contextlib
import itertools
import pickle
import queue
import re
import select
import signal
import socket
import threading

import braid
import pytest
import yaml
from braid.v1 import config_pb2

from certificates import Identity
from daemon import ROOT
from replaying import route
from running import IDLE_NODE
from securing import Secured


@pytest.fixture
def node(boot):
    return boot().api


class Relay:
    """Passes one connection at a time on to a daemon's socket."""

    def __init__(self, path, target):
        self.target, self.connections = f"unix:{path}", 0
        self.listener = socket.socket(socket.AF_UNIX)
        self.listener.bind(str(path))
        self.listener.listen()
        threading.Thread(target=self.serve, args=[target.removeprefix("unix:")]).start()

    def serve(self, path):
        with self.listener, contextlib.suppress(OSError):
            while True:
                self.near = self.listener.accept()[0]
                self.connections += 1
                with self.near, socket.socket(socket.AF_UNIX) as far, contextlib.suppress(OSError):
                    far.connect(path)
                    other = {self.near: far, far: self.near}
                    while data := (end := select.select([*other], [], [])[0][0]).recv(65536):
                        other[end].sendall(data)

    def cut(self):
        self.near.shutdown(socket.SHUT_RDWR)

    def close(self):
        self.listener.shutdown(socket.SHUT_RDWR)


def routes(*labels):
    return {"label_routes": [route(label=label) for label in labels]}


def labels_of(node, owner=None):
    return [each.label for each in node.read(owner=owner).config.label_routes]


def kinds_until_caught_up(events):
    kinds = (event.WhichOneof("what") for event in events)
    return list(itertools.takewhile(lambda kind: kind != "caught_up", kinds))


@pytest.mark.parametrize("put, message", [
    ({"label_route": []},
     'put.label_route: Config has no such field; did you mean "label_routes"?'),
    ({"label_routes": [route(), {"next_hops": [{"labels": [1, "2"]}]}]},
     "put.label_routes[1].next_hops[0].labels[1]: expected an integer, not str"),
    ({"label_routes": [{"label": -1}]}, "label: expected an integer from 0 to 4294967295"),
    ({"label_routes": [{"label": True}]}, "label: expected an integer, not bool"),
    ({"label_routes": [{"ttl_model": "tube"}]}, "ttl_model: expected one of "),
    ({"links": ["l0"]}, "put.links[0]: expected a dict or a Link, not str"),
    ({"links": [config_pb2.Port()]}, "put.links[0]: expected a dict or a Link, not Port"),
    ({"tunnels": [{"esp": {"outbound": {"secret" + "a1" * 20: 1}}}]},
     "outbound.(what may be a key): SecurityAssociation has no such field"),
    ({"tunnels": [{"name": b"secret"}]}, "put.tunnels[0].name: expected a string, not bytes"),
])
def test_a_mistake_in_a_dict_is_named_before_anything_is_sent(folder, put, message):
    with braid.connect(f"unix:{folder}/nobody") as node, pytest.raises(braid.Invalid) as caught:
        node.apply(put)
    assert message in str(caught.value) and "secret" not in repr(caught.value)
    assert str(caught.value) == f"put.{caught.value.problem.path}: {caught.value.problem.reason}"


def test_dicts_take_the_words_of_a_file_and_come_back_as_braidctl_dumps_them(boot):
    client = boot()
    node, text = client.api, """
      links: [{name: l, port: east, mac: "02:00:00:00:00:09"}, {name: "0", port: east,
               mac: "02:00:00:00:00:0a"}]
      junctions: [{tunnel_id: t, type: static_label, nhops: [{link: l1, label: 500}]}]
      label_routes: [{label: 100, ttl_model: pipe, next_hops: {link: l1, labels: 200}},
                     {label: 101, pop: {}}]"""
    assert node.apply(yaml.safe_load(text)).created == 5
    assert client.daemon.json("apply", "-", stdin=text)["changes"] == []
    state = braid.to_dict(node.read().config)
    assert state["label_routes"][0] == {
        "label": 100, "ttl_model": "pipe", "next_hops": [{"link": "l1", "labels": [200]}]}
    assert state["junctions"] == yaml.safe_load(client.daemon.ctl("dump"))["junctions"]
    assert node.apply(state).changes == []
    assert node.apply({"links": node.read().config.links}).unchanged == 6
    assert node.apply(delete={"links": "l0"}).changes == ['delete link "l0"']
    assert braid.to_dict(node.status())["objects"]["links"] == 5


def test_each_kind_of_refusal_has_its_exception(node):
    node.as_owner("te", election_id=2**64).apply(routes(100))
    for kind, words, call in [
        (braid.Conflict, "uses it", lambda: node.apply(delete={"links": ["l0"]})),
        (braid.NotFound, "999", lambda: node.counters(labels=[999])),
        (braid.Conflict, "address", lambda: next(node.stream("Ping", probe={"label_route": 100}))),
        (braid.TooLarge, "1000", lambda: node.counters(labels=range(16, 2000))),
        (braid.Deposed, "taken over", node.as_owner("te", election_id=2**64 - 1).apply),
        (braid.Stale, "revision", lambda: node.apply(if_revision=node.read().revision - 1)),
        (braid.Invalid, "together with junction",
         lambda: node.stream("Ping", probe={"label_route": 100, "junction": "t"})),
    ]:
        with pytest.raises(kind) as caught:
            call()
        assert words in str(caught.value).replace(",", "")

    with pytest.raises(braid.Invalid) as caught:
        node.apply({"label_routes": [{"label": 20, "group": "x"}, {"label": 21, "group": "y"}]})
    assert [(each.object, each.path) for each in pickle.loads(pickle.dumps(caught.value)).problems
            ] == [("label_route 20", "label_routes[0].group"),
                  ("label_route 21", "label_routes[1].group")]
    with pytest.raises(ValueError, match='"Read" is none of Apply, '):
        node.call("Read")


def test_a_node_that_is_absent_or_stuck_is_no_refusal(boot, folder):
    with braid.connect(f"{folder}/api.sock") as node:
        for call in node.status, node.watch:
            with pytest.raises(braid.Unavailable, match=f"^{folder}/api.sock: "):
                call()
        daemon = boot().daemon
        node.wait_until_ready()
        node.timeout = 0.2
        daemon.process.send_signal(signal.SIGSTOP)
        try:
            with pytest.raises(braid.TimedOut):
                for _ in range(100):  # the signal takes a moment
                    node.status()
        finally:
            daemon.process.send_signal(signal.SIGCONT)


def test_owners_share_a_connection_and_nothing_else(node):
    first, second = node.as_owner("a", preference=50), node.as_owner("b", preference=20)
    first.apply(routes(100, 101))
    second.apply(routes(100))
    assert node.counters(labels=[100]).label_routes[0].owner == "b"
    assert (labels_of(node, "a"), labels_of(node, "b")) == ([100, 101], [100])
    assert second.release().deleted == 1
    assert node.counters(labels=[100]).label_routes[0].preference == 50


def test_parts_are_one_batch_or_none(node):
    def failing():
        yield routes(102)
        raise KeyError("the database")

    te, before = node.as_owner("te"), node.status().revision
    done = te.apply_parts([{"label_routes": [{"label": 100, "group": "g"}]}, routes(101),
                           {"groups": [{"name": "g", "next_hops": [{"link": "l0"}]}]}])
    assert (done.created, done.revision) == (3, before + 1)
    with pytest.raises(KeyError):
        te.apply_parts(failing(), replace=True)
    assert labels_of(node, "te") == [100, 101]
    assert te.apply_parts([routes(101)], replace=True).deleted == 2


def test_a_resynchronisation_deletes_the_rest_only_if_its_block_ends_well(node):
    te = node.as_owner("te", election_id=1)
    node.apply(routes(99))
    te.apply(routes(100, 101))
    with pytest.raises(KeyError), te.resync():
        raise KeyError("the database")
    with pytest.raises(braid.Conflict), te.resync(), te.resync():
        te.apply(routes(100, 101))
    assert labels_of(node) == [99, 100, 101]

    with te.resync() as resync:
        te.apply(routes(101, 102))
        assert resync.preview().deleted == 1 and 100 in labels_of(node)
    assert resync.result.changes == ["delete label_route 100"]
    assert labels_of(node) == [99, 101, 102]


def test_a_watch_catches_up_after_a_restart_and_goes_on(boot, folder):
    boot().put(junctions=[{"tunnel_id": "t", "phops": [{"node": "p", "link": "x"}]}])
    losses = []
    with braid.connect(f"unix:{folder}/api.sock") as node, \
            node.watch(timeout=60, on_lost=losses.append) as events:
        assert kinds_until_caught_up(events) == ["label", "notify"] and not losses
        boot()
        assert kinds_until_caught_up(events) == ["label", "notify"]
        assert type(losses[0]) is braid.Unavailable
        done = node.apply(routes(100))
        assert next(event for event in events if event.HasField("batch")).batch.revision == (
            done.revision)


def test_a_watch_resumes_a_broken_connection_with_no_event_lost_or_repeated(boot, folder):
    client = boot()
    with contextlib.closing(Relay(folder / "relay", client.daemon.target)) as link, \
            braid.connect(link.target) as node, node.watch(catch_up=False, timeout=60) as events:
        seen = []
        for label in 100, 101:  # the first break comes before any event
            link.cut()
            revision = client.api.apply(routes(label)).revision
            seen.append(next(events))
            assert seen[-1].batch.revision == revision
        assert link.connections == 3 and seen[1].sequence == seen[0].sequence + 1
    with client.api.watch(after=seen[0], timeout=60) as events:
        assert next(events) == seen[1]


def test_a_watch_ends_when_it_is_closed_or_its_time_is_up(boot):
    client = boot()
    with pytest.raises(braid.TimedOut):
        list(client.api.watch(timeout=0.5))

    def follow(**options):
        events = client.api.watch(**options)
        thread = threading.Thread(target=list, args=[events], daemon=True)
        thread.start()
        return events, thread

    losses = queue.Queue()
    followers = [follow(on_lost=losses.put) for _ in range(3)]
    for (events, thread), how in zip(followers, ["connected", "reconnecting", "by the node"]):
        if how == "reconnecting":
            client.daemon.kill()
            losses.get(timeout=60), losses.get(timeout=60)
        assert thread.is_alive()
        (client.api if how == "by the node" else events).close()
        thread.join(60)
        assert not thread.is_alive(), how


def test_tcp_takes_certificates_from_arguments_or_the_environment(folder, connect, monkeypatch):
    secured = Secured(folder, connect)

    def files(client):
        return secured.ca.certificate, client.certificate, client.key

    by_number = secured.address.replace("localhost", "127.0.0.1")
    with braid.connect(by_number, tls=braid.Tls(*files(secured.writer), "localhost")) as node:
        assert node.apply(routes(100)).created == 1
    stranger = Identity(folder, "writer2", Identity(folder, "other-ca"))
    for target, client in (by_number, secured.writer), (secured.address, stranger):
        with braid.connect(target, tls=braid.Tls(*files(client))) as node:
            with pytest.raises(braid.Unavailable):
                node.status()
    with pytest.raises(ValueError, match="writer.pem holds no private key"):
        braid.connect(by_number, tls=braid.Tls(*files(secured.writer)[:2],
                                               key=secured.writer.certificate))
    monkeypatch.delenv("BRAID_TLS_CA", raising=False)
    with pytest.raises(ValueError, match="or else insecure=True"):
        braid.connect(secured.address)

    for name, value in zip(["TARGET", "TLS_CA", "TLS_CERT", "TLS_KEY"],
                           [secured.address, *files(secured.reader)]):
        monkeypatch.setenv(f"BRAID_{name}", str(value))
    with braid.connect() as node:
        assert labels_of(node) == [100]
        with pytest.raises(braid.Forbidden):
            node.apply(routes(101))


def test_the_code_in_the_manual_runs(connect, capsys):
    daemon = connect({"ports": IDLE_NODE["ports"]}).daemon
    page = (ROOT / "docs/python.md").read_text().replace("unix:/run/braid/api.sock", daemon.target)
    names = {}
    for block in re.findall(r"^```python\n(.*?)^```", page, re.M | re.S):
        exec(block, names)
    names["node"].close()
    said = re.findall(r"print\(.*\) +# (.*)", page)
    assert said and capsys.readouterr().out.splitlines() == said
