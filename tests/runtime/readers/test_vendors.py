"""Each vendor's own objects and files, for tree0 = [1, 0] and result = [1, 1, 0]."""

import json
from collections import Counter
from dataclasses import replace

import cirq
import numpy as np
import pennylane as qml
import pytest
import qiskit.qasm3
from braket.devices import LocalSimulator
from braket.ir.openqasm import Program
from braket.tasks import GateModelQuantumTaskResult
from ibm_quantum_schemas.common.tensor import CompressedTensorModel, TensorModel
from pytket import Bit as TketBit
from pytket.backends.backendresult import BackendResult
from pytket.utils.outcomearray import OutcomeArray
from qdk import openqasm
from qiskit.primitives import BitArray
from qiskit.result import QuasiDistribution
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime import RuntimeEncoder
from qiskit_ibm_runtime.results.quantum_program import QuantumProgramResult

from hptp_qasm.runtime import Family, HptpError, Manifest, Member, decode, split_results
from hptp_qasm.runtime.manifest import Register
from hptp_qasm.runtime.readers.table import bit_table
from tests.runtime.cases import LOPSIDED, ROWS, check, damaged, minimal

SHOTS = 40
VALUE = 0.5 - 1.1 * 22
BITS = ["tree0[0]", "tree0[1]", "result[0]", "result[1]", "result[2]"]
ONE_REGISTER = [f"c[{k}]" for k in range(5)]


def qasm(registers="bit[2] tree0; bit[3] result;", bits=BITS, include='include "stdgates.inc";'):
    measures = "".join(f"{bit} = measure q[{4 - k}];" for k, bit in enumerate(bits))
    return f"OPENQASM 3.0; {include} qubit[5] q; {registers} x q[4]; x q[2]; x q[1]; {measures}"


def right(*forms, source=None, manifest=LOPSIDED):
    for results in forms:
        estimate = decode(manifest, results, source=source)
        assert (estimate.value, estimate.shots) == pytest.approx((VALUE, SHOTS))


@pytest.fixture
def saved(tmp_path):
    def save(data, suffix="json"):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.{suffix}"
        path.write_text(data if isinstance(data, str) else json.dumps(data, cls=RuntimeEncoder))
        return path

    return save


@pytest.mark.parametrize("memory", [False, True])
@pytest.mark.parametrize(
    "text",
    [
        qasm(),
        qasm("bit[5] c;", ONE_REGISTER),
        qasm("bit[3] result; bit[4] own; bit[2] tree0;"),
        qasm("bit[2] tree0; bit a; bit[2] b;", [*BITS[:2], "a", "b[0]", "b[1]"]),
    ],
    ids=["registers", "one register", "another order", "a loose bit"],
)
def test_qiskit_backend(text, memory, saved):
    job = AerSimulator().run(qiskit.qasm3.loads(text), shots=SHOTS, memory=memory)
    result = job.result()
    right(result, result.get_counts(), saved(result), saved(result.to_dict()))
    with pytest.raises(HptpError, match=r"result\(\)"):
        decode(LOPSIDED, job)


def test_qiskit_plain_forms(saved):
    result = AerSimulator().run(qiskit.qasm3.loads(qasm()), shots=SHOTS, memory=True).result()
    counts = result.get_counts()
    right(saved(counts), counts.int_outcomes(), result.get_memory(), result.data(), source="qiskit")
    right(QuasiDistribution({13: 1.0}, shots=SHOTS))
    with pytest.raises(HptpError, match="say they are from qiskit"):
        decode(LOPSIDED, counts, source="braket")


def test_qiskit_sampler(saved):
    result = SamplerV2().run([qiskit.qasm3.loads(qasm())], shots=SHOTS).result()
    (pub,) = result
    joined = pub.join_data()
    right(result, pub, pub.data, joined, saved(result), saved(pub), saved(joined))
    right(joined.get_counts(), joined.get_bitstrings(), joined.to_bool_array(), source="qiskit")
    with pytest.raises(HptpError, match="register by register"):
        decode(LOPSIDED, pub.data.result)


def test_wide_bit_array():
    rows = np.random.default_rng(0).integers(0, 2, (50, 77)).astype(bool)
    bits, _ = bit_table(
        Manifest.from_dict(minimal(size=77)), BitArray.from_bool_array(rows, "little")
    )
    assert (bits == rows).all()


def test_several_circuits_are_never_merged(saved):
    circuit = qiskit.qasm3.loads(qasm())
    swept = qiskit.qasm3.loads(qasm("input float a; bit[2] tree0; bit[3] result; rz(a) q[0];"))
    jobs = [
        AerSimulator().run([circuit] * 2, shots=SHOTS).result(),
        SamplerV2().run([circuit] * 2, shots=SHOTS).result(),
        SamplerV2().run([(swept, [[0.1], [0.2]])], shots=SHOTS).result(),
    ]
    family = Family([Member(name, LOPSIDED, 1.0, SHOTS) for name in "ab"], trace_preserving=False)
    for job in (*jobs, *map(saved, jobs)):
        with pytest.raises(HptpError, match="2 circuits or parameter sets"):
            decode(LOPSIDED, job)
        right(*split_results(job))
        assert family.decode(job).value == pytest.approx(2 * -1.1 * 22.5)


def executor_arrays():
    rows = np.array(ROWS, bool)
    flips = np.array([[True, False, False]])
    return {"tree0": rows[:, :2], "result": rows[:, 2:] ^ flips, "measurement_flips.result": flips}


def executor_json(version="v2.0", model=CompressedTensorModel):
    tensors = {k: model.from_numpy(v).model_dump(mode="json") for k, v in executor_arrays().items()}
    return {"schema_version": version, "data": [{"results": tensors}]}


def test_ibm_executor(saved):
    live = QuantumProgramResult([executor_arrays()])
    for results in (live, live[0], saved(executor_json()), executor_json("v1.1", TensorModel)):
        check(decode(LOPSIDED, results, source="ibm"))


def cirq_result():
    q, qutrit = cirq.LineQubit.range(5), cirq.LineQid(9, 3)
    circuit = cirq.Circuit(
        cirq.X.on_each(q[0], q[2], q[3]),
        cirq.XPowGate(dimension=3)(qutrit) ** 2,
        [cirq.measure(qutrit, key="own")] * 2,
        [cirq.measure(q[k], key=f"tree0_{k}") for k in range(2)],
        cirq.measure(*q[2:], key="result"),
    )
    return cirq.Simulator(seed=0).run(circuit, repetitions=SHOTS)


def test_cirq(saved, tmp_path):
    result = cirq_result()
    cirq.to_json_gzip(result, tmp_path / "r.json.gz")
    wider = replace(LOPSIDED, registers=(Register("own", 2), Register("m", 1), *LOPSIDED.registers))
    right(result, [result], saved(cirq.to_json(result)), tmp_path / "r.json.gz", manifest=wider)
    once = cirq.ResultDict(records={k: v for k, v in result.records.items() if k != "own"})
    right(once.measurements)
    right(once.data, saved(once.data.to_csv(), "csv"), source="cirq")
    repeated = cirq.ResultDict(records=once.records | {"result": np.zeros((SHOTS, 3, 1), np.int8)})
    with pytest.raises(HptpError, match="'result'"):
        decode(LOPSIDED, repeated)


def test_braket(saved):
    program = Program(source=qasm("bit[5] c;", ONE_REGISTER, include=""))
    result = LocalSimulator().run(program, shots=SHOTS).result()
    right(result)
    right(result.measurement_counts, result.measurements, source="braket")
    raw = LocalSimulator()._delegate.run(program, shots=SHOTS)
    right(raw, saved(raw.json()))
    # A device may list its qubits in ascending order, and may give probabilities only.
    data = json.loads(raw.json()) | {"measuredQubits": [0, 1, 2, 3, 4]}
    ascending = data | {"measurements": [[0, 1, 1, 0, 1]] * SHOTS}
    chances = data | {"measurements": None, "measurementProbabilities": {"01101": 1.0}}
    for each in (ascending, chances):
        right(each, GateModelQuantumTaskResult.from_string(json.dumps(each)))


def test_qdk(saved):
    shots = openqasm.run(qasm(), shots=SHOTS)
    lines = saved("\n".join(map(str, shots)), "txt")
    right(shots, saved(str(shots)), lines, saved(json.dumps(shots, default=str)))
    right(Counter(map(str, shots)), openqasm.run(qasm("bit[5] c;", ONE_REGISTER), shots=SHOTS))
    right(openqasm.run(qasm(), shots=SHOTS, as_bitstring=True), source="qdk")
    backward = openqasm.run(qasm(), shots=SHOTS, output_semantics=openqasm.OutputSemantics.Qiskit)
    right(backward, source="qiskit")
    with pytest.raises(HptpError, match="Qiskit semantics"):
        decode(LOPSIDED, backward)
    with pytest.raises(HptpError, match="lost a qubit"):
        decode(minimal(), [[type(shots[0][0][0]).Loss]])


@pytest.mark.parametrize(
    "measure",
    [
        qml.sample,
        qml.counts,
        lambda bits: tuple(map(qml.sample, bits)),
        lambda bits: {
            name.replace("[", "_")[:-1]: qml.sample(bit)
            for name, bit in zip(BITS, bits, strict=True)
        },
    ],
)
def test_pennylane(measure):
    @qml.set_shots(SHOTS)
    @qml.qnode(qml.device("default.qubit", seed=0), mcm_method="one-shot")
    def circuit():
        for wire in (0, 2, 3):
            qml.X(wire)
        return measure([qml.measure(wire) for wire in range(5)])

    right(circuit(), source="pennylane")


def pytket_results():
    bits = [TketBit(name[:-3], int(name[-2])) for name in BITS]
    counts = Counter(OutcomeArray.from_readouts([row]) for row in ROWS)
    shots = OutcomeArray.from_readouts(ROWS)
    return BackendResult(c_bits=bits, shots=shots), BackendResult(c_bits=bits, counts=counts)


def test_pytket(saved):
    by_shot, by_count = pytket_results()
    for result in (by_shot, by_count):
        check(decode(LOPSIDED, result))
        check(decode(LOPSIDED, saved(result.to_dict())))
        check(decode(LOPSIDED, result.get_counts(), source="pytket"))
    check(decode(LOPSIDED, by_shot.get_shots(), source="pytket"))


@pytest.mark.filterwarnings("ignore::hptp_qasm.HptpWarning")
def test_damaged_files_raise_only_our_error():
    circuit = qiskit.qasm3.loads(qasm())
    files = [
        AerSimulator().run(circuit, shots=2, memory=True).result(),
        AerSimulator().run(circuit, shots=2).result(),
        SamplerV2().run([circuit], shots=2).result(),
        json.loads(cirq.to_json(cirq_result())),
        executor_json(),
        pytket_results()[1].to_dict(),
        {"measurements": ROWS[:2], "measuredQubits": [0, 1, 2, 3, 4]},
        {
            "measurementProbabilities": {"01101": 1.0},
            "measuredQubits": [],
            "taskMetadata": {"shots": 5},
        },
        {"tree0": [[0, 1], [1, 0]], "result": ["011", "101"]},
        ROWS[:5],
        {
            "tree0": [0, 2],
            "result": [1, 5],
            "t": [0.5, 0.5],
            "count": [3, 4],
            "probability": [0.43, 0.57],
        },
        {"columns": ["tree0", "result"], "index": [0, 1], "data": [["00", "011"], ["01", "101"]]},
        {"0": {"0": "00011", "1": "01101"}, "1": {"0": 3, "1": 4}},
        [{"outcome": "00011", "count": 3}, {"outcome": "01101", "count": 4}],
        {name: array[:2].tolist() for name, array in executor_arrays().items()},
        {"job": "a", "status": "completed", "results": {"tree0": ["00"], "result": ["011"]}},
        {"DataFormat": "", "Results": [{"Shots": [{"Item1": [0, 1], "Item2": [1, 0, 1]}]}]},
        {0: 1, 30: 5, 31: 2},
    ]
    for file in files:
        is_plain = isinstance(file, dict | list) and "job" not in file
        refused, source = 0, "cirq" if is_plain else None
        for data in damaged(json.loads(json.dumps(file, cls=RuntimeEncoder))):
            try:
                decode(LOPSIDED, data, source=source)
            except HptpError:
                refused += 1
        assert refused > 20


def histogram(results, width):
    bits, _ = bit_table(Manifest.from_dict(minimal(size=width)), results)
    return Counter("".join(map(str, row)) for row in bits)


def test_real_sampler_file(public_data):
    found = histogram(public_data / "ibm_fez_bitarray_12bit.json", 12)
    assert (found.total(), found.most_common(1)) == (1024, [("100100000001"[::-1], 789)])


def test_real_executor_file(public_data):
    path = public_data / "ibm_fez_executor_result.json"
    tensors = [item["results"]["meas"] for item in json.loads(path.read_text())["data"]]
    arrays = [CompressedTensorModel(**t).to_numpy().reshape(-1, 1000, 2) for t in tensors]
    manifest = Manifest.from_dict(minimal(size=2))
    found = [bit_table(manifest, run)[0] for run in split_results(path)]
    assert np.array_equal(found, np.concatenate(arrays))
    with pytest.raises(HptpError, match="23 circuits or parameter sets"):
        decode(manifest, path)


def test_real_braket_file(public_data):
    path = public_data / "braket_iqm_garnet_result.json"
    assert histogram(path, 2) == {"00": 60, "01": 31, "11": 7, "10": 2}
    with pytest.raises(HptpError, match="mid-circuit bits"):
        decode(minimal({"0": 1.0, "1": 1.0}, size=2), path)
