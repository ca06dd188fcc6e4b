"""Saving and loading for a value that is JSON data."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Self

from hptp_qasm._support.fields import about
from hptp_qasm._support.files import FilePath, read_json, write_atomically


class StoredAsJson(ABC):
    @abstractmethod
    def to_dict(self) -> dict[str, Any]: ...

    @classmethod
    @abstractmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self: ...

    def save(self, path: FilePath) -> None:
        """Write `to_dict` to a JSON file."""
        write_atomically({path: json.dumps(self.to_dict(), indent=1) + "\n"})

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """Read what `save` wrote."""
        data = read_json(path)
        with about(path):
            return cls.from_dict(data)
