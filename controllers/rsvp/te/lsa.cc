#include "controllers/rsvp/te/lsa.h"

#include "common/tlv/multipath_tlvs.h"
#include "controllers/reference/file/multipath_messages.h"
#include "controllers/rsvp/wire/fields.h"

namespace braid::rsvp {
namespace {

enum TopTlv : uint16_t { kRouterAddressTlv = 1, kLinkTlv = 2, kNodeAttributeTlv = 5 };
enum LinkTlv : uint16_t {
  kLinkType = 1,
  kLinkId = 2,
  kLocalAddress = 3,
  kRemoteAddress = 4,
  kTeMetric = 5,
  kMaxBandwidth = 6,
  kMaxReservable = 7,
  kUnreservedBandwidth = 8,
  kAdminGroup = 9,
  kRiskGroups = 16,
};

void put_tlv(Buffer& out, uint16_t type, const auto&... fields) {
  const Buffer value = packed(fields...);
  put(out, type, static_cast<uint16_t>(value.size()), value);
  out.resize(padded(out.size()));
}

void for_each_tlv(Bytes bytes, const auto& take) {
  for (Reader in(bytes); !in.empty();) {
    const uint16_t type = in.half();
    const size_t length = in.half();
    take(type, in.take(length));
    in.take(std::min(in.size(), padded(length) - length));
  }
}

Buffer rates(std::span<const double> all) {
  Buffer value;
  for (const double mbps : all) append_rate(value, mbps);
  return value;
}

double next_rate(Reader& in) {
  const double mbps = rate_at(in.take(4), 0);
  return mbps >= 0 ? std::min(mbps, kLargestMbps) : 0;
}

Buffer capability_value(const controller::Capabilities& capabilities) {
  v1::Multipath message;
  write(capabilities, message);
  return encode_capability(message);
}

std::optional<controller::Capabilities> capability_in(Bytes value) {
  try {
    const v1::Multipath message = decode_capability(value);
    require_rate("", message.largest_microflow_mbps());
    return controller::overlaid({}, message);
  } catch (const Problem&) {
    return std::nullopt;
  }
}

Buffer encode_link(const TeLink& link, const CodePoints& code_points) {
  Buffer out;
  put_tlv(out, kLinkType, static_cast<uint8_t>(link.is_multi_access ? 2 : 1));
  put_tlv(out, kLinkId, link.link_id);
  put_tlv(out, kLocalAddress, link.local);
  put_tlv(out, kRemoteAddress, link.remote);
  put_tlv(out, kTeMetric, link.metric);
  for (const uint16_t type : {kMaxBandwidth, kMaxReservable}) {
    if (link.bandwidth_mbps != kUnlimited) put_tlv(out, type, rates({&link.bandwidth_mbps, 1}));
  }
  if (const auto& unreserved = link.unreserved)
    put_tlv(out, kUnreservedBandwidth, rates(*unreserved));
  put_tlv(out, kAdminGroup, link.colors);
  Buffer risks;
  for (const uint32_t risk : link.risks) put(risks, risk);
  if (!risks.empty()) put_tlv(out, kRiskGroups, risks);
  if (const auto& multipath = link.multipath)
    put_tlv(out, code_points.link_capability, capability_value(*multipath));
  return out;
}

void read_link_field(uint16_t type, Reader in, TeLink& link) {
  switch (type) {
    case kLinkType:
      link.is_multi_access = in.byte() == 2;
      break;
    case kLinkId:
      link.link_id = in.address();
      break;
    case kLocalAddress:
      link.local = in.address();
      break;
    case kRemoteAddress:
      link.remote = in.address();
      break;
    case kTeMetric:
      link.metric = std::max(in.word(), 1U);
      break;
    case kMaxBandwidth:
    case kMaxReservable:
      if (type == kMaxReservable || link.bandwidth_mbps == kUnlimited)
        link.bandwidth_mbps = next_rate(in);
      break;
    case kUnreservedBandwidth:
      for (double& mbps : link.unreserved.emplace()) mbps = next_rate(in);
      break;
    case kAdminGroup:
      link.colors = in.word();
      break;
    case kRiskGroups:
      while (!in.empty()) link.risks.push_back(in.word());
      break;
    default:
      break;
  }
}

}  // namespace

Buffer encode_lsa(const TeLsa& lsa, const CodePoints& code_points) {
  Buffer out;
  if (lsa.router_address != Ipv4::kNone) put_tlv(out, kRouterAddressTlv, lsa.router_address);
  if (const auto& multipath = lsa.multipath) {
    Buffer inside;
    put_tlv(inside, code_points.node_capability, capability_value(*multipath));
    put_tlv(out, kNodeAttributeTlv, inside);
  }
  for (const TeLink& link : lsa.links) put_tlv(out, kLinkTlv, encode_link(link, code_points));
  return out;
}

TeLsa decode_lsa(Bytes body, const CodePoints& code_points) {
  TeLsa lsa;
  for_each_tlv(body, [&](uint16_t top, Bytes whole) {
    if (top == kRouterAddressTlv) {
      lsa.router_address = Reader(whole).address();
    } else if (top == kNodeAttributeTlv) {
      for_each_tlv(whole, [&](uint16_t type, Bytes value) {
        if (type == code_points.node_capability) lsa.multipath = capability_in(value);
      });
    } else if (top == kLinkTlv) {
      TeLink& link = lsa.links.emplace_back();
      for_each_tlv(whole, [&](uint16_t type, Bytes value) {
        if (type == code_points.link_capability) {
          link.multipath = capability_in(value);
        } else {
          read_link_field(type, Reader(value), link);
        }
      });
    }
  });
  return lsa;
}

}  // namespace braid::rsvp
