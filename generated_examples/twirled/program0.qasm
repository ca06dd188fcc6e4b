OPENQASM 3.0;
include "stdgates.inc";

// A program by hptp_qasm for the target ibm (Qiskit, IBM hardware).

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
rz(a0000) $1;
sx $1;
rz(a0001) $1;
sx $1;
rz(a0002) $1;
rz(a0003) $2;
sx $2;
rz(a0004) $2;
sx $2;
rz(a0005) $2;
barrier $1, $2;
cz $1, $2;
barrier $1, $2;
rz(a0006) $1;
sx $1;
rz(a0007) $1;
sx $1;
rz(a0008) $1;
rz(a0009) $2;
sx $2;
rz(a0010) $2;
sx $2;
rz(a0011) $2;
barrier $1, $2;
result[0] = measure $1;
result[1] = measure $2;
