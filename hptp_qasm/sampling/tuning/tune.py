"""`tune`: measure a fitted tree on the device, correct it, and repeat."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm.compiler.fitting.tuned import Tuning
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.noise.device import Device
from hptp_qasm.sampling.running import RunError, RunInterrupt
from hptp_qasm.sampling.tuning.characterization import (
    Characterization,
    TooLittleSignal,
    check_shots,
    draw_seed,
    prepare,
)

# The shots of each step. The early ones only come near, and the last decides the precision.
# A map on two qubits has further to go.
_SHARES = {1: (0.1, 0.2, 0.7), 2: (0.05, 0.05, 0.1, 0.2, 0.6)}
# Tuning has helped if the bias is now surely below this share of what it was.
_IMPROVED = 0.8
# Finding no bias is worth something if the uncertainty is below this, in units of gamma.
_INFORMATIVE = 0.05


class _Stopped(NamedTuple):
    """Where a tuning stopped: with this tree, in this step."""

    subject: object
    tree: Tree
    seed: int
    step: int


def tune(
    tree: Tree,
    device: Device,
    sampler: object,
    *,
    qubits: Any,
    shots: int,
    seed: int | None = None,
    dynamic: bool | None = None,
    ancillas: Any = None,
    resume: BaseException | None = None,
) -> Tree:
    """A tree for these qubits, corrected by what it really runs there. It keeps its gates.

    The result stands in for ``tree`` wherever ``device=`` is given, and its ``tuning`` has the
    bias before, the bias now and the uncertainty. The device's final readout is not changed. If
    nothing can be improved, there is a warning and ``tree`` itself comes back.

    Args:
        tree: As for `characterize`; likewise ``device``, ``qubits``, ``seed``, ``dynamic`` and
            ``ancillas``.
        sampler: A ``cirq.Sampler`` or a Qiskit ``SamplerV2``.
        shots: The total over three steps, or five if a factor has two inputs.
        resume: The `RunError` or the interrupt that stopped a call with the same arguments. No
            finished job is run again.

    >>> import cirq, hptp_qasm as hq
    >>> undo = hq.compile(hq.catalogue.amplitude_damping(0.05).inverse())
    >>> sampler = hq.BranchSampler(cirq.rz(0.005), seed=1)
    >>> model = hq.Device(t1=283e-6, t2=144e-6, measurement_time=2.3e-6, misread=0.01)
    >>> tuned = tune(undo, model, sampler, qubits=[0], shots=500_000, seed=1)
    >>> tuned.tuning.uncertainty < tuned.tuning.bias_before / 2
    True
    """
    fitted, device = prepare(tree, device, qubits, dynamic, ancillas)
    assert fitted.tuning
    subject = tree, fitted.tuning.qubits, fitted.tuning.ancillas, check_shots(shots)
    state = _Stopped(subject, fitted, draw_seed(seed), 0) if resume is None else _stop_of(resume)
    if state.subject != subject or seed not in (None, state.seed):
        raise HptpError("resume is from another tuning; pass the same arguments as to that one")
    current = state.tree
    shares = _SHARES[max(factor.wiring.inputs for factor in fitted.tuning.factors)]
    for step in range(state.step, len(shares)):
        try:
            work = Characterization(current, device, int(shares[step] * shots), state.seed)
            current = work.run(sampler, resume=resume if step == state.step else None).tune()
        except TooLittleSignal as error:
            least = math.ceil(error.least_shots / shares[0])
            few = f"{shots:,} shots are too few to measure the tree; give at least shots={least}."
            warn(f"{few if least else error} The tree is returned unchanged.")
            return tree
        except (RunError, RunInterrupt) as error:
            error.args = (f"step {step + 1} of {len(shares)} of the tuning: {_advice(error)}",)
            vars(error)["_tuning"] = state._replace(tree=current, step=step)
            raise
    assert current.tuning
    if reason := _why_no_better(current.tuning):
        warn(f"{reason}, so the tree is returned unchanged. Give more shots, or better qubits.")
        return tree
    return current


def _stop_of(resume: object) -> _Stopped:
    state = getattr(resume, "_tuning", None)
    if not isinstance(state, _Stopped):
        fields.refuse("resume", "the error with which a call of tune stopped", resume)
    return state


def _advice(error: BaseException) -> str:
    return str(error).replace("work.run(sampler, resume=error)", "tune(..., resume=error)")


def _why_no_better(tuning: Tuning) -> str | None:
    if not tuning.corrections:
        if tuning.uncertainty <= _INFORMATIVE * tuning.gamma:
            return None
        if tuning.bias < tuning.uncertainty * _IMPROVED:
            return f"these shots are too few to show any bias below {tuning.uncertainty:.2g}"
    elif tuning.uncertainty < _IMPROVED * tuning.bias_before:
        return None
    return (
        f"the device is too noisy or the shots are too few to improve the tree: its bias is "
        f"{tuning.bias_before:.2g}, and after tuning it could be {tuning.uncertainty:.2g}"
    )
