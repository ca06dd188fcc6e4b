"""Which toolchain a sampler belongs to."""

from __future__ import annotations

from collections.abc import Sequence

from hptp_qasm._support import fields
from hptp_qasm._support.foreign import is_a
from hptp_qasm.interop.jobs import Jobs, Request


def jobs_for(sampler: object, requests: Sequence[Request]) -> Jobs:
    """A toolchain is imported only here, when its sampler shows that it is installed."""
    if is_a(sampler, "Sampler", package="cirq"):
        from hptp_qasm.interop.cirq.sampler import CirqJobs

        return CirqJobs(sampler, requests)
    if is_a(sampler, "Device", package="braket"):
        from hptp_qasm.interop.braket.sampler import BraketJobs

        return BraketJobs(sampler, requests)
    if is_a(sampler, "Backend", package="pytket"):
        from hptp_qasm.interop.pytket.sampler import PytketJobs

        return PytketJobs(sampler, requests)
    is_other = isinstance(sampler, type) or hasattr(sampler, "target")
    is_other |= any("Estimator" in kind.__name__ for kind in type(sampler).__mro__)
    if is_other or not callable(getattr(sampler, "run", None)):
        # Not BackendSamplerV2: on a fake back end it has other readout errors than Aer's model.
        need = (
            "a cirq.Sampler, a Braket device, a pytket back end, or a Qiskit SamplerV2 such as "
            "qiskit_ibm_runtime.SamplerV2(backend)"
        )
        fields.refuse("sampler", need, sampler)
    from hptp_qasm.interop.qiskit.sampler import QiskitJobs

    return QiskitJobs(sampler, requests)
