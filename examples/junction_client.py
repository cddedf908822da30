#!/usr/bin/python3
"""Programs a transit junction on one node, and prints its events until it forwards.

It needs python3-grpcio, and the API's Python modules on PYTHONPATH. To make those:

    protoc -I /usr/include --python_out=. --grpc_out=. \\
        --plugin=protoc-gen-grpc=/usr/bin/grpc_python_plugin /usr/include/braid/v1/*.proto

In a checkout, the proto files are under control-shim/proto. The node needs a port called east.
"""

import argparse
from pathlib import Path

import grpc
from braid.v1 import braid_pb2, braid_pb2_grpc, status_pb2

NEIGHBORS = {"to-q": "02:00:00:00:01:01", "to-r": "02:00:00:00:01:02"}


def connect(target: str, tls: list[Path] | None) -> grpc.Channel:
    if not tls:  # a Unix socket
        return grpc.insecure_channel(target)
    ca, certificate, key = (path.read_bytes() for path in tls)
    return grpc.secure_channel(target, grpc.ssl_channel_credentials(ca, key, certificate))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("target", nargs="?", default="unix:/run/braid/api.sock")
    parser.add_argument("--tls", nargs=3, type=Path, metavar=("CA", "CERTIFICATE", "KEY"))
    arguments = parser.parse_args()
    node = braid_pb2_grpc.BraidStub(connect(arguments.target, arguments.tls))

    # Watch first, so that no event is missed. `catch_up` also brings the state of the junctions
    # that are there already, so this program can be run again.
    events = node.Watch(braid_pb2.WatchRequest(catch_up=True))
    events.initial_metadata()

    # JUNCTION. The links and the junction are one batch, which is applied whole or not at all.
    node.Apply(braid_pb2.ApplyRequest(put={
        "links": [{"name": name, "port": "east", "mac": mac} for name, mac in NEIGHBORS.items()],
        "junctions": [{
            "tunnel_id": "gold",
            "version": 1,
            "phops": [{"node": "p", "link": "p-to-us"}],
            "nhops": [{"link": "to-q", "share": 1}, {"link": "to-r", "share": 2}],
        }],
    }))

    for event in events:
        if event.HasField("label") and event.label.binding.tunnel_id == "gold":
            # LABEL. A controller puts this binding, as it is, on the node that the event names.
            print(f"label {event.label.binding.label} is for {event.label.node}")
        if not event.HasField("notify") or event.notify.tunnel_id != "gold":
            continue

        # NOTIFY.
        if event.notify.state == status_pb2.JUNCTION_STATE_UP:
            print("up")
            break
        print(f"not up: {event.notify.reason}")

        # The node gives out its own label only once it has one from each nhop. Those come from
        # the nhops' event streams; here they are made up.
        node.Apply(braid_pb2.ApplyRequest(put={"label_bindings": [
            {"tunnel_id": "gold", "version": 1, "link": link, "label": 5000 + number}
            for number, link in enumerate(event.notify.waiting_for)]}))
    events.cancel()


if __name__ == "__main__":
    main()
