"""`hptp-qasm simulate`."""

from __future__ import annotations

from argparse import Namespace

from hptp_qasm.cli.device import device_of, named_qubits
from hptp_qasm.cli.output import picture_format, print_json, tell, write_picture
from hptp_qasm.cli.subject import subject_of
from hptp_qasm.simulation import plot_convergence
from hptp_qasm.simulation.experiment import MapExperiment


def run(options: Namespace) -> int:
    if options.plot:
        picture_format(options.plot)
    device, subject = device_of(options), subject_of(options)
    experiment = MapExperiment(
        subject.tree, noise=subject.noise, state=options.state, observable=options.observable
    )
    found = experiment.compare(
        subject.target,
        shots=options.shots,
        seed=options.seed,
        dynamic=False if options.static else None,
        coins=options.coins,
        device=device,
        physical_qubits=named_qubits(options, subject.tree.num_qubits),
    )
    if options.plot:
        lines = {"ideal": found.ideal, "unmitigated": found.unmitigated}
        write_picture(plot_convergence(found.batch, found.results, **lines), options.plot)
    if found.note:
        tell(found.note)
    if options.json:
        print_json(found.to_dict())
        return 0

    without, weighted = (
        ("unmitigated", "mitigated") if options.inverse else ("without map", "with map")
    )
    print(f"state {found.state}, observable {found.observable}")
    for name, value in (("ideal", found.ideal), (without, found.unmitigated)):
        if value is not None:
            print(f"{name:13}{round(value, 12) + 0: .4f}")
    print(f"{weighted:13}{' ' * (found.mitigated.value >= 0)}{found.mitigated}")
    return 0
