"""The commands of docs/tutorial.md, typed into one shell, print what the page shows."""

import contextlib
import os
import re
import subprocess
import time

from daemon import BUILD, ROOT
from namespaces import needs_root

# With a /run and process IDs of its own, the page's namespaces clash with none of the machine's,
# and nothing outlives the shell.
SHELL = ["unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc",
         "sh", "-c", "mount -t tmpfs tmpfs /run && exec bash"]
MAC_OR_TIME = re.compile(r"(\w\w:){5}\w\w|\d{4}-[\d-]+ [\d:]+|[\d./]+ ?ms\b")
ONLY_LOOKS = re.compile(r" (show|ping|traceroute) ")


def steps():
    """Each command and the lines shown under it. An `sh` block is one command, with none."""
    page = (ROOT / "docs/tutorial.md").read_text()
    for kind, block in re.findall(r"^```(sh|console)\n(.*?)^```", page, re.M | re.S):
        if kind == "sh":
            yield block, []
        else:
            for step in re.split(r"^\$ ", block, flags=re.M)[1:]:
                command, *shown = step.splitlines()
                yield command, shown


@contextlib.contextmanager
def shell(folder):
    """Gives a function that runs a command, and returns its exit status and output."""
    (folder / "build").symlink_to(BUILD)
    output = folder / "output"
    with subprocess.Popen(SHELL, cwd=folder, env={**os.environ, "TMPDIR": str(folder)}, text=True,
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as bash:
        def run(command):
            print(f"{{ {command}\n}} </dev/null >{output} 2>&1; echo $?", file=bash.stdin,
                  flush=True)
            return int(bash.stdout.readline()), output.read_text()

        try:
            yield run
        finally:
            bash.kill()


def values(line):
    return set(MAC_OR_TIME.sub("", line).replace(",", " ").split())


def missing(shown, output):
    """The rows whose values no printed line has. Headings and further columns do not count."""
    printed = [values(line) for line in output.splitlines()]
    rows = [line for line in shown if not re.match(r"[A-Z ]+  [A-Z]{2}", line)]
    return [row for row in rows if values(row) and not any(values(row) <= got for got in printed)]


@needs_root
def test_the_tutorial_runs_as_it_is_written(folder):
    assert any(shown for _, shown in steps())
    with shell(folder) as run:
        for command, shown in steps():
            status, output = run(command)
            # A reader is slower than a daemon's start or a link's return, and this test is not.
            deadline = time.monotonic() + 30
            while (missing(shown, output) and ONLY_LOOKS.search(command)
                   and time.monotonic() < deadline):
                time.sleep(0.1)
                status, output = run(command)
            assert missing(shown, output) == [], f"{command}\n{output}"
            assert shown or (status, output) == (0, ""), command
        assert run("ip netns list; jobs -r") == (0, "")
