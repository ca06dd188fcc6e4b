"""Lets `cirq.read_json` find `MapGate`. Importing this file is what registers it."""

from __future__ import annotations

from importlib import import_module
from typing import Any

import cirq

NAMESPACE = "hptp_qasm"


def _resolve(cirq_type: str) -> Any:
    # The gate's own file loads the compiler, which can wait until a file holds one.
    if cirq_type == f"{NAMESPACE}.MapGate":
        return import_module("hptp_qasm.interop.cirq.map_gate").MapGate
    return None


cirq.DEFAULT_RESOLVERS.append(_resolve)
