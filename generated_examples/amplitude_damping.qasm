OPENQASM 3.0;
include "stdgates.inc";

// A dynamic program by hptp_qasm for the target portable (Qiskit, QDK, pyqasm).
// Observable: Z
// gamma = 1.5
// A shot's weight is the product of one branch's from each tree, bit 0 first.
// tree0: gamma = 1.5
//   branch 0   weight  1.5
//   branch 10  weight -1.5
//   branch 11  weight  0

qubit[1] q;
qubit[1] anc;
bit[2] tree0;
bit[1] result;

barrier q[0];
// tree0, round 0
ry(1.0360140439543526) anc[0];
cz q[0], anc[0];
ry(0.19494537338642237) anc[0];
tree0[0] = measure anc[0];
// tree0, round 1
reset anc[0];
if (tree0[0]) {
  ry(1.5707963267948966) anc[0];
  cz q[0], anc[0];
  ry(1.5707963267948966) anc[0];
}
tree0[1] = measure anc[0];
if (tree0[0]) {
  if (tree0[1] == false) {
    y q[0];
  }
}
barrier q[0];
result[0] = measure q[0];
