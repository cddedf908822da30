// What the XDP program and its loader agree on. This is read as C too.
#pragma once

// NOLINTBEGIN(modernize-avoid-c-arrays)

/// The tunnels are numbered as in `Wire`.
enum SteeringKind {
  kSteerNothing,
  kSteerIp,
  kSteerGre,
  kSteerGreInUdp,
  kSteerMplsInUdp,
  kSteerEsp,
  kSteerEchoReply,  // from any source, which is left at zero
};

/// Added to a tunnel's kind: the ICMP about the size of what it sends.
enum SteeringModifier { kSteerTooBig = 8 };

enum SteeringPort { kSteerProbePort = 53503 };

struct SteeringKey {
  unsigned char addresses[32];  // the source, and the destination right after it
  unsigned char v6;
  unsigned char kind;
};

// NOLINTEND(modernize-avoid-c-arrays)
