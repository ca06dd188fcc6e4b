"""Gates that exporters call without defining them, and that ``stdgates.inc`` lacks."""

# A program keeps these under their names, and gets the definition.
NAMED_GATES = {
    "u": "(theta, phi, lam) a { U(theta, phi, lam) a; }",
    "u0": "(idle) a { id a; }",
    "sxdg": " a { sx a; x a; }",
    "cnot": " a, b { cx a, b; }",
    "cu1": "(lam) a, b { cp(lam) a, b; }",
    "cu3": "(theta, phi, lam) a, b { cu(theta, phi, lam, 0.0) a, b; }",
    "csx": " a, b { h b; cp(pi / 2) a, b; h b; }",
    "rzz": "(theta) a, b { cx a, b; rz(theta) b; cx a, b; }",
    "rxx": "(theta) a, b { cx a, b; rx(theta) a; cx a, b; }",
    "ecr": " a, b { s a; rx(pi / 2) b; cx a, b; x a; }",
    "rccx": " a, b, c { h c; t c; cx b, c; tdg c; cx a, c; t c; cx b, c; tdg c; h c; }",
    "rc3x": " a, b, c, d { h d; t d; cx c, d; tdg d; h d; cx a, d; t d; cx b, d; tdg d; cx a, d; "
    "t d; cx b, d; tdg d; h d; t d; cx c, d; tdg d; h d; }",
    "c3x": " a, b, c, d { ctrl(3) @ x a, b, c, d; }",
    "c3sqrtx": " a, b, c, d { h d; ctrl(3) @ s a, b, c, d; h d; }",
    "c4x": " a, b, c, d, f { ctrl(4) @ x a, b, c, d, f; }",
}

_ROTATION = "(theta, phi) a { rz(-phi) a; rx(theta) a; rz(phi) a; }"
_XX, _ZZ = NAMED_GATES["rxx"], NAMED_GATES["rzz"]
_YY = "(theta) a, b { sdg a; sdg b; cx a, b; rx(theta) a; cx a, b; s a; s b; }"
# exp(i theta (XX + YY) / 4), with two CXs.
_XY = (
    "(theta) a, b { rx(pi / 2) a; rx(pi / 2) b; cx a, b; rx(-theta / 2) a; rz(-theta / 2) b; "
    "cx a, b; rx(-pi / 2) a; rx(-pi / 2) b; }"
)

# These are written in at their calls, as many of the names are also those of variables. Each has
# the vendor's own phase, which shows under a control.
WRITTEN_IN_GATES = {
    # Qiskit's, when they are among its basis gates
    "r": _ROTATION,
    "ryy": _YY,
    "rzx": "(theta) a, b { cz a, b; rx(theta) b; cz a, b; }",
    # Braket's
    "i": " a { id a; }",
    "si": " a { sdg a; }",
    "ti": " a { tdg a; }",
    "v": " a { sx a; }",
    "vi": " a { inv @ sx a; }",
    "phaseshift": "(lam) a { p(lam) a; }",
    "prx": _ROTATION,
    "gpi": "(phi) a { rz(-phi) a; x a; rz(phi) a; }",
    "gpi2": "(phi) a { rz(-phi) a; rx(pi / 2) a; rz(phi) a; }",
    "cv": NAMED_GATES["csx"],
    "ccnot": " a, b, c { ccx a, b, c; }",
    "cphaseshift": NAMED_GATES["cu1"],
    "cphaseshift00": "(lam) a, b { x a; x b; cp(lam) a, b; x a; x b; }",
    "cphaseshift01": "(lam) a, b { x a; cp(lam) a, b; x a; }",
    "cphaseshift10": "(lam) a, b { x b; cp(lam) a, b; x b; }",
    "xx": _XX,
    "yy": _YY,
    "zz": _ZZ,
    "xy": _XY,
    "iswap": _XY.removeprefix("(theta)").replace("theta", "pi"),
    "pswap": "(lam) a, b { cx a, b; p(lam) b; cx b, a; cx a, b; }",
    "ms": "(f, g, theta) a, b { rz(-f) a; rz(-g) b; cx a, b; rx(theta) a; cx a, b; "
    "rz(f) a; rz(g) b; }",
    # pytket's, from its qelib1.inc and from Quantinuum's hqslib1.inc
    "cs": " a, b { cp(pi / 2) a, b; }",
    "csdg": " a, b { cp(-pi / 2) a, b; }",
    "Rz": "(lam) a { rz(lam) a; }",
    "U1q": _ROTATION,
    "RZZ": _ZZ,
    "ZZ": _ZZ.removeprefix("(theta)").replace("theta", "pi / 2"),
    "Rxxyyzz": "(f, g, k) a, b { cx a, b; rx(f) a; rz(k) b; cz a, b; rx(-g) a; sdg a; cy a, b; }",
}

# Other spellings of gates that our table has. A circuit for a device is read under our names, so
# that each target writes the same gate again, and noise models find it.
OUR_NAMES = {
    **{"CX": "cx", "phase": "p", "cphase": "cp"},
    # Braket's
    **{"i": "id", "si": "sdg", "ti": "tdg", "v": "sx", "vi": "sxdg", "phaseshift": "p", "prx": "r"},
    **{"cnot": "cx", "cphaseshift": "cp", "xx": "rxx", "yy": "ryy", "zz": "rzz", "ccnot": "ccx"},
    # Quantinuum's
    **{"Rz": "rz", "U1q": "r", "RZZ": "rzz"},
}
