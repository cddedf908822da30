#!/usr/bin/python3
"""Programs a transit junction on one node, and prints its events until it forwards.

It needs Braid's Python package (see python.md in the manual), and a node with a port called east.
"""

import argparse
import sys

import braid
from braid.v1 import status_pb2

NEIGHBORS = {"to-q": "02:00:00:00:01:01", "to-r": "02:00:00:00:01:02"}

# JUNCTION. The links and the junction are one batch, which is applied whole or not at all.
WANTED: braid.Fields = {
    "links": [{"name": name, "port": "east", "mac": mac} for name, mac in NEIGHBORS.items()],
    "junctions": [{
        "tunnel_id": "gold",
        "version": 1,
        "phops": [{"node": "p", "link": "p-to-us"}],
        "nhops": [{"link": "to-q", "share": 1}, {"link": "to-r", "share": 2}],
    }],
}


def bring_up(node: braid.Node) -> None:
    # A watch starts with the state of the junctions that are there already, so this program can
    # be run again.
    with node.watch() as events:
        for event in events:
            if event.HasField("caught_up"):
                # At the start, and again if the daemon restarts. Whatever else an earlier run has
                # left under this owner is deleted.
                with node.resync():
                    node.apply(put=WANTED)
            elif event.HasField("label") and event.label.binding.tunnel_id == "gold":
                # LABEL. A controller puts this binding, as it is, on the node that the event names.
                print(f"label {event.label.binding.label} is for {event.label.node}")
            elif event.HasField("notify") and event.notify.tunnel_id == "gold":
                # NOTIFY.
                if event.notify.state == status_pb2.JUNCTION_STATE_UP:
                    print("up")
                    return
                print(f"not up: {event.notify.reason}")

                # The node gives out its own label only once it has one from each nhop. Those come
                # from the nhops' event streams; here they are made up.
                node.apply(put={"label_bindings": [
                    {"tunnel_id": "gold", "version": 1, "link": link, "label": 5000 + number}
                    for number, link in enumerate(event.notify.waiting_for)]})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("target", nargs="?", help="unix:PATH or HOST:PORT")
    parser.add_argument("--tls", nargs=3, metavar=("CA", "CERTIFICATE", "KEY"))
    parser.add_argument("--owner", default="example", help="default: %(default)s")
    arguments = parser.parse_args()
    tls = braid.Tls(*arguments.tls) if arguments.tls else None
    try:
        with braid.connect(arguments.target, tls=tls, owner=arguments.owner) as node:
            bring_up(node)
    except (braid.Error, OSError, ValueError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
