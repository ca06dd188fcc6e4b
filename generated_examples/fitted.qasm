OPENQASM 3.0;
include "stdgates.inc";

// A dynamic program by hptp_qasm for the target ibm (Qiskit, IBM hardware).
// Bit 0 is the least significant in each comparison. QDK and PennyLane run this text and get it WRONG.
// Observable: Z
// gamma = 1.13963648938
// A shot's weight is the product of one branch's from each tree, bit 0 first.
// tree0: gamma = 1.13963648938
//   branch 00  weight  1.13963648938
//   branch 01  weight -0.445742448677
//   branch 10  weight -0.346548302564
//   branch 11  weight -1.13963648087

bit[2] tree0;
bit[1] result;

barrier $1, $0;
// tree0, round 0
rz(0.40250416210481316) $1;
rz(-2.370704500243325) $0;
sx $1;
sx $0;
rz(-0.015361665320184688) $1;
rz(3.0881695138956946) $0;
sx $1;
sx $0;
rz(0.07043729400610188) $1;
rz(-0.08614783966662902) $0;
cz $1, $0;
rz(0.7918073629981154) $0;
sx $0;
rz(2.6782857106931894) $0;
sx $0;
rz(0.5235152946230976) $0;
barrier $1, $0;
tree0[0] = measure $0;
delay[1500ns] $1;
// tree0, round 1
if (tree0 == 0) {
  rz(2.8696421662355016) $1;
  rz(3.1228077709501) $0;
  sx $1;
  sx $0;
  rz(-3.1180325541451426) $1;
  rz(4.1711838000893674e-05) $0;
  sx $1;
  sx $0;
  rz(-0.8140325482453975) $1;
  rz(-1.537458853301351) $0;
  cz $1, $0;
  rz(1.0848830061500196) $0;
  sx $0;
  rz(-0.00010603391711080727) $0;
  sx $0;
  rz(1.4207759215082474) $0;
}
if (tree0 == 1) {
  rz(2.712213448084801) $1;
  rz(-0.6806273084685199) $0;
  sx $1;
  sx $0;
  rz(1.6564012771155345e-09) $1;
  rz(1.577318857177846) $0;
  sx $1;
  sx $0;
  rz(1.2062971843552732) $1;
  rz(-1.0750461459235245) $0;
  cz $1, $0;
  rz(-2.0749932848558688) $0;
  sx $0;
  rz(1.6835020561022693) $0;
  sx $0;
  rz(2.28048209833878) $0;
}
barrier $1, $0;
tree0[1] = measure $0;
delay[1500ns] $1;
if (tree0 == 0) {
  rz(0.4498987436401287) $1;
  sx $1;
  rz(-0.0089374215873576) $1;
  sx $1;
  rz(2.1653374711501097) $1;
}
if (tree0 == 2) {
  rz(2.0485349607771512) $1;
  sx $1;
  rz(-3.1105088652376836) $1;
  sx $1;
  rz(-0.5666872605120169) $1;
}
if (tree0 == 1) {
  rz(2.8195457997491786) $1;
  sx $1;
  rz(-3.125695742208578) $1;
  sx $1;
  rz(-1.5785486153518082) $1;
}
if (tree0 == 3) {
  rz(-0.5112660814404119) $1;
  sx $1;
  rz(0.009569822119095548) $1;
  sx $1;
  rz(-1.731326974841142) $1;
}
barrier $1, $0;
result[0] = measure $1;
