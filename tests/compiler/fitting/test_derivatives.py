import numpy as np
import pytest

from hptp_qasm.compiler.fitting.ancillas import AncillaChooser
from hptp_qasm.compiler.fitting.model import noise_alone, process_of
from hptp_qasm.compiler.fitting.operations import Timing
from hptp_qasm.compiler.fitting.patterns import dynamic_patterns, rounds_for_map, static_patterns
from tests.compiler.fitting.cases import ibm


@pytest.mark.parametrize(
    ("data", "inputs", "dynamic"), [((2,), 1, True), ((1,), 1, False), ((2, 1), 2, True)]
)
def test_they_are_the_slopes_of_the_weighted_map(data, inputs, dynamic):
    device, generator = ibm("ManilaV2")[0], np.random.default_rng(0)
    wiring = AncillaChooser(device, data).wiring(data, inputs, 1 if dynamic else 2, ())
    timing = Timing(rounds=(5e-6,) * rounds_for_map(inputs, len(data)) * dynamic)
    pattern = (dynamic_patterns(wiring, True) if dynamic else static_patterns(wiring))[0]
    process = process_of(pattern, wiring, noise_alone(pattern, wiring, timing, device), device)
    angles, way = generator.normal(size=(2, process.rotations, 3))
    moving = process.moving[process.free]
    way *= moving
    weights = generator.normal(size=process.paths)
    ahead, behind = (weights @ process.leaves(angles + step * way) for step in (1e-6, -1e-6))
    slopes = way[moving] @ process.derivatives(angles, weights)
    assert np.abs(slopes).max() > 0.1
    np.testing.assert_allclose(slopes, (ahead - behind) / 2e-6, atol=1e-7)
