"""Runs braid-controller."""

import json
import subprocess

from daemon import BUILD, ROOT

CONTROLLER = BUILD / "braid-controller"
TOPOLOGIES = ROOT / "examples/topologies"


def controller(*arguments, stdin=None, **options):
    """`stdin` is the topology, for the file `-`."""
    text = stdin if isinstance(stdin, str) else json.dumps(stdin)
    return subprocess.run([CONTROLLER, *map(str, arguments)], input=text, capture_output=True,
                          text=True, timeout=300, **options)


def links(names, **more):
    """Link AB joins A and B."""
    return [{"name": name, "a": name[0], "b": name[1], **more} for name in names.split()]


def dag(ingresses, egresses, **more):
    return {"name": "t", "ingresses": list(ingresses), "egresses": list(egresses), **more}
