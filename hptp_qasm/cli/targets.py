"""`hptp-qasm targets`."""

from __future__ import annotations

from argparse import Namespace

from hptp_qasm.cli.output import print_json
from hptp_qasm.interop.openqasm.writing.targets import describe_targets


def run(options: Namespace) -> int:
    rows = describe_targets()
    if options.json:
        print_json(rows)
        return 0
    for row in rows:
        print(f"{row['name']:12}{row['runs_on']}\n{'':12}{row['form']}; {row['two_qubit_gate']}")
    return 0
