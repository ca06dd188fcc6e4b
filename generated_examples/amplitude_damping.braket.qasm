OPENQASM 3.0;

// A dynamic program by hptp_qasm for the target braket (Amazon Braket's local simulators; its Rigetti and IQM devices if static).
// tree0 is b[0] to b[1]
// result is b[2] to b[2]
// Observable: Z
// gamma = 1.5
// A shot's weight is the product of one branch's from each tree, bit 0 first.
// tree0: gamma = 1.5
//   branch 0   weight  1.5
//   branch 10  weight -1.5
//   branch 11  weight  0

qubit[2] q;
bit[3] b;

barrier q[0];
// tree0, round 0
ry(1.0360140439543526) q[1];
cz q[0], q[1];
ry(0.19494537338642237) q[1];
b[0] = measure q[1];
// tree0, round 1
reset q[1];
if (b[0]) {
  ry(1.5707963267948966) q[1];
  cz q[0], q[1];
  ry(1.5707963267948966) q[1];
}
b[1] = measure q[1];
if (b[0]) {
  if (b[1] == false) {
    y q[0];
  }
}
barrier q[0];
b[2] = measure q[0];
