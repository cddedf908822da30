"""Between plain dicts and the API's messages."""

import difflib
import functools
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias, TypeVar

import grpc
from google.protobuf.descriptor import Descriptor, EnumDescriptor, FieldDescriptor
from google.protobuf.message import Message

from braid.errors import Invalid
from braid.v1 import braid_pb2

Fields: TypeAlias = Mapping[str, Any]
AnyMessage = TypeVar("AnyMessage", bound=Message)

_FLOAT = (int, float), "a number"
_SCALARS: dict[int, tuple[tuple[type, ...], str]] = {
    FieldDescriptor.CPPTYPE_BOOL: ((bool,), "True or False"),
    FieldDescriptor.CPPTYPE_DOUBLE: _FLOAT,
    FieldDescriptor.CPPTYPE_FLOAT: _FLOAT,
    FieldDescriptor.CPPTYPE_STRING: ((str,), "a string"),
}
_INTEGERS = {
    FieldDescriptor.CPPTYPE_INT32: range(-2**31, 2**31),
    FieldDescriptor.CPPTYPE_INT64: range(-2**63, 2**63),
    FieldDescriptor.CPPTYPE_UINT32: range(2**32),
    FieldDescriptor.CPPTYPE_UINT64: range(2**64),
}


class _Mistake(Exception):
    """It gains its path on the way out. It never repeats a value, which may be a secret key."""

    def __init__(self, reason: str, path: str = "") -> None:
        self.reason, self.path = reason, path


def from_dict(kind: type[AnyMessage], fields: Fields) -> AnyMessage:
    """Builds a message, or raises `Invalid` with the path of the field that is wrong."""
    try:
        message: AnyMessage = kind(**_checked(kind.DESCRIPTOR, fields))
        return message
    except _Mistake as mistake:
        path = mistake.path.removeprefix(".")
        # As in the node's own problems, a batch's path starts within `put`.
        problem = braid_pb2.Problem(path=path.removeprefix("put."), reason=mistake.reason,
                                    kind=braid_pb2.PROBLEM_KIND_INVALID)
        raise Invalid(f"{path}: {mistake.reason}", grpc.StatusCode.INVALID_ARGUMENT,
                      problem) from None


def to_dict(message: Message) -> dict[str, Any]:
    """The fields that are set, in the form that `from_dict` and a node's file take."""
    return {field.name: _plain(field, value) for field, value in message.ListFields()}


def _plain(field: FieldDescriptor, value: Any) -> Any:
    if isinstance(value, Message):
        return to_dict(value)
    if isinstance(value, Mapping):
        return {key: _plain(field, each) for key, each in value.items()}
    if not isinstance(value, (str, bytes, int, float)):
        return [_plain(field, each) for each in value]
    return _short_names(field.enum_type).get(value, value) if field.enum_type else value


@functools.cache
def _short_names(enum: EnumDescriptor) -> dict[Any, str]:
    """TTL_MODEL_PIPE of TtlModel is "pipe"."""
    prefix = re.sub(r"(?<=.)(?=[A-Z])", "_", enum.name).upper() + "_"
    return {value.number: value.name.removeprefix(prefix).lower() for value in enum.values}


def _checked(kind: Descriptor, fields: Fields) -> dict[str, Any]:
    checks, checked = _checks(kind), {}
    for name, value in fields.items():
        if name not in checks:
            near = difflib.get_close_matches(str(name), checks, n=1)
            hint = f'; did you mean "{near[0]}"?' if near else ""
            shown = "(what may be a key)" if re.search("[0-9a-fA-F]{32}", str(name)) else name
            raise _Mistake(f"{kind.name} has no such field{hint}", f".{shown}")
        try:
            if value is not None:
                checked[name] = checks[name](value)
        except _Mistake as mistake:
            mistake.path = f".{name}{mistake.path}"
            raise
    # protobuf would keep the last and say nothing.
    for choices in _oneofs(kind):
        if len(given := choices.intersection(checked)) > 1:
            first, second, *_ = sorted(given)
            raise _Mistake(f"it cannot be given together with {first}", f".{second}")
    return checked


@functools.cache
def _oneofs(kind: Descriptor) -> list[set[str]]:
    return [{field.name for field in oneof.fields} for oneof in kind.oneofs
            if len(oneof.fields) > 1]


@functools.cache
def _checks(kind: Descriptor) -> dict[str, Callable[[Any], Any]]:
    """Chosen once for each field, since a batch can have a million values."""
    return {field.name: _check_of(field) for field in kind.fields}


def _check_of(field: Any) -> Callable[[Any], Any]:
    if field.message_type and field.message_type.GetOptions().map_entry:
        return dict
    if field.message_type:
        check = functools.partial(_message, field.message_type)
    elif field.enum_type:
        check = functools.partial(_enum, field.enum_type)
    elif field.cpp_type in _INTEGERS:
        check = functools.partial(_integer, _INTEGERS[field.cpp_type])
    elif field.type == field.TYPE_BYTES:
        check = functools.partial(_scalar, (bytes,), "bytes")
    else:
        check = functools.partial(_scalar, *_SCALARS[field.cpp_type])
    # Older libraries have only `label`, and newer ones only `is_repeated`.
    is_list = (field.is_repeated if hasattr(field, "is_repeated")
               else field.label == field.LABEL_REPEATED)
    return functools.partial(_list, check) if is_list else check


def _list(check: Callable[[Any], Any], values: Any) -> list[Any]:
    # protobuf would take the string "ab" for the list ["a", "b"].
    if type(values) is not list and (isinstance(values, (str, bytes, Mapping))
                                     or not _is_iterable(values)):
        values = [values]
    checked: list[Any] = []
    try:
        for value in values:
            checked.append(check(value))
    except _Mistake as mistake:
        mistake.path = f"[{len(checked)}]{mistake.path}"
        raise
    return checked


def _is_iterable(value: Any) -> bool:
    """Some of protobuf's lists have no `__iter__`."""
    return isinstance(value, Iterable) or hasattr(value, "__getitem__")


def _message(kind: Descriptor, value: Any) -> Any:
    if type(value) is dict or isinstance(value, Mapping):
        return _checked(kind, value)
    if isinstance(value, Message) and value.DESCRIPTOR is kind:
        return value
    raise _Mistake(f"expected a dict or a {kind.name}, not {type(value).__name__}")


def _enum(enum: EnumDescriptor, value: Any) -> Any:
    if not isinstance(value, str):
        return _integer(_INTEGERS[FieldDescriptor.CPPTYPE_INT32], value)
    names, wanted = _short_names(enum), value.replace("-", "_").lower()
    for each in enum.values:
        if wanted in (names[each.number], each.name.lower()):
            return each.number
    raise _Mistake(f"expected one of {', '.join(names.values())}")


def _integer(allowed: range, value: Any) -> Any:
    if not isinstance(value, int) or isinstance(value, bool):
        raise _Mistake(f"expected an integer, not {type(value).__name__}")
    if not allowed.start <= value < allowed.stop:
        raise _Mistake(f"expected an integer from {allowed.start} to {allowed.stop - 1}")
    return value


def _scalar(types: tuple[type, ...], wanted: str, value: Any) -> Any:
    if not isinstance(value, types):
        raise _Mistake(f"expected {wanted}, not {type(value).__name__}")
    return value
