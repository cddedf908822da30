#include <bitset>
#include <cmath>

#include "common/checksum.h"
#include "common/tlv/multipath_tlvs.h"
#include "controllers/rsvp/wire/class_names.h"
#include "controllers/rsvp/wire/fields.h"
#include "controllers/rsvp/wire/message.h"

namespace braid::rsvp {
namespace {

/// The objects that a message cannot do without.
std::vector<ClassNum> required_by(Type type) {
  switch (type) {
    case Type::kPath:
      return {kSession, kHop, kTimeValues, kLabelRequest, kSenderTemplate, kSenderTspec};
    case Type::kResv:
      return {kSession, kHop, kTimeValues, kStyle, kFlowspec};
    case Type::kPathErr:
      return {kSession, kErrorSpec, kSenderTemplate};
    case Type::kResvErr:
      return {kSession, kHop, kErrorSpec, kStyle};
    case Type::kPathTear:
      return {kSession, kHop, kSenderTemplate};
    case Type::kResvTear:
      return {kSession, kHop, kStyle};
    case Type::kHello:
      return {kHello};
    case Type::kChallenge:
      return {kChallenge};
    default:
      return {};
  }
}

Subobject read_subobject(Reader& all, bool is_explicit) {
  Subobject hop;
  hop.kind = all.byte();
  const size_t length = all.byte();
  if (length < 4 || length % 4 != 0) throw Malformed("a subobject's length is wrong");
  Reader in(all.take(length - 2));
  if (is_explicit) {
    hop.loose = (hop.kind & 0x80) != 0;
    hop.kind &= 0x7F;
  }
  if (hop.kind == Subobject::kAddress) {
    hop.address = in.address();
    hop.length = in.byte();
    hop.flags = in.byte();
    if (hop.length > 32 || !in.empty()) throw Malformed("a subobject's prefix is wrong");
  } else if (hop.kind == Subobject::kLabel && length == 8) {
    hop.flags = in.byte();
    in.byte();
    hop.label = in.word();
  } else {
    put(hop.other, in.rest());
  }
  return hop;
}

Route read_route(Reader& in, bool is_explicit) {
  Route route;
  while (!in.empty()) route.push_back(read_subobject(in, is_explicit));
  return route;
}

class Decoder {
 public:
  explicit Decoder(uint8_t mlsp_c_type) : mlsp_c_type_(mlsp_c_type) {}

  Decoded read(Bytes bytes) {
    Reader all(bytes.first(checked_length(bytes)));
    message_.reduces_refreshes = (all.byte() & 0x01) != 0;
    message_.type = Type{all.byte()};
    all.take(kHeaderSize - 2);
    while (!all.empty()) read_object(all);
    if (refusal_) {
      for (const auto& [class_num, c_type, body] : names_)
        message_.quoted.push_back({class_num, c_type, packed(body)});
    } else {
      for (const ClassNum needed : required_by(message_.type)) {
        if (!seen_[raw(needed)]) throw Malformed("an object is missing");
      }
    }
    return {std::move(message_), refusal_};
  }

 private:
  struct Framed {
    ClassNum class_num;
    uint8_t c_type;
    Bytes body;
  };

  void read_object(Reader& all) {
    const size_t length = all.half();
    if (length < 4 || length % 4 != 0) throw Malformed("an object's length is wrong");
    const Framed object{ClassNum{all.byte()}, all.byte(), all.take(length - 4)};
    const ClassNum number = object.class_num;
    if (number == kSession || (number >= kStyle && number <= kAdspec)) names_.push_back(object);
    Reader in(object.body);
    if (!read_known(object, in)) {
      take_unknown(object, cause::kUnknownCType);
    } else if (!in.empty()) {
      throw Malformed("an object is too long");
    }
    seen_.set(raw(number));
  }

  /// RFC 2205 §3.10.
  void take_unknown(const Framed& object, uint8_t code) {
    const uint8_t number = raw(object.class_num);
    if (number >= 0xC0) return pass(object);
    if (number < 0x80) refuse({code, static_cast<uint16_t>(number << 8 | object.c_type)});
  }

  void pass(const Framed& object) {
    message_.passed.push_back({object.class_num, object.c_type, packed(object.body)});
  }

  void refuse(Cause cause) {
    if (!refusal_) refusal_ = cause;
  }

  /// False if the class is known and the C-Type is not.
  bool read_known(const Framed& object, Reader& in) {
    const uint8_t c_type = object.c_type;
    switch (object.class_num) {
      case kSession:
        return c_type == 7 && read_session(in);
      case kSenderTemplate:
        return read_sender(c_type, in, message_.sender);
      case kFilterSpec:
        return read_sender(c_type, in,
                           message_.flows.emplace_back(Flow{.flowspec = flowspec_}).filter);
      case kSenderTspec:
        return c_type == 2 && read_bucket(in, message_.tspec, cause::kBadTspec);
      case kFlowspec:
        return c_type == 2 && read_bucket(in, flowspec_, cause::kBadFlowspec);
      case kAdspec:
        if (c_type == 2) message_.adspec = packed(in.rest());
        return c_type == 2;
      case kSessionAttribute:
        return (c_type == 1 || c_type == 7) && read_attribute(c_type == 1, in);
      case kHello:
        return (c_type == 1 || c_type == 2) && read_hello(c_type == 1, in);
      case kMessageIdAck:
        return (c_type == 1 || c_type == 2) &&
               read_ids(in, c_type == 1 ? message_.acks : message_.nacks);
      case kPolicyData:
      case kChallenge:
        pass(object);
        [[fallthrough]];
      case kNull:
      case kIntegrity:
      case kScope:
      case kResvConfirm:
        in.rest();
        return true;
      default:
        return read_first_c_type(object, in);
    }
  }

  /// The classes of which only C-Type 1 is known, and those that are not known at all.
  bool read_first_c_type(const Framed& object, Reader& in) {
    constexpr std::array kKnown = {kHop,        kTimeValues,    kErrorSpec,     kStyle,
                                   kLabel,      kLabelRequest,  kExplicitRoute, kRecordRoute,
                                   kMessageId,  kMessageIdList, kRecoveryLabel, kSuggestedLabel,
                                   kRestartCap, kLspAttributes};
    // RFC 5420 §9: further LSP_ATTRIBUTES are passed on.
    const bool is_repeat = object.class_num == kLspAttributes && !attributes().tlvs.empty();
    if (std::ranges::count(kKnown, object.class_num) == 0 || is_repeat) {
      take_unknown(object, cause::kUnknownClass);
      in.rest();
      return true;
    }
    if (object.c_type == 1) read_fields(object.class_num, in);
    return object.c_type == 1;
  }

  void read_fields(ClassNum number, Reader& in) {
    switch (number) {
      case kHop:
        message_.hop = {in.address(), in.word()};
        break;
      case kTimeValues:
        message_.refresh_ms = in.word();
        break;
      case kErrorSpec:
        message_.error.node = in.address();
        in.byte();
        message_.error.cause = {in.byte(), in.half()};
        break;
      case kStyle:
        message_.style = in.word() & 0x1F;
        break;
      case kLabel:
        last_flow().label = in.word();
        break;
      case kLabelRequest:
        message_.l3pid = static_cast<uint16_t>(in.word());
        break;
      case kExplicitRoute:
        return read_explicit_route(in);
      case kRecordRoute:
        (message_.has_flows() ? last_flow().recorded : message_.recorded) = read_route(in, false);
        break;
      case kMessageId:
        return read_message_id(in);
      case kMessageIdList:
        read_ids(in, message_.refreshed);
        break;
      case kRecoveryLabel:
        message_.recovery_label = in.word();
        break;
      case kSuggestedLabel:
        message_.suggested_label = in.word();
        break;
      case kRestartCap:
        message_.hello.can_restart = true;
        message_.hello.restart_ms = in.word();
        message_.hello.recovery_ms = in.word();
        break;
      default:
        attributes().tlvs = packed(in.rest());
    }
  }

  /// RFC 3209 §4.3.4.1.
  void read_explicit_route(Reader& in) {
    try {
      message_.explicit_route = read_route(in, true);
      if (message_.explicit_route.empty()) refuse(cause::kBadExplicitRoute);
    } catch (const Malformed&) {
      refuse(cause::kBadExplicitRoute);
      in.rest();
    }
  }

  Flow& last_flow() {
    if (message_.flows.empty()) throw Malformed("an object precedes its filter specification");
    return message_.flows.back();
  }

  LspAttributes& attributes() {
    return message_.flows.empty() ? message_.attributes : message_.flows.back().attributes;
  }

  bool read_session(Reader& in) {
    SessionKey& session = message_.session;
    session.endpoint = in.address();
    session.call_id = in.half();
    session.tunnel_id = in.half();
    session.extended_id = in.address();
    return true;
  }

  bool read_sender(uint8_t c_type, Reader& in, Sender& sender) const {
    if (c_type != 7 && c_type != mlsp_c_type_) return false;
    sender.is_sub_lsp = c_type != 7;
    sender.address = in.address();
    sender.sub_lsp = SubLspId::decode(in.half());
    sender.lsp_id = in.half();
    return true;
  }

  /// What follows the token bucket, such as a guaranteed service's rate, is left out.
  bool read_bucket(Reader& in, TokenBucket& bucket, Cause otherwise) {
    constexpr uint8_t kTokenBucket = 127;
    constexpr double kMostMbps = 1e8;
    const Bytes body = in.rest();
    if (body.size() >= 32 && body[8] == kTokenBucket) {
      bucket.mbps = rate_at(body, 12);
      Reader rest(body.subspan(16));
      for (uint32_t& word : bucket.rest) word = rest.word();
      if (bucket.mbps >= 0 && bucket.mbps <= kMostMbps) return true;
    }
    refuse(otherwise);
    return true;
  }

  bool read_attribute(bool has_affinities, Reader& in) {
    SessionAttribute& attribute = message_.attribute;
    attribute.is_given = true;
    if (has_affinities) attribute.affinities = {in.word(), in.word(), in.word()};
    attribute.setup_priority = in.byte();
    attribute.hold_priority = in.byte();
    attribute.flags = in.byte();
    const Bytes name = in.take(in.byte());
    attribute.name.assign(name.begin(), name.end());
    in.rest();
    if (attribute.setup_priority >= kPriorities || attribute.hold_priority >= kPriorities)
      refuse(cause::kPolicy);
    return true;
  }

  bool read_hello(bool is_request, Reader& in) {
    message_.hello.is_request = is_request;
    message_.hello.source_instance = in.word();
    message_.hello.destination_instance = in.word();
    return true;
  }

  void read_message_id(Reader& in) {
    const uint32_t first = in.word();
    message_.wants_ack = (first >> 24 & 0x01) != 0;
    message_.id = {first & 0xFF'FFFF, in.word()};
  }

  static bool read_ids(Reader& in, std::vector<MessageId>& ids) {
    const uint32_t epoch = in.word() & 0xFF'FFFF;
    while (!in.empty()) ids.push_back({epoch, in.word()});
    return true;
  }

  uint8_t mlsp_c_type_;
  Message message_;
  Cause refusal_;
  TokenBucket flowspec_;  // it holds for the filters that follow it
  std::bitset<256> seen_;
  std::vector<Framed> names_;
};

}  // namespace

size_t checked_length(Bytes bytes) {
  Reader in(bytes);
  if (in.byte() >> 4 != 1) throw Malformed("the version is not 1");
  in.byte();
  const bool has_checksum = in.half() != 0;
  in.half();
  const size_t length = in.half();
  if (length < kHeaderSize || length % 4 != 0 || length > bytes.size())
    throw Malformed("the message's length is wrong");
  if (has_checksum && !is_valid_sum(ones_complement_sum(bytes.first(length))))
    throw Malformed("the checksum is wrong");
  return length;
}

Decoded decode(Bytes bytes, uint8_t mlsp_c_type) { return Decoder(mlsp_c_type).read(bytes); }

}  // namespace braid::rsvp
