"""The package's records as JSON, and back. Unlike a pickle, this runs no code from the file that it reads."""

import base64
import dataclasses
import datetime
import hashlib
import io
import pickle
import sys
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

_PACKAGE = __name__.partition(".")[0]
_DATES = {"datetime": datetime.datetime, "date": datetime.date}


def pack(value: Any) -> Any:
    """Return the value in a form that JSON takes: numbers, text and lists as they are, else `{kind: contents}`."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list):
        return [pack(entry) for entry in value]
    if dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
        class_name = f"{type(value).__module__}:{type(value).__name__}"
        return {"record": [class_name, {name: pack(getattr(value, name)) for name in _field_names(value.__class__)}]}
    if isinstance(value, tuple):
        return {"tuple": pack(list(value))}
    if isinstance(value, Mapping):
        return {"mapping": [[pack(key), pack(entry)] for key, entry in value.items()]}
    if isinstance(value, np.ndarray | np.generic):
        entries = pack(value.ravel().tolist()) if value.dtype.hasobject else base64.b64encode(value.tobytes()).decode()
        return {"array": [value.dtype.str, value.shape, entries]}
    for kind, date_class in _DATES.items():
        if isinstance(value, date_class):
            return {kind: value.isoformat()}
    raise TypeError(f"A {type(value).__name__} cannot be packed.")


def unpack(packed: Any) -> Any:
    """Return the value that `pack` was given. It builds no class but the package's own records."""
    if isinstance(packed, list):
        return [unpack(entry) for entry in packed]
    if not isinstance(packed, dict):
        return packed
    ((kind, contents),) = packed.items()
    match kind:
        case "record":
            return _own_class(contents[0])(**{name: unpack(entry) for name, entry in contents[1].items()})
        case "tuple":
            return tuple(unpack(contents))
        case "mapping":
            return {unpack(key): unpack(entry) for key, entry in contents}
        case "array":
            dtype, shape, entries = contents
            if isinstance(entries, list):
                return np.fromiter(unpack(entries), object).reshape(shape)
            return np.frombuffer(base64.b64decode(entries), dtype).reshape(shape).copy()[()]
    return _DATES[kind].fromisoformat(contents)


def digest(value: Any) -> str:
    """Return a hash of the value, which leaves out whatever its records have cached. The pickle is never loaded."""
    pickler = _FieldPickler(pickled := io.BytesIO(), protocol=4)
    pickler.fast = True  # so that it does not matter which equal parts are one object
    pickler.dump(value)
    return hashlib.sha256(pickled.getbuffer()).hexdigest()


class _FieldPickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if hasattr(type(value), "__dataclass_fields__"):
            return type(value), tuple(getattr(value, name) for name in _field_names(value.__class__))
        return NotImplemented


@cache
def _field_names(record: Any) -> Sequence[str]:
    return getattr(record, "_fields", None) or [field.name for field in dataclasses.fields(record) if field.init]


def _own_class(name: str) -> Any:
    module, _, attribute = name.partition(":")
    found = getattr(sys.modules[module], attribute)
    is_record = dataclasses.is_dataclass(found) or issubclass(found, tuple)
    if not is_record or found.__module__.partition(".")[0] != _PACKAGE:
        raise ValueError(f"{name} is not one of the package's records.")
    return found
