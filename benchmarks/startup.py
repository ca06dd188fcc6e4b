"""How long `hptp-qasm compile` takes from start to end, beside the import of Cirq alone."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from common import print_table, weak_noise

REPEATS = 5


def processor_seconds(arguments: list[str]) -> float:
    """Of a fresh Python with these arguments."""

    def so_far() -> float:
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        return used.ru_utime + used.ru_stime

    start = so_far()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return so_far() - start


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        saved, output = Path(folder, "noise.json"), str(Path(folder, "program.qasm"))
        weak_noise(2).save(saved)
        compile_ = ["-m", "hptp_qasm", "compile", "-o", output]
        commands = {
            '`python -c "import cirq"`': ["-c", "import cirq"],
            "Transpose": [*compile_, "transpose"],
            "Inverse of damping": [*compile_, "amplitude-damping:0.2", "--inverse"],
            "Inverse of weak random, 2 qubits, from a file": [*compile_, str(saved), "--inverse"],
        }
        # They take turns, so that all meet the same machine.
        rounds = [list(map(processor_seconds, commands.values())) for _ in range(REPEATS)]
    best = list(map(min, zip(*rounds, strict=True)))
    rows = [
        [name, f"{t:.2f}", f"{t / best[0]:.2f}"] for name, t in zip(commands, best, strict=True)
    ]
    print_table(["Command", "Seconds", "Share of Cirq's import"], rows)


if __name__ == "__main__":
    main()
