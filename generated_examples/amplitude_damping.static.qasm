OPENQASM 3.0;
include "stdgates.inc";

// A static program by hptp_qasm for the target portable (Qiskit, QDK, pyqasm).
// Observable: Z
// gamma = 1.5
// A shot's weight is the product of one branch's from each tree, bit 0 first.
// tree0: gamma = 1.5
//   branch 0   weight  1.5
//   branch 10  weight -1.5
//   branch 11  weight  0

qubit[1] q;
qubit[2] anc;
bit[2] tree0;
bit[1] result;

barrier q[0];
ry(0.19494537338642237) anc[0];
cz q[0], anc[0];
ry(1.0360140439543524) anc[0];
ry(-1.5707963267948966) q[0];
cz anc[0], q[0];
ry(-1.5707963267948966) q[0];
ry(0.7853981633974483) anc[1];
cz q[0], anc[1];
ry(0.7853981633974482) anc[1];
cz anc[0], anc[1];
ry(-0.7853981633974483) anc[1];
cz q[0], anc[1];
ry(-0.7853981633974483) anc[1];
y q[0];
barrier q[0];
tree0[0] = measure anc[0];
tree0[1] = measure anc[1];
result[0] = measure q[0];
