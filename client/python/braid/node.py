"""What a controller does with a node."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import grpc

from braid.connection import Connection, Tls
from braid.errors import Error, typed_errors
from braid.messages import Fields, from_dict
from braid.v1 import braid_pb2, config_pb2, status_pb2
from braid.watch import Watch


def connect(target: str | None = None, *, tls: Tls | None = None, insecure: bool = False,
            owner: str = "default", preference: int | None = None, election_id: int | None = None,
            timeout: float | None = 60) -> "Node":
    """A node at unix:PATH or HOST:PORT. Nothing is sent until the first call.

    The target defaults to BRAID_TARGET, or else the service's socket. TCP needs `tls`, the
    BRAID_TLS_ variables or `insecure`. `timeout` is in seconds, for each call.
    """
    return Node(Connection(target, tls, insecure), owner, preference, election_id, timeout)


class Node:
    """Made by `connect`. It writes as one owner, and threads may share it."""

    def __init__(self, connection: Connection, owner: str, preference: int | None,
                 election_id: int | None, timeout: float | None) -> None:
        if election_id is not None and not 0 <= election_id < 2**128:
            raise ValueError("an election ID is a number from 0 to 2**128 - 1")
        self.owner, self.timeout = owner, timeout
        self._connection, self._preference = connection, preference
        self._writer: dict[str, Any] = {"owner": owner}
        if election_id is not None:
            self._writer["election_id"] = {"high": election_id >> 64, "low": election_id % 2**64}

    def __enter__(self) -> "Node":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Closes the connection, for every owner and watch that uses it."""
        self._connection.close()

    @property
    def channel(self) -> grpc.Channel:
        return self._connection.channel

    def as_owner(self, owner: str, *, preference: int | None = None,
                 election_id: int | None = None) -> "Node":
        """The same node and connection, for another owner or election ID."""
        return Node(self._connection, owner, preference, election_id, self.timeout)

    def wait_until_ready(self, timeout: float | None = None) -> None:
        """Waits until the node answers a health check. `timeout` defaults to that of a call."""
        with typed_errors(self._connection.target):
            self.channel.unary_unary("/grpc.health.v1.Health/Check")(
                b"", timeout=self.timeout if timeout is None else timeout, wait_for_ready=True)

    def apply(self, put: Fields | config_pb2.Config | None = None,
              delete: Fields | config_pb2.ObjectKeys | None = None, *, replace: bool = False,
              dry_run: bool = False, if_revision: int | None = None,
              confirm_within_s: int | None = None) -> braid_pb2.ApplyResponse:
        """Applies one batch, whole or not at all. When it returns, the batch forwards.

        With `confirm_within_s`, the node undoes it unless `confirm` is called within that time.
        """
        done: braid_pb2.ApplyResponse = self.call(
            "Apply", put=put, delete=delete, replace=replace, dry_run=dry_run,
            if_revision=if_revision, confirm_within_s=confirm_within_s,
            preference=self._preference, **self._writer)
        return done

    def confirm(self) -> list[int]:
        """Keeps the batches that wait for it, and returns their revisions."""
        return list(self.call("Confirm", **self._writer).revisions)

    def rollback(self, batches: int = 1, *, dry_run: bool = False,
                 if_revision: int | None = None) -> braid_pb2.ApplyResponse:
        """Undoes the owner's latest batches."""
        done: braid_pb2.ApplyResponse = self.call(
            "Rollback", batches=batches, dry_run=dry_run, if_revision=if_revision, **self._writer)
        return done

    def apply_parts(self, puts: Iterable[Fields | config_pb2.Config],
                    delete: Fields | config_pb2.ObjectKeys | None = None, *, replace: bool = False,
                    dry_run: bool = False, if_revision: int | None = None,
                    confirm_within_s: int | None = None) -> braid_pb2.ApplyResponse:
        """Applies one batch that is too large for one message. Each of `puts` is a message."""
        last = {"delete": delete, "replace": replace, "dry_run": dry_run,
                "if_revision": if_revision, "confirm_within_s": confirm_within_s,
                "preference": self._preference}
        # Made beforehand, since gRPC would swallow an exception from an iterator.
        parts = [self._part({"put": put}) for put in puts] + [self._part(last, commit=True)]
        with typed_errors(self._connection.target):
            done: braid_pb2.ApplyResponse = self._connection.methods["ApplyStream"](
                iter(parts), timeout=self.timeout)
        return done

    def _part(self, fields: Fields, commit: bool = False) -> braid_pb2.ApplyStreamRequest:
        part = from_dict(braid_pb2.ApplyRequest, {**fields, **self._writer})
        return braid_pb2.ApplyStreamRequest(part=part, commit=commit)

    @contextmanager
    def resync(self) -> Iterator["Resync"]:
        """Leaving the block deletes the owner's objects that were not put again within it.

        After an exception nothing is deleted. Leaving raises `Conflict` if the daemon has
        restarted or another resynchronisation has begun meanwhile.
        """
        opened = self.call("OpenResync", preference=self._preference, **self._writer)
        resync = Resync(lambda dry_run: self.call(
            "CloseResync", resync_id=opened.resync_id, dry_run=dry_run, **self._writer))
        yield resync
        resync._result = resync._close(False)

    def release(self, *, keep_objects: bool = False,
                dry_run: bool = False) -> braid_pb2.ApplyResponse:
        """Deletes the owner's objects, and forgets its election ID and preference."""
        done: braid_pb2.ApplyResponse = self.call(
            "ReleaseOwner", owner=self.owner, keep_objects=keep_objects, dry_run=dry_run)
        return done

    def read(self, only: Fields | config_pb2.ObjectKeys | None = None, *,
             owner: str | None = None) -> braid_pb2.ReadResponse:
        """The `config` and `revision` of what is in force, or of one owner's objects."""
        whole = braid_pb2.ReadResponse()
        for part in self._connection.stream("Read", {"only": only, "owner": owner}, self.timeout):
            whole.MergeFrom(part)
        return whole

    def status(self, **fields: Any) -> status_pb2.Status:
        """Takes the fields of StatusRequest."""
        status: status_pb2.Status = self.call("GetStatus", **fields)
        return status

    def counters(self, **fields: Any) -> status_pb2.Counters:
        """Takes the fields of CountersRequest."""
        counters: status_pb2.Counters = self.call("GetCounters", **fields)
        return counters

    def explain(self, **fields: Any) -> braid_pb2.Explanation:
        """Takes the fields of ExplainRequest."""
        explanation: braid_pb2.Explanation = self.call("Explain", **fields)
        return explanation

    def watch(self, *, catch_up: bool = True, after: braid_pb2.Event | None = None,
              timeout: float | None = None,
              on_lost: Callable[[Error], object] | None = None) -> Watch:
        """Every event from now on, or from `after` on, once and in order.

        It starts with the state of every junction and key and then a `caught_up` event, unless
        `catch_up` is false or `after` is given. It gives those again whenever events were lost,
        as in a restart. `on_lost` hears of each broken connection, and may raise to give up.
        `timeout` is in seconds, for the whole watch.
        """
        self.status()  # A node that does not answer fails here, within the time of a call.
        return Watch(self._connection, catch_up, after, timeout, on_lost)

    def call(self, method: str, /, **fields: Any) -> Any:
        """Any call with one answer, such as "Reload". It takes the fields of its request."""
        return self._connection.call(method, fields, self.timeout)

    def stream(self, method: str, /, **fields: Any) -> Generator[Any, None, None]:
        """Any call with many answers, such as "Ping". It has no timeout; closing cancels it."""
        return self._connection.stream(method, fields, None)


class Resync:
    """Made by `Node.resync`."""

    def __init__(self, close: Callable[[bool], braid_pb2.ApplyResponse]) -> None:
        self._close = close
        self._result: braid_pb2.ApplyResponse | None = None

    def preview(self) -> braid_pb2.ApplyResponse:
        """What leaving the block now would delete."""
        return self._close(True)

    @property
    def result(self) -> braid_pb2.ApplyResponse:
        """What leaving the block has deleted."""
        if self._result is None:
            raise RuntimeError("the resynchronisation has not been closed")
        return self._result
