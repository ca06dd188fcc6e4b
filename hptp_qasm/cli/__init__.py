"""The hptp-qasm command. Each command imports what it needs, so that the others start fast."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from hptp_qasm._support.errors import HptpError, HptpWarning
from hptp_qasm.cli.parser import make_parser

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0, or 1 for a failed known-answer check, or 2 for bad input."""
    options = make_parser().parse_args(arguments)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", HptpWarning)
            status: int = import_module(f"hptp_qasm.cli.{options.command}").run(options)
        sys.stdout.flush()
    except HptpError as error:
        print(f"hptp-qasm: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader has gone; without this Python complains again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    for message in dict.fromkeys(str(each.message) for each in caught):
        print(f"hptp-qasm: warning: {message}", file=sys.stderr)
    return status
