"""What jobs say besides their bits: flips, axes, parameters, failures and changed names."""

import json
from dataclasses import replace

import cirq
import numpy as np
import pytest
import qiskit
import qiskit.qasm2
import qiskit.qasm3
import sympy
from braket.circuits import Circuit, FreeParameter, observables
from braket.devices import LocalSimulator
from braket.program_sets import CircuitBinding, ProgramSet
from ibm_quantum_schemas.common.tensor import CompressedTensorModel
from pytket import Circuit as TketCircuit
from pytket.backends.backendresult import BackendResult
from pytket.circuit import Bit as TketBit
from pytket.extensions.quantinuum.backends.quantinuum import _convert_result
from pytket.utils.outcomearray import OutcomeArray
from qiskit.primitives import BitArray, StatevectorEstimator, StatevectorSampler
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import RuntimeEncoder
from qiskit_ibm_runtime.results.quantum_program import QuantumProgramResult

from hptp_qasm.runtime import HptpError, HptpWarning, Manifest, decode, split_results
from hptp_qasm.runtime.manifest import Bit, Register
from hptp_qasm.runtime.readers.forms import PARAMETER_SET
from hptp_qasm.runtime.readers.table import bit_table
from tests.runtime.cases import COUNTS, LOPSIDED, ROWS, SHOTS, check, minimal

ARRAY = np.array(ROWS, bool)


@pytest.fixture
def saved(tmp_path):
    def save(data, name=None):
        path = tmp_path / (name or f"{len(list(tmp_path.iterdir()))}.json")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(data if isinstance(data, str) else json.dumps(data, cls=RuntimeEncoder))
        return path

    return save


def first_shots(results, width):
    manifest = Manifest.from_dict(minimal(size=width))
    return [bit_table(manifest, run)[0][0].tolist() for run in split_results(results)]


def twirled(axes):
    """The shots, in randomisations that each have flips of their own."""
    rows = ARRAY.reshape(*axes, -1, 5)
    flips = np.random.default_rng(0).random((*axes, 1, 5)) < 0.5
    parts = {"tree0": slice(2), "result": slice(2, 5)}
    return {name: (rows ^ flips)[..., part] for name, part in parts.items()} | {
        f"measurement_flips.{name}": flips[..., part] for name, part in parts.items()
    }


@pytest.mark.filterwarnings("ignore:.*few shots:hptp_qasm.HptpWarning")
@pytest.mark.parametrize("axes", [(), (4,), (2, 2), (100,)])
def test_flips_are_undone_in_any_container(axes, saved, tmp_path):
    item = twirled(axes)
    np.savez(tmp_path / "item.npz", **item)
    lists = {name: array.tolist() for name, array in item.items()}
    job = QuantumProgramResult([item])
    for results in (item, job, saved(item), saved(lists), tmp_path / "item.npz"):
        if axes:
            with pytest.raises(HptpError, match="twirls of one circuit, add the estimates"):
                decode(LOPSIDED, results)
        check(sum(decode(LOPSIDED, run) for run in split_results(results)))


def test_a_samplers_randomisations_are_pooled(saved):
    item = {name: np.stack([array] * 3, axis=1) for name, array in twirled((4,)).items()}
    item["result"][:, 1] ^= True
    said = {"post_processor": {"twirling": True, "circuits_metadata": [{"row": 7}]}}
    tensors = {
        k: CompressedTensorModel.from_numpy(v).model_dump(mode="json") for k, v in item.items()
    }
    file = saved(
        {"schema_version": "v2.0", "data": [{"results": tensors}], "passthrough_data": said}
    )
    for results in (QuantumProgramResult([item], passthrough_data=said), file):
        runs = split_results(results)
        assert [run.parameters for run in runs] == [((PARAMETER_SET, k),) for k in range(3)]
        assert runs[1].metadata == {"row": 7}
        check(decode(LOPSIDED, runs[0]))
        check(decode(LOPSIDED, runs[2]))


def test_corrections_that_cannot_be_made(saved):
    item, name = twirled(()), "measurement_flips.result"
    packed = {key: BitArray.from_bool_array(value, "little") for key, value in item.items()}
    plain = {"tree0": ARRAY[:, :2], "result": ARRAY[:, 2:]}
    square = twirled((10,))
    for results, cause in [
        (packed, "flips"),
        (square | {name: square[name][:, 0]}, "shape of 'measurement_flips"),
        (plain | {"measurement_flips.lost": item[name]}, "beside its register"),
        (saved(f"tree0,result,{name}\n00,001,100\n", "r.csv"), "flips"),
        (plain | {"pauli_signs": np.ones((1, 3), bool)}, "pauli_signs"),
        (saved(item | {"pauli_signs": np.ones(3, bool)}), "pauli_signs"),
    ]:
        with pytest.raises(HptpError, match=cause):
            decode(LOPSIDED, results, source="ibm")


def test_qiskit_parameters_and_metadata(saved):
    circuit = qiskit.QuantumCircuit(1, 1, metadata={"row": 7})
    circuit.rx(qiskit.circuit.Parameter("a"), 0)
    estimated = StatevectorEstimator().run([(circuit, "Z", [0.0])]).result()
    circuit.measure(0, 0)
    job = StatevectorSampler().run([(circuit, [[[0], [np.pi]], [[np.pi], [0]]])], shots=1).result()
    for results in (job, saved(job)):
        assert first_shots(results, 1) == [[0], [1], [1], [0]]
        said = [(run.parameters, run.metadata) for run in split_results(results)]
        assert said == [(((PARAMETER_SET, k),), {"row": 7}) for k in range(4)]
    result = AerSimulator().run(circuit.assign_parameters([0]), shots=1).result()
    assert split_results(result)[0].metadata == {"row": 7}
    with pytest.raises(HptpError, match="estimator"):
        split_results(estimated)


def test_cirq_parameters(saved):
    q, t = cirq.LineQubit(0), sympy.Symbol("t")
    circuit = cirq.Circuit(cirq.X(q) ** t, cirq.measure(q, key="result"))
    job = cirq.Simulator().run_sweep(circuit, [{t: 1, "b": 0.5}, {"t": 0.0, "b": 0.5}])
    for results in (job, saved(cirq.to_json(job))):
        found = [run.parameters for run in split_results(results)]
        assert found == [(("b", 0.5), ("t", 1.0)), (("b", 0.5), ("t", 0.0))]
    with pytest.raises(HptpError, match="saved Circuit of Cirq, not results"):
        split_results(saved(cirq.to_json(circuit)))


def test_histogram_of_one_register():
    result = cirq.ResultDict(measurements={"tree0": ARRAY[:, :2], "result": ARRAY[:, 2:]})
    for key in ("result", "tree0"):
        with pytest.raises(HptpError, match=r"histogram of one register.*tree0, result"):
            decode(LOPSIDED, result.histogram(key=key), source="cirq")
    with pytest.raises(HptpError, match="tree's too"):
        decode(LOPSIDED, result.multi_measurement_histogram(keys=["result"]), source="cirq")
    counts = BitArray.from_bool_array(ARRAY[:, 2:], "little").get_int_counts()
    with pytest.warns(HptpWarning, match='histogram.*source="right-to-left"'):
        decode(LOPSIDED, counts, source="qiskit")
    assert decode(LOPSIDED, {2: 100}, source="right-to-left").value == pytest.approx(1.8)


@pytest.mark.parametrize("name", ["C", "_c", "Élan", "my bits", "2nd"])
@pytest.mark.parametrize("language", [qiskit.qasm2, qiskit.qasm3])
def test_registers_that_qiskit_renames(name, language):
    registers = qiskit.ClassicalRegister(2, name), qiskit.ClassicalRegister(1, "other")
    circuit = qiskit.QuantumCircuit(qiskit.QuantumRegister(3, "q"), *registers)
    circuit.x(1)
    circuit.measure(range(3), range(3))
    loaded = language.loads(language.dumps(circuit))
    outcome = (Bit(name, 0), Bit(name, 1))
    manifest = Manifest((Register("other", 1), Register(name, 2)), (), outcome=outcome)
    results = StatevectorSampler().run([loaded], shots=1).result()
    assert bit_table(manifest, results)[0].tolist() == [[0, 0, 1]]


def test_a_changed_name_is_not_taken_from_another_register():
    manifest = Manifest((Register("C", 1), Register("esc_C", 1)), (), outcome=(Bit("C", 0),))
    with pytest.raises(HptpError, match=r"lack the bits C\[0\]"):
        bit_table(manifest, {"esc_C": [[1]]})


@pytest.fixture(scope="module")
def program_set():
    swept = Circuit().rx(1, FreeParameter("a")).x(0).measure([1, 0])
    fixed = Circuit().x(0).i(1).measure([0, 1])
    return ProgramSet([CircuitBinding(swept, {"a": [0.0, np.pi]}), fixed], shots_per_executable=5)


@pytest.fixture
def program_set_data(program_set):
    return json.loads(LocalSimulator()._delegate.run(program_set.to_ir(), shots=15).json())


SET_SHOTS = [[0, 1], [1, 1], [1, 0]]


def test_braket_program_set(program_set, program_set_data, saved):
    live = LocalSimulator().run(program_set).result()
    entries = [entry for program in live for entry in program]
    program_set_data["programResults"][0]["executableResults"].reverse()
    for results in (live, list(live), entries, program_set_data, saved(program_set_data)):
        assert first_shots(results, 2) == SET_SHOTS
        found = [run.parameters for run in split_results(results)]
        assert found == [(("a", 0.0),), (("a", np.pi),), ()]


def test_braket_program_set_in_a_folder(program_set_data, saved):
    """As the service saves it, here from a device that sorts its qubits and gives probabilities."""
    for k, program in enumerate(program_set_data["programResults"]):
        for j, each in enumerate(program["executableResults"]):
            shot = sorted(zip(each["measuredQubits"], each.pop("measurements")[0], strict=True))
            each["measurementProbabilities"] = {"".join(str(bit) for _, bit in shot): 1.0}
            each["measuredQubits"] = [0, 1]
            saved(each, f"programs/{k}/executables/{j}.json")
            program["executableResults"][j] = f"executables/{j}.json"
        saved(program["source"], f"programs/{k}/source.json")
        saved(program | {"source": "source.json"}, f"programs/{k}/results.json")
    saved(program_set_data["taskMetadata"], "metadata.json")
    top = {"taskMetadata": "metadata.json"}
    top["programResults"] = [f"programs/{k}/results.json" for k in range(2)]
    assert first_shots(saved(top), 2) == SET_SHOTS
    assert [run.shots for run in split_results(saved(top))] == [5] * 3
    outside = saved(top | {"taskMetadata": "../metadata.json"}, "other/results.json")
    for results in (top, saved(top, "alone/results.json"), outside):
        with pytest.raises(HptpError, match="whole folder"):
            split_results(results)


def test_braket_sets_that_are_refused(program_set_data):
    failure = {"inputsIndex": 1, "failureMetadata": {"failureReason": "timed out"}}
    program_set_data["programResults"][0]["executableResults"][1] = failure
    with pytest.raises(HptpError, match=r"failed.*timed out"):
        split_results(program_set_data)
    turned = CircuitBinding(Circuit().h(0), observables=[observables.X(0)])
    with pytest.raises(HptpError, match="observables"):
        split_results(LocalSimulator().run(ProgramSet(turned, 1)).result())


def test_quantinuum_raw_results(saved):
    raw = {"tree0": [s[:2][::-1] for s in SHOTS], "result": [s[2:][::-1] for s in SHOTS]}
    check(decode(LOPSIDED, _convert_result(raw)))
    decimal = {name: [str(int(bits, 2)) for bits in shots] for name, shots in raw.items()}
    for results in (raw, saved(raw), decimal, {"c": [s[::-1] for s in SHOTS]}):
        check(decode(LOPSIDED, results, source="quantinuum"))
    job = {"job": "a1", "status": "completed", "cost": "5.1", "results": raw}
    for results in (job, saved(job), raw | {"access_token": "none"}):
        check(decode(LOPSIDED, results))
    with pytest.raises(HptpError, match="status: queued"):
        decode(LOPSIDED, {"job": "a1", "status": "queued"})
    one = Manifest.from_dict(minimal(size=3))
    assert bit_table(one, ["001"], source="quantinuum")[0].tolist() == [[1, 0, 0]]
    assert bit_table(one, [(0, 0, 1)], source="quantinuum")[0].tolist() == [[0, 0, 1]]
    with pytest.warns(HptpWarning, match="pytket"):
        check(decode(LOPSIDED, [s[2:] + s[:2] for s in SHOTS], source="quantinuum"))


def test_azure_formats(saved):
    def pair(bits):
        return [*map(int, bits[:2])], [*map(int, bits[2:])]

    def items(bits):
        return dict(zip(("Item1", "Item2"), pair(bits), strict=True))

    bars = [{"Outcome": items(b), "Display": str(pair(b)), "Count": n} for b, n in COUNTS.items()]
    for result in ({"Histogram": bars}, {"Histogram": bars, "Shots": list(map(items, SHOTS))}):
        file = saved({"DataFormat": "microsoft.quantum-results.v2", "Results": [result]})
        check(decode(LOPSIDED, file, source="qdk"))
    histogram = {str(pair(b)): {"outcome": pair(b), "count": n} for b, n in COUNTS.items()}
    check(decode(LOPSIDED, histogram, source="qdk"))
    first = {"Histogram": [each for b, n in COUNTS.items() for each in (str(pair(b)), n / 100)]}
    check(decode(LOPSIDED, saved(first), source="qdk", shots=100))


@pytest.mark.parametrize("form", ["shots", "counts"])
def test_pytket_postprocessing_is_applied(form):
    bits = [TketBit("result", k) for k in range(2)]
    after = TketCircuit()
    for bit in bits:
        after.add_bit(bit)
    after.add_c_transform([1, 0], [bits[1]])
    outcomes = OutcomeArray.from_readouts([[0, 0]])
    held = {form: outcomes if form == "shots" else outcomes.counts()}
    result = BackendResult(c_bits=bits, ppcirc=after, **held)
    assert first_shots(result, 2) == [list(*result.get_counts())] == [[0, 1]]


def test_a_cirq_key_titles_a_column(saved):
    manifest = replace(LOPSIDED, registers=(Register("tree0", 2, "my tree"), Register("result", 3)))
    text = "result,my tree,count\n" + "".join(f"{b[2:]},{b[:2]},{n}\n" for b, n in COUNTS.items())
    check(decode(manifest, saved(text, "r.csv"), source="cirq"))
