"""`hptp-qasm compile` starts quickly, as it leaves the slow imports alone."""

import subprocess
import sys

import hptp_qasm as hq

COMMANDS = """
import sys
from hptp_qasm.cli import main
saved, host, folder = sys.argv[1:]
for k, arguments in enumerate([
    ["amplitude-damping:0.2", "--inverse", "--observable", "X"],
    [saved, "--static", "--target", "braket"],
    ["transpose", "--into", host],
    ["transpose", "--shots", "100", "--coins", "classical"],
    [saved],
]):
    assert main(["compile", *arguments, "-o", f"{folder}/{k}"]) == 0
    if k == 0:
        assert "hptp_qasm.noise.device" not in sys.modules
print("loaded:", *sys.modules)
"""


def test_compile_loads_no_toolchain(tmp_path):
    damping = hq.catalogue.amplitude_damping(0.3)
    damping.save(tmp_path / "map.json")
    (tmp_path / "host.qasm").write_text("OPENQASM 3.0; qubit[1] q; U(1.0, 0.0, 0.0) q[0];")
    paths = [str(tmp_path / name) for name in ("map.json", "host.qasm", ".")]
    done = subprocess.run(
        [sys.executable, "-c", COMMANDS, *paths], capture_output=True, text=True, check=True
    )
    loaded = set(done.stdout.partition("loaded:")[2].split())
    assert "numpy" in loaded
    slow = {"cirq", "qiskit", "sympy", "pandas", "scipy.optimize", "scipy.spatial", "scipy.special"}
    assert not loaded & slow
