import io
import pickle
import sys

import cirq
import numpy as np
import pytest
import sympy
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime import SamplerV2 as RuntimeSampler

import hptp_qasm as hq
from hptp_qasm.circuit.gates.operation import Operation, Symbol
from hptp_qasm.circuit.ir import Reset
from hptp_qasm.interop.jobs import Limits
from hptp_qasm.interop.qiskit import sampler as samplers
from hptp_qasm.sampling import running
from hptp_qasm.sampling.jobs import jobs_of
from hptp_qasm.sampling.parameters import Point
from tests.sampling.swept import batch_of, flips, template, truth

SAMPLERS = {
    "cirq": lambda: cirq.Simulator(seed=1),
    "branches": lambda: hq.BranchSampler(seed=1),
    "aer": lambda: AerSampler(seed=1),
    "aer options": lambda: AerSampler(options={"run_options": {"seed_simulator": 1}}),
    "statevector": lambda: StatevectorSampler(seed=1),
    "backend": lambda: BackendSamplerV2(backend=AerSimulator(), options={"seed_simulator": 1}),
    "runtime": lambda: RuntimeSampler(AerSimulator(), {"simulator": {"seed_simulator": 1}}),
}
q = cirq.LineQubit(0)


class Strict:
    """Holds jobs to IBM's rule on shots, notes them, and fails where told to."""

    def __init__(self, failures=()):
        self.jobs, self.failures = [], dict(failures)

    def run(self, pubs):
        if error := self.failures.pop(len(self.jobs), None):
            raise error
        assert len({shots for *_, shots in pubs}) == 1
        self.jobs.append(pubs)
        return AerSampler(seed=len(self.jobs) * 10**6).run(pubs)

    @property
    def executions(self):
        return [sum(len(table) * shots for _, table, shots in job) for job in self.jobs]


def undone(layers=1, **options):
    undo = hq.MapGate(hq.compile(hq.catalogue.amplitude_damping(0.2).inverse()))
    return hq.batch(cirq.Circuit(cirq.X(q), [undo(q)] * layers), "Z", seed=1, **options)


@pytest.mark.parametrize("name", SAMPLERS)
def test_every_sampler_runs_every_row(name):
    found = batch_of(flips()).run(SAMPLERS[name]())
    assert (found.value, found.shots) == (pytest.approx(truth(flips())), 800)


@pytest.mark.parametrize("name", ["branches", "aer"])
@pytest.mark.parametrize("coins", ["circuit", "classical"])
def test_a_batch_with_no_template(name, coins):
    work = undone(shots=3000, coins=coins)
    assert [(s.rows, s.values.shape, s.shots) for s in work.sweeps] == [
        (1, (1, 0), n) for n in work.shots
    ]
    found = work.run(SAMPLERS[name]())
    assert abs(found.value + 1.5) < 4 * found.standard_error + 0.01
    assert found.shots == 3000


def finished(work, sampler):
    """The bits of each row, as the decoder gets them."""
    runs = running.run([(work.sweeps, Point())], sampler, None, lambda found: list(found[0]))
    blocks = [run.columns["result"] for run in runs]
    return [block.take(slice(0, block.rows))[0] * 2.0 - 1 for block in blocks]


@pytest.mark.parametrize("name", list(SAMPLERS)[2:])
def test_a_seeded_sampler_gives_each_row_shots_of_its_own(name, monkeypatch):
    monkeypatch.setattr(samplers, "IBM_EXECUTIONS", 192)
    work, sampler = batch_of([np.full((2, 2), np.pi / 2)] * 3, shots=48), SAMPLERS[name]()
    rows = finished(work, sampler)
    assert len({row.tobytes() for row in rows}) == 6
    assert np.array_equal(rows, finished(work, sampler))


def test_aer_does_not_reuse_the_random_numbers_of_one_row_in_the_next():
    work = batch_of([np.full((2, 2), np.pi / 2)], shots=4000, program=template(Reset(1)))
    first, second = finished(work, AerSampler(seed=1))
    assert np.abs(np.correlate(first, second, "full")).max() / 4000 < 0.1


def test_unequal_shots_take_few_jobs_and_none_is_lost():
    work, sampler = undone(3, shots=4000, coins="classical"), Strict()
    assert work.run(sampler).shots == sum(sampler.executions) == 4000
    assert len(sampler.jobs) <= 12


@pytest.mark.parametrize("one_piece", [False, True])
def test_jobs_keep_their_limits(one_piece):
    rng = np.random.default_rng(0)
    owed = [rng.integers(0, 3000, 1 + k % 3).repeat(9) for k in range(40)]
    limits = Limits(20_000, rng.uniform(0.001, 0.3, 40), [1000, 9999] * 20, one_piece)
    for job in jobs_of(owed, limits):
        assert len({piece.shots for piece in job}) == 1 <= len(job) <= (1 if one_piece else 999)
        assert sum((p.stop - p.start) * p.shots for p in job) <= limits.executions
        assert sum((p.stop - p.start) * limits.loads[p.sweep] for p in job) <= 1 + 1e-9
        for sweep, start, stop, shots in job:
            assert shots <= limits.row_shots[sweep]
            owed[sweep][start:stop] -= shots
    assert not np.concatenate(owed).any()


def test_broadcasts_are_spread_over_jobs(monkeypatch):
    monkeypatch.setattr(samplers, "broadcast_share", lambda circuit: 0.25)
    sampler = Strict()
    batch_of(flips()).run(sampler)
    assert sampler.executions == [400, 400]


@pytest.mark.parametrize(
    ("failure", "kind"), [(OSError("down"), hq.RunError), (KeyboardInterrupt(), KeyboardInterrupt)]
)
def test_a_run_goes_on_from_a_failure(failure, kind, monkeypatch):
    monkeypatch.setattr(samplers, "IBM_EXECUTIONS", 300)
    work, sampler = batch_of(flips()), Strict({2: failure})
    with pytest.raises(kind, match=r"after 600 of 800 shots.*resume=error") as caught:
        work.run(sampler)
    assert [piece for piece, _ in caught.value.results] == [
        (0, 0, 3, 100),
        (0, 3, 5, 100),
        (1, 0, 1, 100),
    ]
    for other in (sampler, cirq.Simulator()):
        found = batch_of(flips()).run(other, resume=pickle.loads(pickle.dumps(caught.value)))
        assert (found.value, found.shots) == (pytest.approx(truth(flips())), 800)
    assert sampler.executions == [300, 300, 200]
    with pytest.raises(hq.HptpError, match="another batch"):
        batch_of(flips(), fingerprint="other").run(sampler, resume=caught.value)


@pytest.mark.parametrize("name", ["branches", "aer"])
def test_the_users_own_symbols(name):
    work = batch_of(flips(), program=template(Operation("rx", (0,), (Symbol("B"),))))
    zero, again = (work.run(SAMPLERS[name](), parameters={"B": 0}) for _ in range(2))
    turned = work.run(SAMPLERS[name](), parameters={sympy.Symbol("B"): np.pi})
    assert (zero + again).value == pytest.approx(truth(flips()))
    assert turned.value == pytest.approx(truth([table + np.array([np.pi, 0]) for table in flips()]))
    with pytest.raises(hq.HptpError, match="different values"):
        zero + turned
    for wrong in (None, {"B": 0, "C": 0}, {"B": [0, 1]}, {"B": "x"}, [0]):
        with pytest.raises(hq.HptpError, match=r"parameters\S* must|value of B"):
            work.run(SAMPLERS[name](), parameters=wrong)


@pytest.mark.parametrize("sampler", [None, AerSimulator(), cirq.Simulator])
def test_what_is_no_sampler(sampler):
    with pytest.raises(hq.HptpError, match="sampler must be"):
        batch_of(flips()).run(sampler)


@pytest.mark.parametrize("is_terminal", [False, True])
def test_progress_shows_on_a_terminal_only(is_terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    batch_of(flips()).run(hq.BranchSampler())
    assert ("/800" in stream.getvalue()) == is_terminal


@pytest.mark.parametrize("name", ["branches", "aer"])
def test_many_points_in_one_run(name):
    work = batch_of(flips(), program=template(Operation("rx", (0,), (Symbol("B"),))))
    truths = [truth([table + np.array([turn, 0]) for table in flips()]) for turn in (0, np.pi, 0)]
    for points in ([{"B": 0}, {"B": np.pi}, {"B": 0}], cirq.Linspace("B", 0, 2 * np.pi, 3)):
        found = work.run(SAMPLERS[name](), parameters=points)
        assert [each.value for each in found] == pytest.approx(truths)
    with pytest.raises(hq.HptpError, match=r"parameters\[1\] must .* it lacks B"):
        work.run(Strict({0: AssertionError("no shot may be spent")}), parameters=[{"B": 0}, {}])
    with pytest.raises(hq.HptpError, match="at least one point"):
        work.run(SAMPLERS[name](), parameters=[])
    with pytest.raises(hq.HptpError, match="gives B twice"):
        work.run(SAMPLERS[name](), parameters={"B": 0, sympy.Symbol("B"): 1})


def test_a_failure_keeps_the_points_that_finished(monkeypatch):
    monkeypatch.setattr(samplers, "IBM_EXECUTIONS", 800)
    work = batch_of(flips(), program=template(Operation("rx", (0,), (Symbol("B"),))))
    sampler = Strict({1: OSError("down")})
    with pytest.raises(hq.RunError, match="after 800 of 1,600") as caught:
        work.run(sampler, parameters=[{"B": np.pi}, {"B": 0}])
    assert work.run(sampler, resume=caught.value)[1].value == pytest.approx(truth(flips()))
    assert sampler.executions == [800, 800]


@pytest.mark.parametrize("size", [1, 2])
def test_a_parameter_vector_by_its_name(size):
    vector, circuit = ParameterVector("v", size), QuantumCircuit(1)
    for angle in vector:
        circuit.rx(angle, 0)
    work = hq.mitigate(circuit, hq.Device(misread=1e-9)).batch("Z", shots=400, max_programs=20)
    assert work.run(AerSampler(), parameters={"v": [np.pi / size] * size}).value == pytest.approx(
        -1
    )


def test_a_row_that_came_back_empty_is_run_again_alone():
    class Patchy(cirq.Sampler):
        rows = ()

        def run_sweep(self, program, params, repetitions=1):
            found = list(cirq.Simulator().run_sweep(program, params, repetitions))
            if not self.rows:
                found[1] = cirq.ResultDict(records={"result": np.zeros((0, 1, 2), bool)})
            self.rows += (len(found),)
            return found

    work, sampler = batch_of(flips()), Patchy()
    with pytest.raises(hq.RunError, match="no shots for row 1") as caught:
        work.run(sampler)
    assert work.run(sampler, resume=caught.value).value == pytest.approx(truth(flips()))
    assert sampler.rows == (5, 1, 3)


@pytest.mark.parametrize(
    ("option", "value", "advice"),
    [
        ("twirling.enable_gates", True, False),
        ("twirling.enable_measure", True, False),
        ("dynamical_decoupling.enable", True, False),
        ("execution.init_qubits", False, True),
        ("execution.meas_type", "kerneled", "classified"),
    ],
)
def test_an_option_that_spoils_a_batch_is_named_before_any_shot(option, value, advice):
    sampler, (group, name) = SAMPLERS["runtime"](), option.split(".")
    work, run = batch_of(flips(sizes=(2,)), shots=40), sampler.run

    def attempt(setting, send):
        setattr(getattr(sampler.options, group), name, setting)
        sampler.run = send
        return work.run(sampler)

    with pytest.raises(
        (hq.HptpError, hq.HptpWarning), match=f"Set sampler.options.{option} = .?{advice}"
    ):
        attempt(value, lambda pubs: pytest.fail("a job was sent"))
    assert attempt(advice, run).value == pytest.approx(truth(flips(sizes=(2,))))


def test_too_many_shots_are_refused_before_any_work():
    with pytest.raises(hq.HptpError, match="the limit is 10,000,000,000"):
        batch_of(flips(), shots=10**14).run(cirq.Simulator())
    with pytest.raises(hq.HptpError, match="Lower max_programs"):
        undone(15, shots=10**12, coins="classical", max_programs=10**9)
