OPENQASM 3.0;
include "stdgates.inc";

// A dynamic program by hptp_qasm for the target portable (Qiskit, QDK, pyqasm).
// Observable: ZZ
// gamma = 3.375
// A shot's weight is the product of one branch's from each tree, bit 0 first.
// tree0: gamma = 3.375
//   branch 00   weight  3.375
//   branch 01   weight  0
//   branch 10   weight -3.375
//   branch 110  weight  3.375
//   branch 111  weight -3.375

qubit[2] q;
qubit[1] anc;
bit[3] tree0;
bit[2] result;

barrier q[0], q[1];
// tree0, round 0
ry(0.7251349559968957) anc[0];
cz q[1], anc[0];
ry(-0.25687361666069564) anc[0];
cz q[0], anc[0];
ry(-0.018769182555569613) anc[0];
cz q[1], anc[0];
ry(-0.4494921567806305) anc[0];
tree0[0] = measure anc[0];
// tree0, round 1
reset anc[0];
if (tree0[0]) {
  ry(0.7389668466116215) anc[0];
  cz q[1], anc[0];
  ry(0.3062773691696695) anc[0];
  cz q[0], anc[0];
  ry(0.43268947744195196) anc[0];
} else {
  ry(1.2924604651398608) anc[0];
  cz q[1], anc[0];
  ry(0.40638334134724624) anc[0];
  cz q[0], anc[0];
  ry(-0.2972556099574897) anc[0];
  cz q[1], anc[0];
  ry(0.5888215138351247) anc[0];
}
tree0[1] = measure anc[0];
// tree0, round 2
reset anc[0];
if (tree0[0]) {
  if (tree0[1]) {
    ry(0.25268025514207865) anc[0];
    cz q[1], anc[0];
    ry(-0.25268025514207865) anc[0];
  } else {
    ry(3.141592653589793) q[1];
    ry(-1.5707963267948966) q[0];
    cz q[1], q[0];
    ry(1.5707963267948966) q[0];
    rz(3.141592653589793) q[0];
  }
}
tree0[2] = measure anc[0];
if (tree0[0]) {
  if (tree0[1]) {
    if (tree0[2]) {
      y q[0];
      y q[1];
    } else {
      y q[0];
      z q[1];
    }
  }
}
barrier q[0], q[1];
result[0] = measure q[0];
result[1] = measure q[1];
