// RSVP-TE's messages for IPv4 (RFC 2205, 2961, 3209, 3473, 4090, 5420).
#pragma once

#include <optional>

#include "common/null_labels.h"
#include "common/tlv/mlsp_tunnel.h"
#include "controllers/rsvp/wire/errors.h"

namespace braid::rsvp {

inline constexpr size_t kHeaderSize = 8;
inline constexpr size_t kPriorities = 8;

enum class Type : uint8_t {
  kPath = 1,
  kResv = 2,
  kPathErr = 3,
  kResvErr = 4,
  kPathTear = 5,
  kResvTear = 6,
  kBundle = 12,
  kAck = 13,
  kSrefresh = 15,
  kHello = 20,
  kChallenge = 25,  // these two: RFC 3097
  kResponse = 26,
};

enum class ClassNum : uint8_t {
  kNull = 0,
  kSession = 1,
  kHop = 3,
  kIntegrity = 4,
  kTimeValues = 5,
  kErrorSpec = 6,
  kScope = 7,
  kStyle = 8,
  kFlowspec = 9,
  kFilterSpec = 10,
  kSenderTemplate = 11,
  kSenderTspec = 12,
  kAdspec = 13,
  kPolicyData = 14,
  kResvConfirm = 15,
  kLabel = 16,
  kLabelRequest = 19,
  kExplicitRoute = 20,
  kRecordRoute = 21,
  kHello = 22,
  kMessageId = 23,
  kMessageIdAck = 24,
  kMessageIdList = 25,
  kRecoveryLabel = 34,
  kChallenge = 64,
  kSuggestedLabel = 129,
  kRestartCap = 131,
  kLspAttributes = 197,
  kFastReroute = 205,
  kSessionAttribute = 207,
};

/// One that is passed on as it came.
struct Object {
  bool operator==(const Object&) const = default;

  ClassNum class_num{};
  uint8_t c_type = 0;
  Buffer body;
};

struct SessionKey {
  auto operator<=>(const SessionKey&) const = default;

  Ipv4 endpoint{};
  uint16_t tunnel_id = 0;
  Ipv4 extended_id{};
  uint16_t call_id = 0;  // RFC 4974's, in bits that RFC 3209 reserves
};

/// A sender template or a filter specification.
struct Sender {
  bool is_equi_bandwidth() const { return is_sub_lsp && sub_lsp.equi_bandwidth; }
  /// The sub-LSPs of one multipath LSP have it in common.
  Sender whole() const { return is_sub_lsp ? Sender{address, lsp_id, true} : *this; }
  auto operator<=>(const Sender&) const = default;

  Ipv4 address{};
  uint16_t lsp_id = 0;
  bool is_sub_lsp = false;
  SubLspId sub_lsp;
};

struct RsvpHop {
  bool operator==(const RsvpHop&) const = default;

  Ipv4 address{};
  uint32_t handle = 0;
};

struct ErrorSpec {
  bool operator==(const ErrorSpec&) const = default;

  Ipv4 node{};
  Cause cause;
};

/// A Tspec or a flowspec (RFC 2210).
struct TokenBucket {
  /// With that rate and peak, as nearly as the wire can say them.
  static TokenBucket of(double mbps);
  bool operator==(const TokenBucket&) const = default;

  double mbps = 0;
  std::array<uint32_t, 4> rest{};  // size, peak, least unit and largest packet, as on the wire
};

/// Of an explicit or a recorded route.
struct Subobject {
  enum Kind : uint8_t { kAddress = 1, kLabel = 3 };
  // Of a recorded address (RFC 4090 §4.4, RFC 4561), and of a label.
  static constexpr uint8_t kProtected = 0x01;
  static constexpr uint8_t kRepaired = 0x02;
  static constexpr uint8_t kNodeProtected = 0x08;
  static constexpr uint8_t kNodeId = 0x20;
  static constexpr uint8_t kGlobalLabel = 0x01;

  bool has(Ipv4 other) const { return kind == kAddress && share_prefix(address, other, length); }
  bool operator==(const Subobject&) const = default;

  Ipv4 address{};
  bool loose = false;
  uint8_t flags = 0;
  uint8_t length = 32;
  uint8_t kind = kAddress;
  uint32_t label = 0;
  Buffer other;  // the body of any other kind
};
using Route = std::vector<Subobject>;

struct Affinities {
  bool allow(uint32_t colors) const {
    return (colors & exclude) == 0 && (include_any == 0 || (colors & include_any) != 0) &&
           (colors & include_all) == include_all;
  }
  auto operator<=>(const Affinities&) const = default;

  uint32_t exclude = 0;
  uint32_t include_any = 0;
  uint32_t include_all = 0;
};

struct SessionAttribute {
  static constexpr uint8_t kLocalProtection = 0x01;
  static constexpr uint8_t kRecordLabels = 0x02;
  static constexpr uint8_t kSharedExplicit = 0x04;
  static constexpr uint8_t kBandwidthProtection = 0x08;
  static constexpr uint8_t kNodeProtection = 0x10;

  bool has(uint8_t flag) const { return (flags & flag) != 0; }
  /// The name, safe to print.
  std::string title() const;
  bool operator==(const SessionAttribute&) const = default;

  bool is_given = false;
  Affinities affinities;
  uint8_t setup_priority = 7;
  uint8_t hold_priority = 0;  // an LSP that names none is never pre-empted
  uint8_t flags = 0;
  std::string name;
};

/// The TLVs of LSP_ATTRIBUTES, as they came. Their lengths count their headers (RFC 5420 §3).
struct LspAttributes {
  static constexpr uint32_t kEntropyLabelBit = 9;  // RFC 6790 §5.3

  std::optional<Bytes> find(uint16_t type) const;
  void add(uint16_t type, Bytes value);
  /// Of the Attribute Flags TLV, whose bit 0 is the highest.
  bool has_flag(uint32_t bit) const;
  void add_flag(uint32_t bit);
  bool operator==(const LspAttributes&) const = default;

  Buffer tlvs;
};

/// One sender's part of a Resv, ResvErr or ResvTear.
struct Flow {
  bool operator==(const Flow&) const = default;

  Sender filter;
  TokenBucket flowspec;
  std::optional<uint32_t> label;
  LspAttributes attributes;
  Route recorded;
};

struct MessageId {
  bool operator==(const MessageId&) const = default;

  uint32_t epoch = 0;
  uint32_t number = 0;
};

struct Hello {
  bool operator==(const Hello&) const = default;

  bool is_request = false;
  uint32_t source_instance = 0;
  uint32_t destination_instance = 0;
  bool can_restart = false;
  uint32_t restart_ms = 0;
  uint32_t recovery_ms = 0;
};

/// Each type uses the fields that its grammar has.
struct Message {
  static constexpr uint32_t kFixedFilter = 0x0A;
  static constexpr uint32_t kSharedExplicit = 0x12;

  /// Whether it is addressed to the session's endpoint, with Router Alert.
  bool follows_data() const { return type == Type::kPath || type == Type::kPathTear; }
  bool has_flows() const {
    return type == Type::kResv || type == Type::kResvErr || type == Type::kResvTear;
  }
  bool operator==(const Message&) const = default;

  Type type{};
  bool reduces_refreshes = false;
  std::optional<MessageId> id;
  bool wants_ack = false;
  std::vector<MessageId> acks;
  std::vector<MessageId> nacks;
  std::vector<MessageId> refreshed;  // of an Srefresh
  Hello hello;

  SessionKey session;
  RsvpHop hop;
  uint32_t refresh_ms = 0;
  ErrorSpec error;

  Route explicit_route;
  uint16_t l3pid = 0x0800;
  SessionAttribute attribute;
  LspAttributes attributes;
  Sender sender;
  TokenBucket tspec;
  Buffer adspec;
  Route recorded;
  std::optional<uint32_t> suggested_label;
  std::optional<uint32_t> recovery_label;

  uint32_t style = 0;
  std::vector<Flow> flows;

  std::vector<Object> passed;  // FAST_REROUTE, POLICY_DATA, CHALLENGE and unknown ones
  /// Of an error about what could not be read: the objects that name it, in place of the fields.
  std::vector<Object> quoted;
};

struct Decoded {
  Message message;
  /// Why it must be refused. The message is then incomplete, and has `quoted`.
  Cause refusal;
};

/// Throws Malformed for what RFC 2205 appendix B has a node drop unanswered.
Decoded decode(Bytes bytes, uint8_t mlsp_c_type);
/// Without its checksum.
Buffer encode(const Message& message, uint8_t mlsp_c_type);

/// The length that the common header gives, once that and the checksum have been checked.
size_t checked_length(Bytes bytes);
void fill_checksum(Buffer& message);

/// RFC 2210 §3.3, as an ingress sends it.
Buffer new_adspec();
/// Counts this hop, and lowers the path's MTU.
void update_adspec(Buffer& adspec, uint32_t mtu);

/// Asks for facility backup (RFC 4090 §4.1).
Object fast_reroute(const SessionAttribute& attribute);
/// What a Path's FAST_REROUTE asks of a bypass. Nothing if it asks for no local protection.
std::optional<Affinities> wish_for_protection(const Message& path);

}  // namespace braid::rsvp
