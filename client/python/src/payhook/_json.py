"""Turns JSON into the package's dataclasses, and back."""

import json
from dataclasses import asdict, fields, is_dataclass
from datetime import UTC, datetime
from types import UnionType
from typing import Any, TypeVar, cast, get_args, get_origin

T = TypeVar("T")


def parse_object(text: bytes) -> dict[str, Any]:
    """Returns an empty dict for any text but a JSON object."""
    try:
        value = json.loads(text)
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}


def decode(kind: type[T], value: object) -> T:
    """Raises `ValueError` if the value does not fit. Unknown fields are dropped, as a newer payhook may add some."""
    try:
        return cast(T, _decode(kind, value))
    except TypeError as error:  # a field with no default is missing
        raise ValueError(str(error)) from error


def _decode(kind: Any, value: Any) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is UnionType:  # always `X | None`
        return None if value is None else _decode(arguments[0], value)
    if origin is list and isinstance(value, list):
        return [_decode(arguments[0], element) for element in value]
    if origin is dict and isinstance(value, dict):
        return {key: _decode(arguments[1], element) for key, element in value.items()}
    if kind is datetime and isinstance(value, str):
        return datetime.fromisoformat(value)
    if isinstance(kind, type) and is_dataclass(kind) and isinstance(value, dict):
        return kind(**{f.name: _decode(f.type, value[f.name]) for f in fields(kind) if value.get(f.name) is not None})
    if kind is Any or type(value) is kind:
        return value
    raise ValueError(f"expected {kind.__name__}, and got {type(value).__name__}")


def encode(value: object) -> bytes:
    return json.dumps(value, default=_encode).encode()


def _encode(value: object) -> object:
    if is_dataclass(value) and not isinstance(value, type):
        return asdict(value)
    if not isinstance(value, datetime):
        raise TypeError(f"payhook: a {type(value).__name__} cannot be sent as JSON")
    if value.utcoffset() is None:
        raise ValueError("payhook: a time needs a time zone, as in datetime.now(UTC)")
    return value.astimezone(UTC).isoformat().replace("+00:00", "Z")
