OPENQASM 3.0;
include "stdgates.inc";

// A program by hptp_qasm for the target portable (Qiskit, QDK, pyqasm).

qubit[2] q;
bit[2] result;

input float a0000;
input float a0001;
input float a0002;
input float a0003;
input float a0004;
input float a0005;
input float a0006;
input float a0007;
input float a0008;
input float a0009;
input float a0010;
input float a0011;
rz(a0000) q[0];
sx q[0];
rz(a0001) q[0];
sx q[0];
rz(a0002) q[0];
rz(a0003) q[1];
sx q[1];
rz(a0004) q[1];
sx q[1];
rz(a0005) q[1];
barrier q[0], q[1];
cz q[0], q[1];
barrier q[0], q[1];
rz(a0006) q[0];
sx q[0];
rz(a0007) q[0];
sx q[0];
rz(a0008) q[0];
rz(a0009) q[1];
sx q[1];
rz(a0010) q[1];
sx q[1];
rz(a0011) q[1];
barrier q[0], q[1];
result[0] = measure q[0];
result[1] = measure q[1];
