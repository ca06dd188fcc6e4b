import json
import pickle
import subprocess
import sys
from dataclasses import replace

import cirq
import numpy as np
import pytest
from qiskit import qasm3
from qiskit.primitives import StatevectorSampler

import hptp_qasm as hq
from hptp_qasm import runtime
from hptp_qasm.circuit.gates.operation import Operation, Symbol
from hptp_qasm.cli import main
from hptp_qasm.interop.openqasm.writing.targets import TARGETS
from hptp_qasm.sampling import sweep as rows
from hptp_qasm.sampling.row_batch import Sweep
from tests.runtime.cases import damaged
from tests.sampling.swept import NAMES, batch_of, flips, template, truth

TRUTH = pytest.approx(truth(flips()))


def on_cirq(work, **more):
    return [
        hq.BranchSampler().run_sweep(
            s.program.to_cirq(),
            [dict(zip(s.parameters, row, strict=True)) | more for row in s.values],
            s.shots,
        )
        for s in work.sweeps
    ]


def on_qiskit(work):
    pubs = [(s.program.to_qiskit(), s.values, s.shots) for s in work.sweeps]
    return StatevectorSampler().run(pubs).result()


def test_programs_are_made_on_demand_in_the_order_of_the_rows(monkeypatch):
    monkeypatch.setattr(rows, "_CHUNK_VALUES", 4)
    tables = [np.random.default_rng(k).uniform(0, 3, (5, 2)) for k in range(2)]
    work = batch_of(tables)
    assert (len(work.programs), work.shots) == (10, (100,) * 10)
    assert np.array_equal(work.sweeps[1].values, tables[1])
    circuits = [program.to_cirq() for program in work.programs]
    assert [p.to_cirq() for p in (work.programs[-4], *work.programs[7:])] == circuits[6:]
    exact = [hq.BranchSampler().probabilities(circuit) for circuit in circuits]
    for results in (exact, [exact[:5], exact[5:]], iter(exact)):
        assert work.decode(results).value == pytest.approx(truth(tables))
    with pytest.raises(IndexError):
        work.programs[10]


def test_results_by_row_by_sweep_by_name_and_as_a_job():
    work = batch_of(flips())
    first, second = on_cirq(work)
    job = on_qiskit(work)
    by_name = {"program1": job[1], "program0": first}
    for results in ([first, second], [*first, *second], job, list(job), by_name):
        assert (work.decode(results).value, work.decode(results).shots) == (TRUTH, 800)
    assert pickle.loads(pickle.dumps(work.decode(job) + work.decode(by_name))).shots == 1600


def test_results_that_do_not_fit_are_refused():
    work = batch_of(flips())
    first, second = on_cirq(work)
    job = on_qiskit(work)
    bare = [[result.measurements for result in sweep] for sweep in (first, second)]
    circuits = [program.to_qiskit() for program in work.programs]
    for results, cause in [
        ([first], "must hold 8 rows.*Found 5"),
        ([first, second, second], "Found 11"),
        ([first[::-1], second], "row 0 ran with the angles of row 4"),
        (bare[::-1], "5, 3 for the sweeps in turn"),
        (on_cirq(batch_of(flips(seed=1))), "another batch"),
        (on_qiskit(batch_of(flips(seed=1), fingerprint="other")), "another program"),
        (list(job)[::-1], "another program"),
        ([runtime.split_results(job[0])[::-1], job[1]], "out of order"),
        (StatevectorSampler().run(circuits[1::-1] + circuits[2:], shots=9).result(), "or row"),
        ({"program0": first}, "no result for program1"),
        ({"program0": first, "program1": second[:2]}, "must hold 3.*keep their results apart"),
    ]:
        with pytest.raises(hq.HptpError, match=cause):
            work.decode(results)


def test_values_of_the_users_parameter_are_kept_apart():
    program = template(Operation("rz", (0,), (Symbol("t"),)))
    work = batch_of(flips(), program=program)
    one, two = on_cirq(work, t=1), on_cirq(work, t=2)
    with pytest.raises(hq.HptpError, match="different values"):
        work.decode(one) + work.decode(two)
    for mixed in ([one[0][:2], two[0][2:], two[1]], [one[0], two[1]]):
        with pytest.raises(hq.HptpError, match="different values"):
            work.decode(mixed)
    points = [{"a0000": 0, "a0001": 0, "t": t} for t in (1, 2)]
    swept = hq.BranchSampler().run_sweep(program.to_cirq(), points, 50)
    job = StatevectorSampler().run([(program.to_qiskit(), [[0, 0, 1], [0, 0, 2]])]).result()
    for results in (swept, runtime.split_results(job)):
        with pytest.raises(hq.HptpError, match="different values"):
            sum(map(program.decode, results))


def test_a_folder_of_templates_decodes_elsewhere_with_numpy_alone(tmp_path):
    work = batch_of(flips(), value_bias=0.0125, drift=0.03)
    work.save(tmp_path, "ibm")
    for name in ("program0", "program1"):
        table = np.loadtxt(tmp_path / f"{name}.table.csv", delimiter=",", skiprows=1)
        circuit = qasm3.loads((tmp_path / f"{name}.qasm").read_text())
        (result,) = StatevectorSampler().run([(circuit, table, 100)]).result()
        counts = [result.data.result.get_counts(row) for row in range(len(table))]
        (tmp_path / f"{name}.json").write_text(json.dumps(counts))
    code = "import sys; sys.modules.update(cirq=None, scipy=None, qiskit=None); "
    code += "from hptp_qasm.cli import main; main(sys.argv[1:])"
    arguments = ["decode", tmp_path / "family.manifest.json", tmp_path, "--source", "qiskit"]
    text = subprocess.check_output([sys.executable, "-c", code, *arguments], text=True)
    assert float(text.split()[0]) == TRUTH
    assert "bias at most 0.0125" in text
    assert "move the value by 0.03" in text
    first, second = on_cirq(work)
    with pytest.raises(hq.HptpError, match="angles of row 4"):
        runtime.decode(tmp_path / "family.manifest.json", [first[::-1], second])


def test_a_file_a_row_for_a_reader_with_no_parameters(tmp_path, capsys):
    from cirq.contrib.qasm_import import circuit_from_qasm

    batch_of(flips(), value_bias=0.01).save(tmp_path, "cirq")
    for file in tmp_path.glob("*.qasm"):
        result = hq.BranchSampler().run(circuit_from_qasm(file.read_text()), repetitions=100)
        cirq.to_json(result, file.with_suffix(".json"))
    arguments = ["decode", str(tmp_path / "family.manifest.json"), str(tmp_path), "--json"]
    assert main(arguments) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["value"], found["bias_bound"]) == (TRUTH, 0.01)
    (tmp_path / "program0_3.json").unlink()
    assert main(arguments) != 0
    assert "no result for program0_3" in capsys.readouterr().err


def test_the_stored_form():
    work = batch_of(flips(sizes=(2,)), value_bias=0.01, drift=0.02)
    data = json.loads(json.dumps(work.manifest.to_dict()))
    assert (data["version"], runtime.Family.from_dict(data)) == (2, work.manifest)
    assert (work.bias_bound, work.drift) == (0.01, 0.02)
    found = work.decode(results := on_cirq(work))
    assert found.interval()[1] - found.value > found.bias_bound == 0.01
    for broken in damaged(data["members"][0]["rows"]):
        try:
            runtime.decode(data | {"members": [data["members"][0] | {"rows": broken}]}, results)
        except (hq.HptpError, hq.HptpWarning):
            continue


def test_a_huge_table_is_refused_before_any_row_is_made(tmp_path):
    huge = Sweep(template(), NAMES, 10**9, 1, table=None)
    work = replace(batch_of(flips()), programs=rows.RowPrograms([huge]))
    for attempt in (lambda: huge.values, lambda: work.save(tmp_path / "new")):
        with pytest.raises(hq.HptpError, match="2,000,000,000 values"):
            attempt()
    assert not list(tmp_path.iterdir())


def test_a_failed_save_leaves_nothing(tmp_path):
    work = batch_of(flips())
    full = replace(work.sweeps[1], table=lambda start, stop: (tmp_path / "absent").read_text())
    with pytest.raises(hq.HptpError, match="No file was kept"):
        replace(work, programs=rows.RowPrograms([work.sweeps[0], full])).save(tmp_path / "new")
    assert not list(tmp_path.iterdir())


def test_the_broadcast_budget_is_for_the_whole_job(tmp_path):
    undo = hq.MapGate(hq.compile(hq.catalogue.amplitude_damping(0.1).inverse()))
    circuit = cirq.Circuit([undo(cirq.q(0))] * 3)
    work, small = (
        hq.batch(circuit, "X + Y + Z", shots=600),
        replace(TARGETS["ibm"], max_broadcasts=1),
    )
    work.programs[0].to_qasm(small)
    with pytest.raises(hq.HptpError, match=r"together.*broadcasts"):
        work.save(tmp_path / "new", small)
    work.save(tmp_path / "new", "ibm")
