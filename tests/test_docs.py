"""Each page's examples run in order, in one namespace and an empty folder."""

import doctest
import re
import shlex
from pathlib import Path

import pytest

import hptp_qasm
from hptp_qasm.cli import main
from hptp_qasm.cli.parser import make_parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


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
        assert not expected or doctest.OutputChecker().check_output(expected, printed, FLAGS), (
            printed
        )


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
            runner = doctest.DocTestRunner(optionflags=FLAGS)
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
    for package in (hptp_qasm, hptp_qasm.runtime, hptp_qasm.simulation):
        for name in package.__all__:
            assert getattr(package, name)
            assert re.search(rf"`[\w.]*\b{name}\b", reference), name


def test_the_manual_has_every_flag():
    manual = text_of(ROOT / "docs" / "command-line.md")
    commands = make_parser()._subparsers._group_actions[0].choices
    flags = {
        f for command in commands.values() for f in re.findall(r"--[a-z-]+", command.format_usage())
    }
    assert [flag for flag in flags if f"`{flag}" not in manual] == []
