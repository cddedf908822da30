"""Starts a real braid-rsvp, and lines of routers that have one, for the tests and perf/."""

import contextlib
import json
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from daemon import BUILD, Daemon, Json, Program
from netns import Namespace

# As its unit runs it.
ONLY_NET_RAW = ["setpriv", "--bounding-set=-all,+net_raw"]


class Speaker(Program):
    def __init__(self, folder: Path, target: str, config: Json, *options: str,
                 prefix: Sequence[str] = ()) -> None:
        self.file, self.socket, self.config = folder / "rsvp.json", folder / "rsvp.sock", config
        self.file.write_text(json.dumps(config))
        groups = ["--groups=frrvty"] if "isis_vty" in config else []
        super().__init__("braid-rsvp", folder,
                         ["--socket", self.socket, "run", self.file, "--target", target, *options],
                         [*prefix, *ONLY_NET_RAW, *groups])
        self.await_log("programming the daemon")

    def ask(self, *words: str) -> "subprocess.CompletedProcess[str]":
        return subprocess.run([BUILD / "braid-rsvp", "--socket", self.socket, *words], text=True,
                              capture_output=True, timeout=60)

    def show(self, subject: str) -> Any:
        done = self.ask("show", subject, "--json")
        if done.returncode != 0:
            raise RuntimeError(done.stderr + self.log.read_text())
        return json.loads(done.stdout)[subject]

    def tunnel(self, name: str) -> Json:
        found: Json = next(each for each in self.show("tunnels") if each["name"] == name)
        return found

    def reload(self, **changes: Any) -> None:
        self.config = {**self.config, **changes}
        self.file.write_text(json.dumps(self.config))
        done = self.ask("reload")
        if done.returncode != 0:
            raise RuntimeError(done.stderr)


class Line:
    """Namespaces 1, 2, ... in a row, with no routing protocol. Number N is 192.0.2.N, and on its
    link to a higher M it is 10.0.N.1, and M is 10.0.N.2."""

    def __init__(self, stack: contextlib.ExitStack, folder: Path, length: int) -> None:
        self.stack, self.folder = stack, folder
        self.linux = {n: stack.enter_context(Namespace(f"l{n}")) for n in range(1, length + 1)}
        self.nodes: dict[int, Daemon] = {}
        for n in range(1, length):
            self.linux[n].ip(f"link add east-wire type veth peer name west-wire netns "
                             f"{self.linux[n + 1].name}")

    def addresses(self, n: int) -> dict[str, str]:
        both = {"west": (n - 1, f"10.0.{n - 1}.2/24"), "east": (n + 1, f"10.0.{n}.1/24")}
        return {name: own for name, (other, own) in both.items() if other in self.linux}

    def start_node(self, n: int, **runtime: Any) -> Daemon:
        own = self.addresses(n)
        for name in own:
            self.linux[n].ip(f"link set {name}-wire up arp off")
        self.nodes[n] = self.stack.enter_context(Daemon(self.folder / f"l{n}", {
            "node": {"addresses": [f"192.0.2.{n}"], "pop_top_eli": True}, "runtime": runtime,
            "ports": [{"name": name, "device": f"net_af_packet{place},iface={name}-wire",
                       "mac": f"02:00:00:00:{n:02x}:{place:02x}", "host_interface": name}
                      for place, name in enumerate(own)],
            "interfaces": [{"name": name, "port": name, "addresses": [address]}
                           for name, address in own.items()]}, self.linux[n].prefix))
        self.linux[n].ip(*(f"addr replace {address} dev {name}" for name, address in own.items()))
        return self.nodes[n]

    def start_speaker(self, n: int, *options: str, **config: Any) -> Speaker:
        speaker = Speaker(self.folder / f"l{n}", self.nodes[n].target,
                          {"router_id": f"192.0.2.{n}", "all_interfaces": True, **config}, *options,
                          prefix=self.linux[n].prefix)
        self.stack.callback(speaker.stop)
        return speaker

    def lsp(self, name: str, **more: Any) -> Json:
        """From the first to the last."""
        return {"name": name, "egress": f"192.0.2.{len(self.linux)}", **more,
                "explicit_route": [{"address": f"10.0.{n}.2"} for n in range(1, len(self.linux))]}
