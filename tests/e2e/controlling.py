"""Runs braid-controller."""

import json
import subprocess

from daemon import BUILD, ROOT, wait_for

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


class Run:
    """`braid-controller run` over a Mesh."""

    def __init__(self, folder, mesh):
        self.mesh, self.file, self.log = mesh, folder / "topology.json", folder / "controller.log"
        self.apis = {name: node.daemon.target for name, node in mesh.nodes.items()}
        self.processes, self.link_settings = [], {}

    def write(self, *dags):
        draft = self.file.with_suffix(".new")
        draft.write_text(json.dumps({
            "nodes": [{"name": name, "api": api} for name, api in self.apis.items()],
            "links": [{**link, "colors": [link["name"]], **self.link_settings.get(link["name"], {})}
                      for link in links(" ".join(self.mesh.links))],
            "dags": dags}))
        draft.rename(self.file)

    def start(self, *flags, log=None):
        with (log or self.log).open("w") as log:
            self.processes.append(
                subprocess.Popen([CONTROLLER, "run", self.file, *flags], stderr=log))
        return self.processes[-1]

    def stop(self):
        process = self.processes.pop()
        process.terminate()
        assert process.wait(60) == 0, self.log.read_text()

    def await_log(self, text):
        wait_for(lambda: text in self.log.read_text(), text)

    def statuses(self, name):
        node = self.mesh[name]
        return node.counters(from_junction="").junctions

    def await_dag(self, wanted, nodes="ABCD", tunnel=None):
        """Until these links, by way, and nothing of any other version is on the nodes."""
        def is_there():
            found = [(name, status) for name in nodes for status in self.statuses(name)
                     if tunnel in (None, status.tunnel_id)]
            used = {hop.link for _, status in found for hop in status.next_hops}
            return (used == set(wanted.split())
                    and [name for name, _ in found] == sorted(set(wanted) & set(nodes))
                    and len({status.version for _, status in found}) == 1
                    and not any(status.reason or status.old_labels for _, status in found))

        wait_for(is_there, f"the DAG {wanted}")

    def routes(self):
        return {route["prefix"]: route["junction"] for route in self.mesh["A"].state()["ip_routes"]
                if "junction" in route}

    def revisions(self):
        return [node.status().revision for node in self.mesh.nodes.values()]
