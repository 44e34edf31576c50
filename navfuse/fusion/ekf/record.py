"""Nested records of plain numbers, which compiled code can change and Python can copy in one go.

A record is declared as a class with annotations: `float`, `int`, `bool`, `Annotated[Array, *shape]` or another such
class. With numba the class only describes a block of bytes, which Python reads through a `_View`. Without it, plain
attributes are many times faster.
"""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, wraps
from struct import Struct
from typing import Any, Concatenate, ParamSpec, TypeVar, cast, get_args, get_type_hints

import numpy as np

from navfuse.ins.compiled import HAS_NUMBA

Record = TypeVar("Record")
Rest = ParamSpec("Rest")
Result = TypeVar("Result")
NUMBERS = (float, int, bool)


def blank(kind: type[Record]) -> Record:
    """All zeros."""
    if HAS_NUMBA:
        layout = _layout(cast(type, kind))
        return cast(Record, _view_of(layout, 0)(memoryview(bytearray(layout.itemsize)).cast("d")))
    record = kind()
    for name, hint in get_type_hints(kind, include_extras=True).items():
        shape = get_args(hint)[1:]
        setattr(record, name, np.zeros(shape) if shape else hint() if hint in NUMBERS else blank(hint))
    return record


def copied(record: Record) -> Record:
    """Of a whole record; it shares nothing with its copy."""
    if HAS_NUMBA:
        return cast(Any, type(record))(memoryview(bytearray(cast(Any, record).memory.obj)).cast("d"))
    twin = type(record)()
    for name, value in vars(record).items():
        is_number = isinstance(value, (*NUMBERS, np.generic))
        setattr(twin, name, value if is_number else value.copy() if isinstance(value, np.ndarray) else copied(value))
    return twin


def takes_record(
    kernel: Callable[Concatenate[Sequence[Record], Rest], Result],
) -> Callable[Concatenate[Record, Rest], Result]:
    """Callers give a whole record, and the kernel gets it as the one item of an array.

    Handed the record itself, numba would have numpy describe all its fields at each call, which outlasts a step.
    """

    @wraps(kernel)
    def call(record: Any, /, *rest: Rest.args, **named: Rest.kwargs) -> Result:
        return kernel(record.as_array if HAS_NUMBA else (record,), *rest, **named)

    return call


class _View:
    """A record as attributes. numpy's own scalars take several times as long to read, and to reckon with."""

    layout: np.dtype[Any]
    start: int  # its first byte in the whole record
    memory: "memoryview[float]"  # the whole record, as floats

    def __init__(self, memory: "memoryview[float]") -> None:
        vars(self)["memory"] = memory

    def __setattr__(self, name: str, value: object) -> None:
        self.as_array[name] = value

    @cached_property
    def as_array(self) -> np.ndarray:
        return np.frombuffer(self.memory.cast("B"), self.layout, 1, self.start)


@cache
def _layout(kind: type) -> np.dtype[Any]:
    fields = [
        (name, float, get_args(hint)[1:]) if get_args(hint) else (name, hint if hint in NUMBERS else _layout(hint))
        for name, hint in get_type_hints(kind, include_extras=True).items()
    ]
    return np.dtype(fields, align=True)


@cache
def _view_of(layout: np.dtype[Any], start: int) -> type[_View]:
    fields = {name: _field(kind, start + offset) for name, (kind, offset, *_) in (layout.fields or {}).items()}
    return type("Record", (_View,), {"layout": layout, "start": start, **fields})


def _field(kind: np.dtype[Any], start: int) -> object:
    index = start // kind.itemsize
    if kind.names:
        view = _view_of(kind, start)
        return cached_property(lambda record: view(record.memory))
    if kind.shape:
        return cached_property(lambda record: np.ndarray(kind.shape, float, record.memory.obj, start))
    if kind.kind == "f":
        return property(lambda record: record.memory[index])
    unpack = Struct(kind.char).unpack_from
    return property(lambda record: unpack(record.memory, start)[0])
