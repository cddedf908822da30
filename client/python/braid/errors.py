"""One exception for each way in which a call can fail."""

from collections.abc import Iterator
from contextlib import contextmanager

import grpc

from braid.v1 import braid_pb2

PROBLEM_KEY = "braid-problem-bin"


class Error(grpc.RpcError):  # type: ignore[misc]
    """A call has failed. Code that handles gRPC's own errors can handle this one too."""

    def __init__(self, message: str, code: grpc.StatusCode) -> None:
        super().__init__(message, code)
        self._message, self._code = message, code

    def __str__(self) -> str:
        return self._message

    def code(self) -> grpc.StatusCode:
        return self._code

    def details(self) -> str:
        return self._message


class Unavailable(Error):
    """The node cannot be reached, or went away. A batch may or may not have been applied."""


class TimedOut(Error):
    """No answer came in time. A batch may or may not have been applied."""


class Refused(Error):
    """The call has changed nothing. `problem` names the object, the field and the reason."""

    def __init__(self, message: str, code: grpc.StatusCode, problem: braid_pb2.Problem) -> None:
        super().__init__(message, code)
        self.args = (message, code, problem)  # for pickle
        self.problem = problem

    @property
    def problems(self) -> list[braid_pb2.Problem]:
        """`problem`, and those of the batch's other objects."""
        return [self.problem, *self.problem.others]


class Invalid(Refused):
    """An object is wrong, or names one that does not exist."""


class Conflict(Refused):
    """It is at odds with the node's state, such as deleting a link that a route uses."""


class NotFound(Refused):
    """The call asks about something that does not exist."""


class TooLarge(Refused):
    """A limit would be exceeded."""


class Deposed(Refused):
    """A controller with a higher election ID has written as this owner."""


class Forbidden(Refused):
    """The client's certificate has no right to this call or owner."""


class NotStored(Refused):
    """The node cannot write its store."""


class Stale(Refused):
    """The node's revision is not the batch's `if_revision`."""


_BY_KIND: dict[int, type[Refused]] = {
    braid_pb2.PROBLEM_KIND_INVALID: Invalid,
    braid_pb2.PROBLEM_KIND_CONFLICT: Conflict,
    braid_pb2.PROBLEM_KIND_NOT_FOUND: NotFound,
    braid_pb2.PROBLEM_KIND_TOO_LARGE: TooLarge,
    braid_pb2.PROBLEM_KIND_DEPOSED: Deposed,
    braid_pb2.PROBLEM_KIND_FORBIDDEN: Forbidden,
    braid_pb2.PROBLEM_KIND_NOT_STORED: NotStored,
    braid_pb2.PROBLEM_KIND_STALE: Stale,
}


def error_of(failure: grpc.RpcError, target: str) -> Error:
    code, message = failure.code(), failure.details() or ""
    if (details := dict(failure.trailing_metadata() or ()).get(PROBLEM_KEY)) is not None:
        problem = braid_pb2.Problem.FromString(details)
        return _BY_KIND.get(problem.kind, Refused)(message, code, problem)
    if code == grpc.StatusCode.RESOURCE_EXHAUSTED:  # gRPC's own limit on a message
        return TooLarge(message, code, braid_pb2.Problem(
            reason=message, kind=braid_pb2.PROBLEM_KIND_TOO_LARGE))
    kinds = {grpc.StatusCode.UNAVAILABLE: Unavailable, grpc.StatusCode.DEADLINE_EXCEEDED: TimedOut}
    return kinds.get(code, Error)(f"{target}: {message}", code)


@contextmanager
def typed_errors(target: str) -> Iterator[None]:
    try:
        yield
    except grpc.RpcError as failure:
        raise error_of(failure, target) from None
