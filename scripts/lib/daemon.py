"""Starts a real `braid run` and drives it with braidctl."""

import json
import os
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / os.environ.get("BRAID_BUILD", "build")
DPDK_FOLDER = Path("/var/run" if os.geteuid() == 0
                   else os.environ.get("XDG_RUNTIME_DIR", "/tmp")) / "dpdk"
Json = dict[str, Any]


def wait_for(condition: Callable[[], object], what: str, seconds: float = 60) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.01)


class Program:
    """One that runs beside the daemon. It keeps its log in `folder`."""

    def __init__(self, name: str, folder: Path, arguments: Sequence[str | Path],
                 prefix: Sequence[str]) -> None:
        self.log = folder / f"{name}.log"
        with self.log.open("w") as log:
            self.process = subprocess.Popen([*prefix, BUILD / name, *arguments],
                                            stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def await_log(self, text: str, times: int = 1) -> None:
        def is_there() -> bool:
            if self.process.poll() is not None:
                raise RuntimeError(f"{self.log.stem} has ended:\n{self.log.read_text()}")
            return self.log.read_text().count(text) >= times

        wait_for(is_there, repr(text))

    def stop(self) -> int:
        self.process.terminate()
        return self.process.wait(20)


class Daemon:
    """Keeps its configuration, socket and log in `folder`. Use it in a `with` statement."""

    def __init__(self, folder: Path, config: Json, prefix: Sequence[str] = ()) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        listen = config.get("runtime", {}).get("listen", f"unix:{folder}/api.sock")
        self.target = listen if isinstance(listen, str) else listen[0]
        self.file = folder / "braid.json"
        self.log = folder / "braid.log"
        self.killed = False
        runtime = {"listen": self.target, **config.get("runtime", {})}
        self.file.write_text(json.dumps({**config, "runtime": runtime}))
        with self.log.open("w") as log:
            self.process = subprocess.Popen([*prefix, BUILD / "braid", "run", self.file],
                                            stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        try:
            wait_for(self._is_ready, "the daemon to start")
        except BaseException:
            self.stop()
            raise

    def _is_ready(self) -> bool:
        if self.process.poll() is not None:
            raise RuntimeError(f"the daemon did not start:\n{self.log.read_text()}")
        return "forwarding on" in self.log.read_text()

    def __enter__(self) -> "Daemon":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> int:
        self.process.terminate()
        try:
            return self.process.wait(20)
        except subprocess.TimeoutExpired:
            self.process.kill()
            return self.process.wait()

    def kill(self) -> None:
        self.killed = True
        self.process.kill()
        self.process.wait()

    def try_ctl(self, *arguments: object, stdin: str = "") -> "subprocess.CompletedProcess[str]":
        command = [str(BUILD / "braidctl"), "--target", self.target, *map(str, arguments)]
        return subprocess.run(command, input=stdin, capture_output=True, text=True, timeout=300)

    def ctl(self, *arguments: object, stdin: str = "") -> str:
        result = self.try_ctl(*arguments, stdin=stdin)
        if result.returncode != 0:
            raise RuntimeError(result.stderr)
        return result.stdout

    def json(self, *arguments: object, stdin: str = "") -> Json:
        answer: Json = json.loads(self.ctl("--json", *arguments, stdin=stdin))
        return answer

    def apply(self, config: Json, *flags: str) -> Json:
        return self.json("apply", "-", *flags, stdin=json.dumps(config))

    def drain(self, frames: int) -> Json:
        """Waits until that many frames are sent, consumed or dropped, and returns the counters."""
        def done() -> bool:
            counters = self.json("show", "counters")
            ended = counters["sent"] + counters["consumed"] + sum(counters["drops"].values())
            return bool(ended - counters["generated"] >= frames)

        wait_for(done, f"{frames} frames")
        return self.json("show", "counters")
