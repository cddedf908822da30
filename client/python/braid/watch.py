"""A node's events, across broken connections and restarts."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import grpc

from braid.connection import Connection
from braid.errors import Error, error_of
from braid.v1 import braid_pb2

PAUSE_SECONDS = 0.2
RETRIED = {
    grpc.StatusCode.UNAVAILABLE,
    # The node cancels a watcher that stalls, and a broken stream can end with any of these.
    grpc.StatusCode.CANCELLED, grpc.StatusCode.INTERNAL, grpc.StatusCode.UNKNOWN,
    # The client's streams on the lost connection count until the node notices.
    grpc.StatusCode.RESOURCE_EXHAUSTED,
}


def _is_numbered(event: braid_pb2.Event) -> bool:
    """Otherwise it is part of the present state, which a `caught_up` completes."""
    return bool(event.sequence or event.HasField("caught_up"))


class Watch(Iterator[braid_pb2.Event]):
    """Made by `Node.watch`. One thread iterates over it, and any may close it."""

    def __init__(self, connection: Connection, catch_up: bool, after: braid_pb2.Event | None,
                 timeout: float | None, on_lost: Callable[[Error], object] | None) -> None:
        self._connection, self._on_lost = connection, on_lost
        self._deadline = None if timeout is None else time.monotonic() + timeout
        self._closed = threading.Event()
        self._ready: deque[braid_pb2.Event] = deque()
        self._position: dict[str, Any] = {}
        if after is not None and _is_numbered(after):
            self._position = {"after": after.sequence, "boot_id": after.boot_id}
        self._call = self._open(wait_for_ready=False)
        if not self._position:
            # Even a watcher that does not want the state needs its number, to resume from.
            try:
                self._receive()
            except grpc.RpcError as failure:
                raise error_of(failure, connection.target) from None
            if not catch_up:
                self._ready.clear()

    def __enter__(self) -> "Watch":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> "Watch":
        return self

    def __next__(self) -> braid_pb2.Event:
        while not self._is_closed():
            if self._ready:
                return self._ready.popleft()
            try:
                self._receive()
            except grpc.RpcError as failure:
                self._reconnect(error_of(failure, self._connection.target))
        raise StopIteration

    def close(self) -> None:
        """Ends the iteration, even while it waits."""
        self._closed.set()
        self._call.cancel()

    def _is_closed(self) -> bool:
        return self._closed.is_set() or self._connection.closed.is_set()

    def _open(self, wait_for_ready: bool) -> Any:
        left = None if self._deadline is None else self._deadline - time.monotonic()
        request = braid_pb2.WatchRequest(catch_up=True, **self._position)
        return self._connection.methods["Watch"](request, timeout=left,
                                                 wait_for_ready=wait_for_ready)

    def _receive(self) -> None:
        """Takes one event, or the whole state: half of it would make junctions seem gone."""
        events = [next(self._call)]
        while not _is_numbered(events[-1]):
            events.append(next(self._call))
        self._position = {"after": events[-1].sequence, "boot_id": events[-1].boot_id}
        self._ready.extend(events)

    def _reconnect(self, error: Error) -> None:
        if self._is_closed():
            return
        if error.code() not in RETRIED:
            raise error from None
        if self._on_lost:
            self._on_lost(error)
        self._closed.wait(PAUSE_SECONDS)
        try:
            self._call = self._open(wait_for_ready=True)
        except ValueError:  # how gRPC says that the channel is closed
            if not self._is_closed():
                raise
        if self._closed.is_set():  # `close` may have cancelled the call before this one
            self._call.cancel()
