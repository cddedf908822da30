// MPLS echo requests and replies (RFC 8029 §3).
#pragma once

#include <string_view>

#include "dataplane/lsp_ping/fec.h"
#include "dataplane/lsp_ping/multipath.h"
#include "pipelines/tables/meter.h"

namespace braid {

enum class ReturnCode : uint8_t {
  kNone = 0,
  kMalformed = 1,
  kNotUnderstood = 2,
  kEgress = 3,
  kNoMapping = 4,
  kMismatch = 5,
  kUpstreamUnknown = 6,
  kSwitched = 8,
  kNoForwarding = 9,
  kWrongLabel = 10,
  kNoLabelEntry = 11,
  kSeeMapping = 14,
  kFecChange = 15,
  kWrongInterface = 35,
};

std::string_view meaning_of(ReturnCode code);

constexpr bool is_transit(ReturnCode code) {
  return code == ReturnCode::kSwitched || code == ReturnCode::kUpstreamUnknown ||
         code == ReturnCode::kFecChange || code == ReturnCode::kSeeMapping;
}

/// A router and one of its interfaces, which has an address or else an index.
struct RouterInterface {
  IpAddress router;
  std::optional<IpAddress> address;
  uint32_t index = 0;

  static RouterInterface unknown(bool v6);
  /// Asks for neither interface nor labels to be checked.
  static RouterInterface all_routers(bool v6);

  bool operator==(const RouterInterface&) const = default;
};

struct FecChange {
  bool pushes = false;
  std::optional<Fec> fec;
};

/// A Downstream Detailed Mapping, the older Downstream Mapping, or one component of a bundle.
struct Downstream {
  enum Flag : uint8_t {
    kNotIp = 1,
    kWantsArrival = 2,
    kPushesEntropy = 4,
    kLabelBased = 8,
    kBundle = 16
  };

  uint16_t mtu = 0;
  uint8_t flags = 0;
  RouterInterface to;
  ReturnCode code = ReturnCode::kNone;
  uint8_t subcode = 0;
  std::vector<Entry> labels;  // each with its protocol in place of a TTL
  std::vector<FecChange> changes;
  std::optional<MultipathData> multipath;
  /// RFC 8611's local interface index. Those with one `bundle` make one TLV.
  std::optional<uint32_t> component;
  size_t bundle = 0;

  bool has(Flag flag) const { return (flags & flag) != 0; }
};

struct EchoHeader {
  enum Flag : uint16_t { kValidate = 1, kOnlyIfExpired = 2 };
  enum Type : uint8_t { kRequest = 1, kReply = 2 };
  enum Mode : uint8_t { kNoReply = 1, kByUdp = 2, kByChannel = 4 };
  using Timestamp = std::array<Be32, 2>;

  Be16 version{1};
  Be16 flags{0};
  uint8_t type = kRequest;
  uint8_t reply_mode = kByUdp;
  ReturnCode code = ReturnCode::kNone;
  uint8_t subcode = 0;
  Be32 handle{0};
  Be32 sequence{0};
  Timestamp sent{};
  Timestamp received{};

  static Timestamp ntp(Time since_1970);
  bool has(Flag flag) const { return (flags.value() & flag) != 0; }
};
static_assert(sizeof(EchoHeader) == 32);

struct Echo : EchoHeader {
  /// The Interface and Label Stack TLV.
  struct Arrival {
    RouterInterface at;
    std::vector<Entry> stack;
  };

  std::vector<Fec> fecs;  // top first
  std::vector<Downstream> downstreams;
  bool has_old_mappings = false;  // of RFC 4379 §3.3
  /// RFC 8611 §6. In a request it asks for the responder's.
  std::optional<uint32_t> capabilities;
  static constexpr uint32_t kDescribesComponents = 1;
  /// In a reply: whether the pseudowire has a control word there, if the request implies otherwise.
  std::optional<bool> other_control_word;
  std::optional<Arrival> arrival;
  std::optional<uint8_t> reply_tos;
  Buffer pad;
  Buffer not_understood;  // whole TLVs
  bool malformed = false;

  bool has_reached_egress() const { return code == ReturnCode::kEgress && !other_control_word; }

  /// Nothing if it lacks a whole header.
  static std::optional<Echo> read(Bytes datagram, bool v6);
  Buffer write(bool v6) const;
};

std::vector<Entry> read_stack(Bytes stack);
Buffer write_stack(std::span<const Entry> stack);

}  // namespace braid
