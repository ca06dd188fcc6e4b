"""`batch`: a circuit with maps, as several programs."""

from __future__ import annotations

from functools import partial
from typing import Any

from hptp_qasm.compiler.fitting.groups import is_dynamic
from hptp_qasm.interop.observables.placing import circuit_qubits
from hptp_qasm.interop.observables.reading import measurable
from hptp_qasm.interop.reading import assemble, default_dynamic
from hptp_qasm.noise.device import Device
from hptp_qasm.sampling.batch import DEFAULT_MOST_PROGRAMS, Batch
from hptp_qasm.sampling.family import SettingPlan, family_of
from hptp_qasm.sampling.observables import read_observables


def batch(
    circuit: Any,
    observable: Any,
    *,
    shots: int,
    coins: str = "circuit",
    seed: int | None = None,
    dynamic: bool | None = None,
    ancillas: Any = None,
    max_programs: int = DEFAULT_MOST_PROGRAMS,
    device: Device | None = None,
) -> Batch:
    """The programs that estimate any observable, with the shots shared among them.

    Args:
        circuit: As for `build`, like ``dynamic``, ``ancillas`` and ``device``.
        observable: As for `build`, but a Pauli sum may need any number of settings. A list or a
            dict of observables share their shots, and give a list or a dict of estimates.
        shots: The total over all programs.
        coins: ``"circuit"`` gives one program a setting. ``"classical"`` gives a family in which
            the likely branches have no ancilla and no mid-circuit measurement.
        seed: Fixes which programs are drawn, where there are more than ``max_programs``.
        max_programs: The most programs for each setting.

    >>> import cirq, hptp_qasm as hq
    >>> undo = hq.compile(hq.catalogue.amplitude_damping(0.2).inverse())
    >>> circuit = cirq.Circuit(hq.MapGate(undo).on(cirq.LineQubit(0)))
    >>> batch(circuit, "X + Z", shots=1000)
    <Batch of 2 programs, 1000 shots, gamma 1.5>
    """
    assembly = assemble(circuit, ancillas, is_dynamic(device, default_dynamic(circuit, dynamic)))
    read = partial(measurable, circuit=circuit_qubits(assembly.source))
    found = read_observables(observable, read, assembly.trace_preserving)
    endings = [
        SettingPlan(partial(assembly.circuit, setting, 0.0, ""), spread)
        for setting, spread in zip(found.settings, found.spreads, strict=True)
    ]
    return family_of(
        assembly.trees,
        endings,
        found.family_fields(),
        shots=shots,
        coins=coins,
        seed=seed,
        max_programs=max_programs,
        device=device,
    )
