"""`hptp-qasm check`."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from hptp_qasm.cli.output import program_files, tell, write
from hptp_qasm.interop.openqasm.writing.known_answer import known_answer_checks


def run(options: Namespace) -> int:
    files: dict[Path, str] = {}
    for check in known_answer_checks(options.target, dynamic=not options.static):
        files |= program_files(options.output, check.qasm, check.manifest, check.suffix)
    write(files)
    tell(
        "Run each program for 100 shots, then give its manifest and results to `hptp-qasm decode`."
    )
    return 0
