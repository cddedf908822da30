"""A client for the Braid MPLS forwarding plane.

    with braid.connect("unix:/run/braid/api.sock", owner="te") as node:
        node.apply(put={"label_routes": [{"label": 100, "next_hops": [{"link": "to-q"}]}]})

The API's messages are in braid.v1. The manual's page python.md has the rest.
"""

from braid.connection import Tls
from braid.errors import (Conflict, Deposed, Error, Forbidden, Invalid, NotFound, NotStored,
                          Refused, Stale, TimedOut, TooLarge, Unavailable)
from braid.messages import Fields, from_dict, to_dict
from braid.node import Node, Resync, connect
from braid.watch import Watch

__all__ = [
    "Conflict", "Deposed", "Error", "Fields", "Forbidden", "Invalid", "Node", "NotFound",
    "NotStored", "Refused", "Resync", "Stale", "TimedOut", "Tls", "TooLarge", "Unavailable",
    "Watch", "connect", "from_dict", "to_dict",
]
