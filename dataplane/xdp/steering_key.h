// What the XDP program and its loader agree on. This is read as C too.
#pragma once

// NOLINTBEGIN(modernize-avoid-c-arrays, readability-enum-initial-value)

/// The tunnels are numbered as in `Wire`.
enum SteeringKind {
  kSteerNothing,
  kSteerIp,
  kSteerGre,
  kSteerGreInUdp,
  kSteerMplsInUdp,
  kSteerEsp,
  kSteerEchoReply,   // from any source, which is left at zero
  kSteerBfd,         // from a neighbour, with its SteeringTags at kSteerDetailAt
  kSteerLinux = 16,  // an address of Linux's, with its VRF's table at kSteerDetailAt
};

enum SteeringLayout { kSteerDetailAt = 16 };

/// Added to a tunnel's kind: the ICMP about the size of what it sends.
enum SteeringModifier { kSteerTooBig = 8 };

enum SteeringPort { kSteerProbePort = 53503 };

struct SteeringKey {
  unsigned char addresses[32];  // the source, and the destination right after it
  unsigned char v6;
  unsigned char kind;
};

struct SteeringTags {
  unsigned short vlan;
  unsigned short inner_vlan;
};

/// What Braid takes, with `transit_ip`, beyond labels and tunnels.
enum SteeringRole {
  kSteerTransit,    // the unicast IP that is not for Linux
  kSteerNoTransit,  // nothing, since only Linux has a VRF there
  kSteerSealed,     // all but ARP and neighbour discovery, since Linux has another VRF there
  kSteerCircuit,    // all, for a pseudowire
};

struct SteeringPlace {
  unsigned role;
  unsigned table;  // of Linux's VRF; 0 for the default one
};

struct SteeringSettings {
  unsigned char mac[6];
  unsigned short takes_transit;
};

// NOLINTEND(modernize-avoid-c-arrays, readability-enum-initial-value)
