"""The values that a user gives for the symbols of their own circuit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.foreign import is_a


@dataclass(frozen=True)
class Point:
    """A number for each symbol, by name. ``place`` is its place in the user's list, if in one."""

    values: Mapping[str, float] = field(default_factory=dict)
    place: int | None = None

    @property
    def name(self) -> str:
        return "parameters" if self.place is None else f"parameters[{self.place}]"


def read_points(parameters: Any) -> list[Point]:
    """From None, one dict or ``cirq.ParamResolver``, a list of those, or a ``cirq.Sweep``."""
    if not (isinstance(parameters, list | tuple) or is_a(parameters, "Sweep", package="cirq")):
        return [_read_point(parameters, None)]
    points = [_read_point(each, place) for place, each in enumerate(parameters)]
    return points or fields.refuse("parameters", "at least one point", parameters)


def fit_point(point: Point, symbols: set[str]) -> Point:
    """The point, which must give exactly these symbols. A vector of one may go by its name."""
    alone = {name for name in point.values.keys() - symbols if f"{name}[0]" not in point.values}
    renamed = {name: f"{name}[0]" for name in alone if f"{name}[0]" in symbols}
    point = Point({renamed.get(k, k): value for k, value in point.values.items()}, point.place)
    missing, unknown = symbols - point.values.keys(), point.values.keys() - symbols
    if missing or unknown:
        fault = "lacks" if missing else "also has"
        raise HptpError(
            f"{point.name} must give a number for each symbol of your circuit "
            f"({fields.comma_list(sorted(symbols))}); it {fault} "
            f"{fields.comma_list(sorted(missing or unknown))}"
        )
    return point


def _read_point(parameters: Any, place: int | None) -> Point:
    values: dict[str, float] = {}
    point = Point(values, place)
    given = getattr(parameters, "param_dict", {} if parameters is None else parameters)
    if not isinstance(given, Mapping):
        fields.refuse(point.name, 'a dict, such as {"theta": 0.3}', parameters)
    for key, value in given.items():
        numbers = np.ravel(np.array(value, object)).tolist()
        # Qiskit's ParameterVector stands for all its members, and so does its name.
        names = list(map(str, getattr(key, "params", [key])))
        if isinstance(key, str) and len(numbers) > 1:
            names = [f"{key}[{k}]" for k in range(len(numbers))]
        if len(names) != len(numbers):
            need = f"{len(names)} number(s); for several points, give a list of dicts"
            fields.refuse(f"the value of {key}", need, value)
        for name, number in zip(names, numbers, strict=True):
            if name in values:
                raise HptpError(f"{point.name} gives {name} twice; give it once")
            values[name] = fields.number(number, f"the value of {name} in {point.name}")
    return point
