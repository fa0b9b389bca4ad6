"""Frozen records as plain data, so that a checkpoint can hold a plan and yet no code."""

import dataclasses
from typing import Any, ClassVar

import numpy as np

from evenly.integrate.run.checkpoint import digest


class UnknownRecordError(ValueError):
    """A checkpoint has a record that this version cannot use."""


class Stored:
    """A base for frozen dataclasses. The names of the class and of its fields are part of the checkpoint format."""

    known: ClassVar[dict[str, type]] = {}

    def __init_subclass__(cls) -> None:
        Stored.known[cls.__name__] = cls


def packed(value: Any) -> Any:
    """`value` in the types that a checkpoint keeps exactly."""
    if isinstance(value, Stored):
        fields = {field.name: packed(getattr(value, field.name)) for field in dataclasses.fields(value)}  # type: ignore[arg-type]
        return {"record": type(value).__name__, "fields": fields}
    if isinstance(value, tuple | list):
        return [packed(entry) for entry in value]
    if isinstance(value, np.ndarray | np.generic | complex):
        array = np.asarray(value)
        return array if array.dtype.kind in "fc" else {"array": array.tolist(), "of": array.dtype.kind}
    return value


def unpacked(data: Any) -> Any:
    """The inverse of `packed`; sequences come back as tuples."""
    if isinstance(data, list):
        return tuple(unpacked(entry) for entry in data)
    if not isinstance(data, dict):
        return data
    if "array" in data:
        return np.array(data["array"], bool if data["of"] == "b" else np.int64)
    try:
        return Stored.known[data["record"]](**{name: unpacked(field) for name, field in data["fields"].items()})
    except (KeyError, TypeError):
        raise UnknownRecordError(
            f"The checkpoint's plan has a part, {data.get('record')}, that this version of evenly cannot use. "
            "Upgrade evenly, or name a new file."
        ) from None


def signature(value: Any) -> str:
    """A short name that changes whenever the value does."""
    return digest(*_leaves(packed(value)))


def _leaves(data: Any) -> list[Any]:
    if isinstance(data, dict | list):
        return [leaf for entry in (data.values() if isinstance(data, dict) else data) for leaf in _leaves(entry)]
    return [np.asarray(data) if isinstance(data, float) else data]
