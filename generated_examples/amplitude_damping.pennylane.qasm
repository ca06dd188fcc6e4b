OPENQASM 3.0;

// A dynamic program by hptp_qasm for the target pennylane (qml.from_qasm3).
// Observable: Z
// gamma = 1.5
// A shot's weight is the product of one branch's from each tree, bit 0 first.
// tree0: gamma = 1.5
//   branch 0   weight  1.5
//   branch 10  weight -1.5
//   branch 11  weight  0

qubit q_0;
qubit anc_0;
bit tree0_0;
bit tree0_1;
bit result_0;

// tree0, round 0
ry(1.0360140439543526) anc_0;
cz q_0, anc_0;
ry(0.19494537338642237) anc_0;
tree0_0 = measure anc_0;
// tree0, round 1
reset anc_0;
if (tree0_0) {
  ry(1.5707963267948966) anc_0;
  cz q_0, anc_0;
  ry(1.5707963267948966) anc_0;
}
tree0_1 = measure anc_0;
if (tree0_0) {
  if (tree0_1 == false) {
    y q_0;
  }
}
result_0 = measure q_0;
