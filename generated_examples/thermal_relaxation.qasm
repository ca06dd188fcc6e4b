OPENQASM 3.0;
include "stdgates.inc";

// A dynamic program by hptp_qasm for the target portable (Qiskit, QDK, pyqasm).
// Observable: Z
// gamma = 1.08301486715
// A shot's weight is the product of one branch's from each tree, bit 0 first.
// tree0: gamma = 1.08301486715
//   branch 0   weight  1.08301486715
//   branch 10  weight -1.08301486715
//   branch 11  weight -1.08301486715

qubit[1] q;
qubit[1] anc;
bit[2] tree0;
bit[1] result;

barrier q[0];
// tree0, round 0
ry(0.39408478841893707) anc[0];
tree0[0] = measure anc[0];
// tree0, round 1
reset anc[0];
if (tree0[0]) {
  ry(1.333344367539495) anc[0];
  cz q[0], anc[0];
  ry(-1.333344367539495) anc[0];
}
tree0[1] = measure anc[0];
if (tree0[0]) {
  if (tree0[1]) {
    y q[0];
  } else {
    z q[0];
  }
}
barrier q[0];
result[0] = measure q[0];
