"""Saving and loading for a value that is JSON data."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Self

from hptp_qasm._support.files import FilePath, write_atomically
from hptp_qasm._support.json_file import json_file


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
        kind = cls.__name__.lower()
        with json_file(path, f"a {kind}", kind) as data:
            return cls.from_dict(data)
