"""Saving and loading for a value that is JSON data."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Self

from hptp_qasm._support.files import FilePath, write_atomically
from hptp_qasm._support.json_file import json_file

_MOST_INDENTED = 100_000


def readable_json(data: Mapping[str, Any]) -> str:
    """Indented, unless it is so long that nobody will read it and indents would double its size."""
    compact = json.dumps(data, separators=(",", ":"))
    return (compact if len(compact) > _MOST_INDENTED else json.dumps(data, indent=1)) + "\n"


class StoredAsJson(ABC):
    @abstractmethod
    def to_dict(self) -> dict[str, Any]: ...

    @classmethod
    @abstractmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self: ...

    def save(self, path: FilePath) -> None:
        """Write `to_dict` to a JSON file."""
        write_atomically({path: readable_json(self.to_dict())})

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """Read what `save` wrote."""
        kind = cls.__name__.lower()
        with json_file(path, f"a {kind}", kind) as data:
            return cls.from_dict(data)
