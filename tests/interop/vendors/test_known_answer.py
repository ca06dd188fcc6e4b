import json

import pytest
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

from hptp_qasm.interop.openqasm.writing.known_answer import known_answer_checks
from hptp_qasm.runtime import HptpError
from hptp_qasm.runtime.readers.known_answer import is_check, read_check
from tests.interop.vendors.readers import READERS, run_aer, run_qdk, run_quantinuum

IBM, IBM_ELSE = known_answer_checks("ibm")


def failure(check, results, **options):
    report = read_check(check.manifest, results, **options)
    assert not report.passed
    assert str(report).startswith("FAILED")
    return report.findings[0]


@pytest.mark.parametrize("dynamic", [True, False])
@pytest.mark.parametrize("reader", READERS.values(), ids=READERS)
def test_each_reader_passes_its_own_check(reader, dynamic):
    for check in known_answer_checks(reader.target, dynamic=dynamic):
        report = read_check(check.manifest, reader.run(check.qasm, 25))
        assert (report.passed, report.shots, report.worst_error) == (True, 25, 0)


def test_ibm_settles_unmeasured_bits_and_else_in_separate_jobs():
    assert "else" not in IBM.qasm
    assert "} else {" in IBM_ELSE.qasm
    assert "not yet measured reads 0" in str(read_check(IBM.manifest, run_aer(IBM.qasm, 20)))
    assert "`else` works" in str(read_check(IBM_ELSE.manifest, run_aer(IBM_ELSE.qasm, 20)))


def test_ibm_text_on_qdk_is_caught():
    assert "bit 0 as the most significant" in failure(IBM, run_qdk(IBM.qasm, 20))


@pytest.mark.parametrize("dynamic", [True, False])
@pytest.mark.parametrize("wrong", ["braket", "pytket"])
def test_a_wrong_source_is_caught_and_the_right_one_named(wrong, dynamic):
    check = known_answer_checks("ibm", dynamic=dynamic)[0]
    counts = {k.replace(" ", ""): n for k, n in run_aer(check.qasm, 20).get_counts().items()}
    assert "pass with --source qiskit" in failure(check, counts, source=wrong)


def test_registers_sorted_by_name_are_caught():
    (check,) = known_answer_checks("quantinuum")
    counts = run_quantinuum(check.qasm, 20).get_counts()
    assert "pass with --source pytket" in failure(check, counts, source="left-to-right")


@pytest.mark.parametrize(
    ("check", "old", "new", "finding"),
    [
        (
            IBM,
            "bit[6] result;",
            "bit[6] result; x anc; tree[3] = measure anc[0]; x anc;",
            "not yet",
        ),
        (IBM, "reset anc[0];", "", "`reset` does not"),
        (IBM, "  x q", "  id q", "never run"),
        (IBM_ELSE, "} else {\n  x", "} else {\n  id", "`else` does not work"),
    ],
    ids=["stale bits", "no reset", "no branches", "no else"],
)
def test_a_device_that_departs_from_the_assumptions_is_caught(check, old, new, finding):
    assert finding in failure(check, run_aer(check.qasm.replace(old, new), 20))


def test_registers_read_from_the_wrong_end_are_caught():
    assert "each register is reversed" in failure(IBM, {"1101000111": 50}, source="braket")


def noisy(readout_error):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.01, 1), "x")
    flip = readout_error
    model.add_all_qubit_readout_error(ReadoutError([[1 - flip, flip], [flip, 1 - flip]]))
    return run_aer(IBM.qasm, 500, noise_model=model)


def test_device_noise_is_tolerated_and_hopeless_noise_is_named():
    report = read_check(IBM.manifest, noisy(0.03))
    assert report.passed
    assert 0.05 < report.worst_error < 0.25
    assert "too noisy" in failure(IBM, noisy(0.4))


@pytest.mark.parametrize(("right", "passes"), [(70, True), (69, False)])
def test_a_bit_passes_from_70_percent(right, passes):
    [check] = known_answer_checks("portable")
    counts = {"000111 1101": right, "100111 1101": 100 - right}
    assert read_check(check.manifest, counts, source="qiskit").passed == passes


def test_the_manifest_is_recognised_and_checked(tmp_path):
    path = tmp_path / "check.manifest.json"
    path.write_text(json.dumps(IBM.manifest))
    counts = {"1011111000": 20}
    assert is_check(path)
    assert not is_check({"format": "hptp-qasm-manifest"})
    assert read_check(path, counts, source="braket").passed
    for change, message in [({"version": 2}, "upgrade"), ({"kind": []}, "kind of a check")]:
        with pytest.raises(HptpError, match=message):
            read_check(IBM.manifest | change, counts, source="braket")
    with pytest.raises(HptpError, match="20 shots or more"):
        read_check(path, {"1011111000": 3}, source="braket")
