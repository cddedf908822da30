#include "common/checksum.h"
#include "common/tlv/multipath_tlvs.h"
#include "controllers/rsvp/wire/class_names.h"
#include "controllers/rsvp/wire/fields.h"
#include "controllers/rsvp/wire/message.h"

namespace braid::rsvp {
namespace {

/// In the order of the RFCs' grammars.
class Encoder {
 public:
  Encoder(const Message& message, uint8_t mlsp_c_type)
      : message_(message), mlsp_c_type_(mlsp_c_type) {}

  Buffer write() {
    constexpr uint8_t kSendTtl = 255;
    out_.reserve(256);
    put(out_, static_cast<uint8_t>(message_.reduces_refreshes ? 0x11 : 0x10), message_.type,
        uint16_t{0}, kSendTtl, uint8_t{0}, uint16_t{0});
    add_ids();
    if (message_.type == Type::kHello) add_hello();
    if (message_.type <= Type::kResvTear) add_session();
    if (message_.type == Type::kPath) add_request();
    for (const auto& [class_num, c_type, body] : message_.passed) add(class_num, c_type, body);
    if (!message_.quoted.empty()) {
      add_quoted(false);
    } else if (message_.has_flows()) {
      add_flows();
    } else if (message_.type <= Type::kResvTear) {
      add_sender();
    }
    store(&out_[6], Be16(static_cast<uint16_t>(out_.size())));
    return std::move(out_);
  }

 private:
  void add(ClassNum class_num, uint8_t c_type, const auto&... fields) {
    const size_t start = out_.size();
    put(out_, uint16_t{0}, class_num, c_type, fields...);
    out_.resize(padded(out_.size()));
    store(&out_[start], Be16(static_cast<uint16_t>(out_.size() - start)));
  }

  void add_ids() {
    for (const auto& [epoch, number] : message_.acks) add(kMessageIdAck, 1, epoch, number);
    for (const auto& [epoch, number] : message_.nacks) add(kMessageIdAck, 2, epoch, number);
    if (const auto& id = message_.id)
      add(kMessageId, 1, (message_.wants_ack ? 1U << 24 : 0) | id->epoch, id->number);
    if (message_.refreshed.empty()) return;
    Buffer numbers;
    for (const MessageId& id : message_.refreshed) put(numbers, id.number);
    add(kMessageIdList, 1, message_.refreshed[0].epoch, numbers);
  }

  void add_hello() {
    const Hello& hello = message_.hello;
    add(kHello, hello.is_request ? 1 : 2, hello.source_instance, hello.destination_instance);
    if (hello.can_restart) add(kRestartCap, 1, hello.restart_ms, hello.recovery_ms);
  }

  void add_quoted(bool session) {
    for (const auto& [class_num, c_type, body] : message_.quoted) {
      if ((class_num == kSession) == session) add(class_num, c_type, body);
    }
  }

  void add_session() {
    const Type type = message_.type;
    const auto& [endpoint, tunnel_id, extended_id, call_id] = message_.session;
    if (message_.quoted.empty()) add(kSession, 7, endpoint, call_id, tunnel_id, extended_id);
    add_quoted(true);
    if (type != Type::kPathErr) add(kHop, 1, message_.hop.address, message_.hop.handle);
    if (type == Type::kPath || type == Type::kResv) add(kTimeValues, 1, message_.refresh_ms);
    if (type == Type::kPathErr || type == Type::kResvErr) {
      const auto& [node, cause] = message_.error;
      add(kErrorSpec, 1, node, uint8_t{0}, cause.code, cause.value);
    }
  }

  void add_route(ClassNum class_num, const Route& route) {
    if (route.empty()) return;
    Buffer all;
    for (const Subobject& hop : route) {
      put(all, static_cast<uint8_t>(hop.kind | (hop.loose ? 0x80 : 0)));
      if (!hop.other.empty()) {
        put(all, static_cast<uint8_t>(2 + hop.other.size()), hop.other);
      } else if (hop.kind == Subobject::kLabel) {
        put(all, uint8_t{8}, hop.flags, uint8_t{1}, hop.label);
      } else {
        put(all, uint8_t{8}, hop.address, hop.length, hop.flags);
      }
    }
    add(class_num, 1, all);
  }

  void add_attributes(const LspAttributes& attributes) {
    if (!attributes.tlvs.empty()) add(kLspAttributes, 1, attributes.tlvs);
  }

  void add_request() {
    add_route(kExplicitRoute, message_.explicit_route);
    add(kLabelRequest, 1, uint16_t{0}, message_.l3pid);
    if (const SessionAttribute& given = message_.attribute; given.is_given) {
      const auto& [exclude, include_any, include_all] = given.affinities;
      const bool has_affinities = given.affinities != Affinities();
      add(kSessionAttribute, has_affinities ? 1 : 7,
          has_affinities ? packed(exclude, include_any, include_all) : Buffer(),
          given.setup_priority, given.hold_priority, given.flags,
          static_cast<uint8_t>(given.name.size()), given.name);
    }
    add_attributes(message_.attributes);
  }

  void add_name(ClassNum class_num, const Sender& sender) {
    add(class_num, sender.is_sub_lsp ? mlsp_c_type_ : 7, sender.address,
        sender.sub_lsp.encode().value(), sender.lsp_id);
  }

  /// RFC 2210 §3.1 and §3.2.1: general information, or controlled load.
  void add_bucket(ClassNum class_num, const TokenBucket& bucket) {
    constexpr uint32_t kWords = 7;
    constexpr uint32_t kTokenBucket = 0x7F'00'0005;
    Buffer rate;
    append_rate(rate, bucket.mbps);
    const auto& [size, peak, least, largest] = bucket.rest;
    add(class_num, 2, kWords, class_num == kFlowspec ? 0x05'00'0006U : 0x01'00'0006U, kTokenBucket,
        rate, size, peak, least, largest);
  }

  void add_sender() {
    add_name(kSenderTemplate, message_.sender);
    add_bucket(kSenderTspec, message_.tspec);
    if (!message_.adspec.empty()) add(kAdspec, 2, message_.adspec);
    add_route(kRecordRoute, message_.recorded);
    if (const auto& label = message_.suggested_label) add(kSuggestedLabel, 1, *label);
    if (const auto& label = message_.recovery_label) add(kRecoveryLabel, 1, *label);
  }

  void add_flows() {
    add(kStyle, 1, message_.style);
    for (const Flow& flow : message_.flows) {
      if (&flow == message_.flows.data() || message_.style != Message::kSharedExplicit)
        add_bucket(kFlowspec, flow.flowspec);
      add_name(kFilterSpec, flow.filter);
      if (const auto& label = flow.label) add(kLabel, 1, *label);
      add_attributes(flow.attributes);
      add_route(kRecordRoute, flow.recorded);
    }
  }

  const Message& message_;
  uint8_t mlsp_c_type_;
  Buffer out_;
};

}  // namespace

Buffer encode(const Message& message, uint8_t mlsp_c_type) {
  return Encoder(message, mlsp_c_type).write();
}

void fill_checksum(Buffer& message) {
  store(&message[2], Be16(0));
  store(&message[2], static_cast<uint16_t>(~ones_complement_sum(message)));
}

}  // namespace braid::rsvp
