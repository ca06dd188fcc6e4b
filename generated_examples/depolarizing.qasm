OPENQASM 3.0;
include "stdgates.inc";

// A dynamic program by hptp_qasm for the target portable (Qiskit, QDK, pyqasm).
// Observable: Z
// gamma = 1.16666666667
// A shot's weight is the product of one branch's from each tree, bit 0 first.
// tree0: gamma = 1.16666666667
//   branch 00  weight  1.16666666667
//   branch 01  weight -1.16666666667
//   branch 10  weight -1.16666666667
//   branch 11  weight -1.16666666667

qubit[1] q;
qubit[1] anc;
bit[2] tree0;
bit[1] result;

barrier q[0];
// tree0, round 0
ry(0.43997595479091894) anc[0];
tree0[0] = measure anc[0];
// tree0, round 1
reset anc[0];
if (tree0[0]) {
  ry(1.5707963267948966) anc[0];
} else {
  ry(0.31756042929152145) anc[0];
}
tree0[1] = measure anc[0];
if (tree0[0]) {
  if (tree0[1]) {
    z q[0];
  } else {
    y q[0];
  }
} else {
  if (tree0[1]) {
    x q[0];
  }
}
barrier q[0];
result[0] = measure q[0];
