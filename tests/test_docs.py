"""Each page's examples run in order, in one namespace and an empty folder."""

import doctest
import inspect
import re
import shlex
import tomllib
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import cirq
import pytest

import hptp_qasm
import hptp_qasm.maps
from hptp_qasm.cli import main
from hptp_qasm.cli.parser import make_parser
from hptp_qasm.interop.openqasm.writing.targets import TARGETS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
PUBLIC = {
    name: getattr(package, name)
    for package in (hptp_qasm, hptp_qasm.runtime, hptp_qasm.simulation, hptp_qasm.maps)
    for name in package.__all__
}


class Checker(doctest.OutputChecker):
    """A seed draws other shots on another processor, so figures match within their error bars."""

    def check_output(self, want, got, optionflags):
        lines = want.splitlines(), got.splitlines()
        if "+/- " in want and len(lines[0]) == len(lines[1]):
            got = "".join(
                w + "\n" if agree(w, g) else g + "\n" for w, g in zip(*lines, strict=True)
            )
        return super().check_output(want, got, optionflags)


def agree(want, got):
    parts = [re.split(r"(\+/- \d+\.\d+|-?\d+\.\d+)", line) for line in (want, got)]
    if "+/- " not in want or parts[0][::2] != parts[1][::2]:
        return False
    ours, theirs = ([float(x.removeprefix("+/- ")) for x in each[1::2]] for each in parts)
    is_error = [x.startswith("+/-") for x in parts[0][1::2]]
    error = max((x for x, flag in zip(ours, is_error, strict=True) if flag), default=0)
    return all(
        abs(x - y) <= (x / 3 if flag else 5 * error)
        for x, y, flag in zip(ours, theirs, is_error, strict=True)
    )


def test_a_figure_outside_its_error_bar_fails():
    want = "1.000 +/- 0.010 (100 shots)"
    assert agree(want, "0.980 +/- 0.011 (100 shots)")
    for got in ("0.9 +/- 0.01 (100 shots)", "1.0 +/- 0.02 (100 shots)", "1.0 +/- 0.01 (99 shots)"):
        assert not agree(want, got)


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(page):
    return re.findall(r"^```(python|console)\n(.*?)^```$", text_of(page), re.M | re.S)


def run_console(block, capsys):
    for command, expected in re.findall(
        r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block.replace("\\\n", ""), re.M
    ):
        program, *arguments = shlex.split(command)
        capsys.readouterr()
        assert (program, main(arguments)) == ("hptp-qasm", 0), capsys.readouterr().err
        printed = capsys.readouterr().out
        assert not expected or Checker().check_output(expected, printed, FLAGS), printed


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.mitiq] * (page.name == "mitiq.md"))
        for page in PAGES
        if blocks(page)
    ],
)
def test_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for kind, block in blocks(page):
        if kind == "console":
            run_console(block, capsys)
        elif ">>>" in block:
            test = doctest.DocTestParser().get_doctest(block, namespace, page.name, str(page), 0)
            report = []
            runner = doctest.DocTestRunner(Checker(), optionflags=FLAGS)
            assert not runner.run(test, out=report.append, clear_globs=False).failed, "".join(
                report
            )
            namespace = test.globs
        else:
            exec(compile(block, page.name, "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`.*?`", "", text_of(page), flags=re.S)
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(linked), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_reference_has_every_public_name():
    reference = text_of(ROOT / "docs" / "api.md")
    assert [name for name in PUBLIC if not re.search(rf"`[\w.]*\b{name}\b", reference)] == []


def assert_signature(function, listed):
    """One that ends in ``...`` is only the start."""
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    true = str(inspect.Signature(bare)).replace("'", '"')
    assert doctest.OutputChecker().check_output(listed, true, FLAGS), (function, true)


def test_the_reference_has_the_true_signatures():
    for name, listed in re.findall(r"^\| `(\w+)(\(.*?\))`", text_of(ROOT / "docs/api.md"), re.M):
        assert_signature(PUBLIC[name], listed)


def test_every_public_name_has_an_example():
    """The examples run with the package's doctests."""
    entries = {name: getattr(hptp_qasm.catalogue, name) for name in hptp_qasm.catalogue.__all__}
    assert [name for name, x in (PUBLIC | entries).items() if ">>>" not in (x.__doc__ or "")] == []


def test_every_member_in_the_reference_exists_and_is_described():
    table = text_of(ROOT / "docs" / "api.md").split("| Class | Members |")[1].split("\n\n")[0]
    rows = re.findall(r"^\| `(\w+)` \| (.*) \|$", table, re.M)
    assert len(rows) == table.count("\n") - 1
    for name, members in rows:
        owner = PUBLIC[name]
        for member, listed in re.findall(r"`(\w+)(\(.*?\))?`", members):
            if listed:
                assert_signature(getattr(owner, member), listed)
            if member not in getattr(owner, "__dataclass_fields__", ()):
                assert getattr(owner, member).__doc__, (name, member)


def test_every_public_class_shows_well_in_a_notebook():
    damping, q = hptp_qasm.catalogue.amplitude_damping(0.2), cirq.LineQubit(0)
    undo, sampler = damping.inverse(), hptp_qasm.BranchSampler(seed=0)
    gate = hptp_qasm.MapGate(hptp_qasm.compile(undo))
    program = hptp_qasm.build(cirq.Circuit(gate(q)), "Z")
    plan = hptp_qasm.mitigate(cirq.Circuit(cirq.X(q)), cirq.depolarize(0.01))
    work, device = plan.batch("Z", shots=10_000), hptp_qasm.Device(misread=0.01)
    outcomes = sampler.probabilities(program.to_cirq())
    samples = [
        *(undo, hptp_qasm.Instrument.from_map(undo), hptp_qasm.decompose(undo), gate, gate.tree),
        *(program, program.manifest, hptp_qasm.fragment(gate.tree), TARGETS["ibm"]),
        *(plan, work, work.sweeps[0], work.manifest, work.manifest.members[0]),
        hptp_qasm.learn(cirq.Circuit(cirq.X(q)), shots=1000),
        experiment := hptp_qasm.characterize(gate.tree, device, qubits=[0], shots=10_000),
        experiment.run(sampler),
        *(device, hptp_qasm.forecast(damping, device)),
        *(sampler, outcomes, program.decode(outcomes, shots=1000)),
    ]
    classes = {x for x in PUBLIC.values() if isinstance(x, type) and not issubclass(x, Exception)}
    assert set(map(type, samples)) == classes
    for sample in samples:
        if hasattr(sample, "_repr_html_"):
            assert len(ElementTree.fromstring(f"<div>{sample._repr_html_()}</div>"))
        elif hasattr(sample, "_repr_pretty_"):
            shown = []
            sample._repr_pretty_(SimpleNamespace(text=shown.append), False)
            assert shown == [str(sample)]
        else:
            assert re.fullmatch(r".{10,100}", repr(sample))
            assert " at 0x" not in repr(sample)


@pytest.mark.parametrize("page", ["code.md", "how-it-works.md"])
def test_the_files_that_a_page_names_exist(page):
    files = [file.as_posix() for file in ROOT.glob("[!.]*/**/*.py")]
    for line in text_of(ROOT / "docs" / page).splitlines():
        package = re.match(r"\| `(\w+)` \|.*\|.*\|", line)
        for name in re.findall(r"`([\w/]+\.py)`", line):
            ending = f"/{package[1]}/{name}" if package else f"/{name}"
            assert any(file.endswith(ending) for file in files), ending


def test_the_map_of_the_code_has_the_packages_in_the_order_of_their_imports():
    [contract, *_] = tomllib.loads(text_of(ROOT / "pyproject.toml"))["tool"]["importlinter"][
        "contracts"
    ]
    packages = [name for name in contract["layers"] if (ROOT / "hptp_qasm" / name).is_dir()]
    table = text_of(ROOT / "docs" / "code.md").split("## Checks")[0]
    assert re.findall(r"^\| `(\w+)` \|", table, re.M) == packages[::-1]


def test_the_command_prints_the_version(capsys):
    with pytest.raises(SystemExit) as stopped:
        make_parser().parse_args(["--version"])
    assert (stopped.value.code, capsys.readouterr().out) == (
        0,
        f"hptp-qasm {hptp_qasm.__version__}\n",
    )


def test_the_manual_has_every_flag():
    manual = text_of(ROOT / "docs" / "command-line.md")
    parser = make_parser()
    commands = parser._subparsers._group_actions[0].choices
    usage = "".join(each.format_usage() for each in (parser, *commands.values()))
    flags = set(re.findall(r"--[a-z-]+", usage))
    assert [name for name in commands if f"| `{name}" not in manual] == []
    assert [flag for flag in flags if f"`{flag}" not in manual] == []
