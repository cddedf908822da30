"""One Pktgen process that replays one capture, driven through trials.lua."""

import os
import re
import select
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path

from search import Trial

PREAMBLE_AND_GAP = 20  # bytes


class GeneratorError(Exception):
    pass


class Generator:
    """`command` is Pktgen with its EAL and port options. Use it in a `with` statement."""

    def __init__(self, command: Sequence[str], capture: Path, size: int) -> None:
        self.size, self.folder = size, capture.parent / capture.stem
        self.folder.mkdir()
        self.pipes = {}
        for name in "requests", "answers":
            os.mkfifo(self.folder / name)
            self.pipes[name] = open(self.folder / name, "r+b", buffering=0)
        script = Path(__file__).resolve().with_name("trials.lua")
        with (self.folder / "screen").open("w") as screen:
            self.process = subprocess.Popen(
                [*command, "-P", "-s", f"0:{capture}", "-f", script], stdin=subprocess.PIPE,
                stdout=screen, stderr=screen, cwd=self.folder,
                env={**os.environ, "BRAID_PKTGEN_FOLDER": str(self.folder)})
        self.line_rate = 0.0

    def __enter__(self) -> "Generator":
        return self

    def __exit__(self, *_: object) -> None:
        for pipe in self.pipes.values():
            pipe.close()  # which ends the script
        try:
            self.process.communicate(timeout=5)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.communicate()

    def _hear(self, seconds: float = 60) -> str:
        deadline = time.monotonic() + seconds
        while not select.select([self.pipes["answers"]], [], [], 0.1)[0]:
            if self.process.poll() is not None or time.monotonic() > deadline:
                screen = (self.folder / "screen").read_text(errors="replace")[-1500:]
                raise GeneratorError("Pktgen does not answer; was it built with Lua? It wrote:\n"
                                     + re.sub(r"\x1b(\[[0-9;?]*[a-zA-Z]|.)", "", screen))
        return self.pipes["answers"].readline().decode().strip()

    def _ask(self, request: str) -> str:
        self.pipes["requests"].write(f"{request}\n".encode())
        return self._hear()

    def wait_for_links(self) -> float:
        """Returns the frames a second that the sending port's link can carry."""
        for _ in range(60):
            speeds = re.findall(r"UP-(\d+)", states := self._ask("links"))
            if len(speeds) == 2:
                self.line_rate = int(speeds[0]) * 1e6 / 8 / (self.size + PREAMBLE_AND_GAP)
                return self.line_rate
            time.sleep(0.5)
        raise GeneratorError(f"ports 0 and 1 must both be up, and are {states}")

    def trial(self, rate: float, seconds: float) -> Trial:
        before = [int(number) for number in self._ask("counts").split()]
        left, took = max(1, round(rate * seconds)), 0.0
        while left > 0:
            count = min(left, (1 << 32) - 1)  # the most that Pktgen can be asked for
            self._ask(f"send {100 * rate / self.line_rate:.6f} {count}")
            started = time.monotonic()
            self._hear(60 + 100 * seconds)
            left, took = left - count, took + time.monotonic() - started
        time.sleep(2)  # RFC 2544 §23; Pktgen reads its counters once a second
        after = [int(number) for number in self._ask("counts").split()]
        return Trial(rate, after[0] - before[0], after[1] - before[1], took)
