import numpy as np
import pytest

from hptp_qasm._support.errors import HptpError
from hptp_qasm.maps.files.numbers import parse_number
from hptp_qasm.maps.files.table import find_matrix
from hptp_qasm.maps.files.text import text_grid

VALUES = np.array([[1, 0, 0, 0], [0, 0.5, -0.25, 0], [0, 0.25, 0.5, 0], [0.125, 0, 0, 0.875]])


def parse_table(content):
    return find_matrix(text_grid(content))


def text(delimiter=",", labels=None, decimal="."):
    rows = [[f"{x:g}".replace(".", decimal) for x in row] for row in VALUES]
    if labels:
        rows = [[label, *row] for label, row in zip(labels, rows, strict=True)]
    return "\n".join(delimiter.join(row) for row in rows) + "\n"


@pytest.mark.parametrize(
    "content",
    [
        *(text(delimiter) for delimiter in [",", ", ", ";", "\t", "   ", " | "]),
        *(text(delimiter, decimal=",") for delimiter in ";\t "),
        "sep=;\n" + text(";", decimal=","),
        "Transfer matrix, run 3\n\n" + text().replace("\n", "\n\n") + "Measured on Monday\n",
        "Qubit 3\n" + text(" "),
        "# 1, 2, 3, 4\n4\n" + text().replace("\n", "  # note\n"),
        "I,X,Y,Z\n" + text(),
        ",I,X,Y,Z\n" + text(labels="IXYZ"),
        "PTM,,,,\n,,,,\nrow,I,X,Y,Z\n" + text(labels="IXYZ") + ",,,,\n",
        ",0,1,2,3\n" + text(labels="0123"),
        "0,1,2,3\n" + text(),
        "index,0,1,2,3\n" + text(labels="0123"),
        "\t00\t01\t10\t11\n" + text("\t", labels=["00", "01", "10", "11"]),
        '"","V1","V2","V3","V4"\n' + text(labels=['"1"', '"2"', '"3"', '"4"']),
        text(labels=[""] * 4).replace("\n", ",\n"),
        '"' + text('","', decimal=",").strip().replace("\n", '"\n"') + '"',
        text().replace("-", "\u2212"),
        str(VALUES),
        repr(VALUES),
        repr(VALUES.astype(complex)),
        str(VALUES.astype(complex)),
        "R = [" + text(" ").strip().replace("\n", "; ") + "];",
    ],
)
def test_tables_as_people_save_them(content):
    np.testing.assert_array_equal(parse_table(content).values, VALUES)


@pytest.mark.parametrize(
    "cell", ["1-2j", "1-2i", "(1-2j)", "1 - 2i", "(1,-2)", "(1, -2)", "1.0E+0-2e0*I", "1+-2im"]
)
@pytest.mark.parametrize("delimiter", [",", ";", "\t", "  "])
def test_complex_spellings(cell, delimiter):
    assert parse_number(cell) == 1 - 2j
    table = parse_table(f"{cell}{delimiter}3\n0{delimiter}-1j")
    np.testing.assert_array_equal(table.values, [[1 - 2j, 3], [0, -1j]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no table"),
        ("just words", "no table"),
        (text().replace("-0.25", "-0.2S"), "line 2: '-0.2S' is not a number"),
        (text().replace("1,0,0,0", "1,O,0,0"), "line 1: 'O'"),
        (text().replace("-0.25", ""), "line 2: ''"),
        (text().replace("-0.25", "#DIV/0!"), "line 2: '#DIV/0!'"),
        (text().replace("-0.25,", ""), "line 2 has 3 cells but line 1 has 4"),
        (text(";").replace("0.875", "0,875"), "one decimal mark"),
        (text().replace("-0.25", "(0.25)"), r"line 2: '\(0.25\)'"),
        (str(np.eye(64)), "left out"),
    ],
)
def test_faults_are_located(content, message):
    with pytest.raises(HptpError, match=message):
        parse_table(content)
