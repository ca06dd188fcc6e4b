OPENQASM 3.0;
include "stdgates.inc";

// A dynamic program by hptp_qasm for the target ibm (Qiskit, IBM hardware).
// Bit 0 is the least significant in each comparison. QDK and PennyLane run this text and get it WRONG.
// Observable: Z
// gamma = 1.134280024
// A shot's weight is the product of one branch's from each tree, bit 0 first.
// tree0: gamma = 1.134280024
//   branch 00  weight  1.134280024
//   branch 01  weight -0.275535289934
//   branch 10  weight -1.13427969154
//   branch 11  weight -1.13427963016

bit[2] tree0;
bit[1] result;

barrier $1, $0;
// tree0, round 0
rz(0.11635916883216309) $1;
rz(-2.370704500243325) $0;
sx $1;
sx $0;
rz(-6.397141648595433e-05) $1;
rz(-2.9585617685481433) $0;
sx $1;
sx $0;
rz(-0.16450771554608523) $1;
rz(1.3897233305755414) $0;
cz $1, $0;
rz(2.2676785332428535) $0;
sx $0;
rz(-2.913277703932507) $0;
sx $0;
rz(0.5235152946230976) $0;
barrier $1, $0;
tree0[0] = measure $0;
delay[1500ns] $1;
// tree0, round 1
if (tree0 == 0) {
  rz(2.6002795963731846) $1;
  rz(3.1228077709501) $0;
  sx $1;
  sx $0;
  rz(3.141592653589345) $1;
  rz(0.23921856751200626) $0;
  sx $1;
  sx $0;
  rz(-0.5793355854043827) $1;
  rz(-1.3114367633151474) $0;
  cz $1, $0;
  rz(1.3109050961365563) $0;
  sx $0;
  rz(0.2517442165036015) $0;
  sx $0;
  rz(1.4207759215082474) $0;
}
if (tree0 == 1) {
  rz(2.9304887222093687) $1;
  rz(-0.6806273084685199) $0;
  sx $1;
  sx $0;
  rz(-0.0010271065379345668) $1;
  rz(-1.3962294159974002) $0;
  sx $1;
  sx $0;
  rz(1.7001258213080759) $1;
  rz(0.3851949533081111) $0;
  cz $1, $0;
  rz(-0.6147521856250413) $0;
  sx $0;
  rz(-1.5964834887657922) $0;
  sx $0;
  rz(2.28048209833878) $0;
}
barrier $1, $0;
tree0[1] = measure $0;
delay[1500ns] $1;
if (tree0 == 0) {
  rz(0.27515811976993126) $1;
  sx $1;
  rz(9.698070197425095e-05) $1;
  sx $1;
  rz(2.025559620933897) $1;
}
if (tree0 == 2) {
  rz(2.0990708960815736) $1;
  sx $1;
  rz(-0.021628016983049288) $1;
  sx $1;
  rz(0.7279979455725417) $1;
}
if (tree0 == 1) {
  rz(-3.1406463941045484) $1;
  sx $1;
  rz(0.010546963640665642) $1;
  sx $1;
  rz(-1.994309318588149) $1;
}
if (tree0 == 3) {
  rz(-0.24609406944767012) $1;
  sx $1;
  rz(-0.010333036118099978) $1;
  sx $1;
  rz(-0.3027803191667249) $1;
}
barrier $1, $0;
result[0] = measure $1;
