"""Who may use the API, and how much of it."""

import json
import socket
import ssl
import subprocess
import threading

import grpc
import pytest

from certificates import Identity, free_address
from client import Code
from controlling import CONTROLLER, controller
from daemon import wait_for
from replaying import braid, route
from running import IDLE_NODE
from securing import Secured, ctl


@pytest.fixture
def node(folder, connect):
    return Secured(folder, connect)


def test_a_certificate_s_name_gives_its_rights(node, folder):
    assert "1 created" in ctl(node.address, *node.writer.flags(), "apply", "-").stdout
    assert "label: 100" in ctl(node.address, *node.reader.flags(), "dump").stdout
    refused = ctl(node.address, *node.reader.flags(), "delete", "route", "100")
    assert refused.returncode == 1 and '"noc.example" is read-only' in refused.stderr
    stranger = ctl(node.address, *Identity(folder, "stranger", node.ca).flags(), "show")
    assert stranger.returncode == 1 and "neither read_only nor read_write" in stranger.stderr
    assert node.local.out(100) == [200]


def test_every_call_checks_the_client(node, folder, pb):
    def denied(client):
        names = set()
        with node.channel(client) as channel:
            for method in pb.DESCRIPTOR.services_by_name["Braid"].methods:
                call = channel.stream_stream(f"/braid.v1.Braid/{method.name}")
                # These would go on for ever or stop the node, but for a field that is wrong.
                request = {"Watch": b"\x12\x01x", "Capture": b"\x0a\x01x",
                           "Drain": b"\x08\x00"}.get(method.name, b"")
                try:
                    list(call(iter([request]), timeout=60))
                except grpc.RpcError as error:
                    if error.code() == Code.PERMISSION_DENIED:
                        names.add(method.name)
        return names

    assert denied(node.writer) == set()
    assert denied(node.reader) == {"Apply", "ApplyStream", "OpenResync", "CloseResync", "Capture",
                                   "ReleaseOwner", "Reload", "Drain", "ClearCounters", "Rollback",
                                   "Confirm"}
    assert denied(Identity(folder, "stranger", node.ca)) == set(
        pb.DESCRIPTOR.services_by_name["Braid"].methods_by_name)


HELD = {"read_write": ["writer", "te", "te.example"],
        "owners": [{"client": "te.example", "owners": ["te", "te-2"]}]}


def is_denied(channel, method, *requests):
    call = channel.stream_stream(f"/braid.v1.Braid/{method}")
    try:
        list(call((request.SerializeToString() for request in requests), timeout=60))
    except grpc.RpcError as error:
        assert error.code() != Code.UNIMPLEMENTED
        return error.code() == Code.PERMISSION_DENIED
    return False


@pytest.mark.parametrize("method", ["Apply", "OpenResync", "CloseResync", "ReleaseOwner"])
def test_a_held_client_writes_only_as_its_owners(folder, connect, pb, method):
    node = Secured(folder, connect, roles=HELD)
    request = getattr(pb, method + "Request")
    # Its common name is not held, but one held name holds the certificate.
    with node.channel(Identity(folder, "te", node.ca, other_names=["te.example"])) as held, \
            node.channel(node.writer) as free:
        owners = ["te", "te-2", "other", "default", ""]
        assert [owner for owner in owners
                if is_denied(held, method, request(owner=owner))] == ["other", "default", ""]
        assert not any(is_denied(free, method, request(owner=owner)) for owner in owners)


def test_a_batch_is_held_to_its_owner_however_it_is_sent(folder, connect, pb):
    def stream(*owners):
        return [*(pb.ApplyStreamRequest(part={"owner": owner, "put": {"label_routes": [
            route(label=100 + n)]}}) for n, owner in enumerate(owners)),
            pb.ApplyStreamRequest(commit=True)]

    node = Secured(folder, connect, roles=HELD)
    large = {"label_routes": [route(label=label) for label in range(100, 9000)]}
    with node.channel(Identity(folder, "te.example", node.ca)) as held:
        for owners in [""], ["", "other"], ["other", ""]:
            assert is_denied(held, "ApplyStream", *stream(*owners))
        assert is_denied(held, "Apply", pb.ApplyRequest(put=large))
        assert node.local.out(100) == "unknown_label"
        assert not is_denied(held, "ApplyStream", *stream("", "te", ""))
        assert not is_denied(held, "Apply", pb.ApplyRequest(put=large, owner="te"))
        assert node.local.out(8999) == [200]
        assert not is_denied(held, "Read", pb.ReadRequest(owner="other"))
        assert not is_denied(held, "Capture", pb.CaptureRequest(ports=["none"]))


def test_a_reload_is_the_default_owner_s(folder, connect, pb):
    node = Secured(folder, connect, roles={**HELD, "owners": [
        *HELD["owners"], {"client": "writer", "owners": ["default"]}]})
    with node.channel(Identity(folder, "te.example", node.ca)) as held, \
            node.channel(node.writer) as operator:
        assert is_denied(held, "Reload", pb.ReloadRequest())
        assert not is_denied(operator, "Reload", pb.ReloadRequest())


def test_tcp_is_closed_without_a_valid_certificate(node, folder):
    other = Identity(folder, "other-ca")
    (folder / "forged").mkdir()
    (folder / "expired").mkdir()
    for flags in (Identity(folder / "forged", "writer", other).flags(trusting=node.ca),
                  Identity(folder / "expired", "writer", node.ca, days=-1).flags(),
                  node.writer.flags(trusting=other),
                  [*node.writer.flags(), "--tls-name", "elsewhere"], ["--insecure"]):
        result = ctl(node.address, *flags, "apply", "-")
        assert result.returncode == 1 and "trusts the other's certificate" in result.stderr
    assert "needs --tls-ca" in ctl(node.address, "apply", "-").stderr
    anonymous = grpc.ssl_channel_credentials(node.ca.certificate.read_bytes())
    with grpc.secure_channel(node.address, anonymous, [("grpc.enable_http_proxy", 0)]) as channel:
        with pytest.raises(grpc.RpcError) as caught:
            channel.unary_unary("/braid.v1.Braid/GetStatus")(b"", timeout=60)
    assert caught.value.code() == Code.UNAVAILABLE
    assert node.local.out(100) == "unknown_label"


def test_renewed_files_are_taken_up_and_broken_ones_are_not(node, folder, pb):
    def served():
        context = ssl.create_default_context(cafile=node.ca.certificate)
        context.load_cert_chain(node.writer.certificate, node.writer.key)
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT  # the test's certificates are minimal
        context.set_alpn_protocols(["h2"])
        with socket.create_connection(node.address.split(":")) as plain:
            with context.wrap_socket(plain, server_hostname="localhost") as secured:
                return secured.getpeercert()["serialNumber"]

    with node.channel(node.reader) as channel:
        events = pb.BraidStub(channel).Watch(pb.WatchRequest(), timeout=120)
        events.initial_metadata()
        first = served()
        node.own.key.write_bytes(node.writer.key.read_bytes())
        assert served() == first
        assert "is not the key of" in node.local.daemon.log.read_text()
        node.own.certificate.unlink()
        assert served() == first
        Identity(folder, "node", node.ca, other_names=["localhost"])
        assert served() != first

        (folder / "old").mkdir()
        old = Identity(folder / "old", "writer", node.ca)
        new_ca = Identity(folder, "ca")
        Identity(folder, "node", new_ca, other_names=["localhost"])
        assert ctl(node.address, *old.flags(), "show").returncode == 1
        assert ctl(node.address, *Identity(folder, "writer", new_ca).flags(), "apply",
                   "-").returncode == 0
        assert next(events).batch.created == 1


def test_the_controller_speaks_tls_and_says_what_its_certificate_may_not_do(node, folder, start):
    (folder / "topology.json").write_text(json.dumps({
        "nodes": [{"name": "A", "api": node.address},
                  {"name": "B", "api": start(IDLE_NODE).target}],
        "links": [{"name": "l0", "a": "A", "b": "B"}],
        "dags": [{"name": "t", "ingresses": ["A"], "egresses": ["B"]}]}))
    ask = ("plan", "--ask", folder / "topology.json")
    assert controller(*ask, *node.reader.flags()).returncode == 0
    assert "needs --tls-ca" in controller(*ask).stderr

    def run_until(client, condition):
        with subprocess.Popen([CONTROLLER, "run", folder / "topology.json", *client.flags()],
                              stderr=(folder / "log").open("w")) as process:
            try:
                wait_for(condition, "the controller")
            finally:
                process.terminate()
        assert process.returncode == 0

    run_until(node.reader, lambda: "is read-only" in (folder / "log").read_text())
    run_until(node.writer, lambda: "junctions" in node.local.state())


def test_insecure_must_be_asked_for_and_a_port_is_not_shared(start, folder):
    address = free_address().replace("localhost", "127.0.0.1")
    start({**IDLE_NODE, "runtime": {"listen": address, "insecure": True}})
    assert "1 created" in ctl(address, "--insecure", "apply", "-").stdout
    with pytest.raises(RuntimeError, match="runtime: listen: cannot listen at " + address):
        start({**IDLE_NODE, "runtime": {"listen": address, "insecure": True}})
    with pytest.raises(RuntimeError, match="runtime: metrics: cannot listen at " + address):
        start({**IDLE_NODE, "runtime": {"metrics": address}})
    wrong = {**Identity(folder, "ca").settings(read_only=["a"]), "key": f"{folder}/ca.pem"}
    with pytest.raises(RuntimeError, match="runtime: tls: .*ca.pem: it holds no private key"):
        start({**IDLE_NODE, "runtime": {"listen": free_address(), "tls": wrong}})


TLS = {"certificate": "a", "key": "b", "client_ca": "c", "read_only": ["x"]}


def held(*owners, client="w", times=1):
    return {"tls": {**TLS, "read_write": ["w"],
                    "owners": [{"client": client, "owners": owners}] * times}}


@pytest.mark.parametrize("runtime, message", [
    ({"listen": "[::1]:9559"}, "listen[0]: a TCP listener needs runtime.tls"),
    ({"listen": "host:99999", "insecure": True}, "is not HOST:PORT"),
    ({"listen": "::1:9559", "insecure": True}, "is not HOST:PORT"),
    ({"listen": ["unix:/a", "/a"]}, "listen[1]: it is given twice"),
    ({"tls": TLS, "insecure": True}, "insecure: it cannot stand beside tls"),
    ({"tls": {**TLS, "client_ca": ""}}, "tls.client_ca: it is missing"),
    ({"tls": {**TLS, "read_only": []}}, "no client could do anything"),
    ({"tls": {**TLS, "read_write": ["x"]}}, "tls.read_write[0]: it is given twice"),
    (held("te", client="x"), 'tls.owners[0].client: "x" is not in read_write'),
    (held("te", times=2), "tls.owners[1].client: it is given twice"),
    (held(), "tls.owners[0].owners: it is empty"),
    (held("te", "t e"), "tls.owners[0].owners[1]: an owner's name has"),
    ({"metrics": "9464"}, "metrics: \"9464\" is not HOST:PORT"),
    ({"metrics": "[::1]:9464"}, "metrics: its HTTP server takes IPv4 only"),
])
def test_wrong_access_settings_are_named(folder, runtime, message):
    (folder / "node.json").write_text(json.dumps({"runtime": runtime}))
    result = braid("check", folder / "node.json")
    assert result.returncode == 1 and message in result.stderr


def test_a_client_s_streams_are_limited_and_crowd_out_no_other_s(node, pb):
    with node.channel(node.reader) as channel:
        stub = pb.BraidStub(channel)
        watches = [stub.Watch(pb.WatchRequest(), timeout=120) for _ in range(64)]
        for watch in watches:
            watch.initial_metadata()
        with pytest.raises(grpc.RpcError, match="has 64 streams open") as caught:
            list(stub.Read(pb.ReadRequest()))
        assert caught.value.code() == Code.RESOURCE_EXHAUSTED
        assert ctl(node.address, *node.writer.flags(), "apply", "-").returncode == 0
        assert all(next(watch).batch.created == 1 for watch in watches)
        watches[0].cancel()
        wait_for(lambda: ctl(node.address, *node.reader.flags(), "dump").returncode == 0, "room")


def test_a_message_over_64_mib_is_refused(connect):
    node = connect(IDLE_NODE)
    error = node.refusal(put={"node": {"name": "x" * (64 << 20)}})
    assert error.code() == Code.RESOURCE_EXHAUSTED and str(64 << 20) in error.details()


def test_stalled_clients_hold_up_nobody_and_are_cancelled(folder, connect, pb):
    node = Secured(folder, connect, stall_timeout_ms=1500)
    local, done = node.local, threading.Event()
    for first in range(1000, 41000, 2000):  # under the sanitisers, one batch would be a stall
        local.put(label_routes=[route(1, 1, 1, 1, label=label, labels=[label] * 16)
                                for label in range(first, first + 2000)])
    quiet = local.watch()

    def never_closed():
        yield pb.ApplyStreamRequest(part={"put": {"label_routes": [route(label=101)]}},
                                    commit=True)
        done.wait(120)

    narrow = [("grpc.http2.bdp_probe", 0), ("grpc.use_local_subchannel_pool", 1)]
    with grpc.insecure_channel(local.daemon.target, narrow) as channel, \
            socket.create_connection(node.address.split(":")):
        sender = local.stub.ApplyStream.future(never_closed())
        reader = pb.BraidStub(channel).Read(pb.ReadRequest())
        reflection = channel.stream_stream(
            "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo")(
                iter(lambda: done.wait(120), True))
        assert ctl(node.address, *node.writer.flags(), "apply", "-").returncode == 0
        wait_for(lambda: local.daemon.log.read_text().count("cancelled a stalled") == 3, "all")
        assert sender.code() == reflection.code() == Code.CANCELLED
        with pytest.raises(grpc.RpcError):
            list(reader)
    done.set()
    assert local.out(101) == "unknown_label"
    assert next(quiet).batch.created == 1
