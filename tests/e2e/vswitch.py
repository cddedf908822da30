"""Open vSwitch with its datapath in user space, in a namespace."""

import contextlib
import os
import subprocess

from daemon import wait_for


@contextlib.contextmanager
def open_vswitch(namespace, folder):
    """Gives a function that runs one of its tools."""
    environment = {**os.environ, **{f"OVS_{name}DIR": str(folder)
                                    for name in ("RUN", "LOG", "DB", "SYSCONF")}}

    def tool(*command):
        return subprocess.run([*namespace.prefix, *command], env=environment, check=True,
                              stdout=subprocess.PIPE, text=True, timeout=60).stdout

    tool("ovsdb-tool", "create")
    daemons = []
    try:
        for command in [["ovsdb-server", f"--remote=punix:{folder}/db.sock"],
                        ["ovs-vswitchd", "--pidfile"]]:
            daemons.append(subprocess.Popen([*namespace.prefix, *command], env=environment,
                                            stderr=subprocess.DEVNULL))
            wait_for((folder / "db.sock").exists, "Open vSwitch's database")
        yield tool
    finally:
        for daemon in reversed(daemons):
            daemon.terminate()
            daemon.wait(20)
