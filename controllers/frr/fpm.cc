#include "controllers/frr/fpm.h"

#include <fmt/core.h>
#include <libmnl/libmnl.h>
#include <linux/lwtunnel.h>
#include <linux/mpls_iptunnel.h>
#include <linux/nexthop.h>
#include <sys/socket.h>

#include <array>

namespace braid::frr {
namespace {

struct FrameHeader {
  uint8_t version = 1;
  uint8_t type = 1;  // netlink
  Be16 size{0};      // with this header
};

template <class Fixed>
Fixed take(Bytes& from, const char* what) {
  if (from.size() < sizeof(Fixed)) throw FpmError(fmt::format("{} is cut short", what));
  const auto fixed = load<Fixed>(from.data());
  from = from.subspan(sizeof fixed);
  return fixed;
}

/// What follows a header that counts itself in `size`.
Bytes take_body(Bytes& from, size_t size, size_t header_size, const char* what) {
  if (size < header_size || size - header_size > from.size()) {
    throw FpmError(fmt::format("{} claims {} bytes, where {} to {} can be", what, size, header_size,
                               header_size + from.size()));
  }
  const Bytes body = from.first(size - header_size);
  from = from.subspan(std::min<size_t>(NLMSG_ALIGN(body.size()), from.size()));
  return body;
}

/// Unlike libmnl's, it refuses a list that breaks off, which could have lost a route its labels.
class Attributes {
 public:
  explicit Attributes(Bytes list) {
    while (!list.empty()) {
      const auto header = take<nlattr>(list, "an attribute");
      const Bytes value = take_body(list, header.nla_len, sizeof header, "an attribute");
      if (const size_t type = header.nla_type & NLA_TYPE_MASK; type < values_.size())
        values_[type] = value;
    }
  }

  bool has(size_t type) const { return values_[type].has_value(); }
  Bytes operator[](size_t type) const { return values_[type].value_or(Bytes{}); }

  template <class Number>
  Number number(size_t type, Number otherwise = 0) const {
    Bytes value = (*this)[type];
    return has(type) ? take<Number>(value, "a number") : otherwise;
  }

 private:
  std::array<std::optional<Bytes>, RTA_NH_ID + 1> values_;
};

Labels labels_in(Bytes stack) {
  Labels labels;
  while (!stack.empty()) {
    const uint32_t label = take<Be32>(stack, "a label").value() >> 12;
    if (label != kImplicitNull) labels.push_back(label);
  }
  return labels;
}

IpAddress address_in(Bytes value) {
  if (value.size() != 4 && value.size() != 16)
    throw FpmError(fmt::format("an address has {} bytes", value.size()));
  return IpAddress::from(value);
}

/// 6PE names its IPv4 next hop by a mapped address.
IpAddress gateway_in(Bytes value) {
  constexpr IpPrefix kMapped{{{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xFF, 0xFF}, true}, 96};
  const IpAddress address = address_in(value);
  return kMapped.contains(address) ? IpAddress::from(value.last(4)) : address;
}

void add_encapsulation(const Attributes& of, size_t type_at, size_t value_at, Paths& paths) {
  const auto type = of.number<uint16_t>(type_at);
  if (type == LWTUNNEL_ENCAP_MPLS) {
    paths.hops.back().labels = labels_in(Attributes(of[value_at])[MPLS_IPTUNNEL_DST]);
  } else if (type != LWTUNNEL_ENCAP_NONE || of.has(value_at)) {
    paths.problem = fmt::format("it has an encapsulation of type {}, which is not MPLS", type);
  }
}

void add_hop(const Attributes& of, unsigned interface, uint32_t weight, Paths& paths) {
  Hop& hop = paths.hops.emplace_back(Hop{interface, {}, labels_in(of[RTA_NEWDST]), weight});
  if (of.has(RTA_GATEWAY)) hop.gateway = gateway_in(of[RTA_GATEWAY]);
  if (Bytes via = of[RTA_VIA]; of.has(RTA_VIA)) {
    take<sa_family_t>(via, "a gateway");
    hop.gateway = gateway_in(via);
  }
  add_encapsulation(of, RTA_ENCAP_TYPE, RTA_ENCAP, paths);
}

RouteKey key_of(const rtmsg& fixed, const Attributes& of) {
  if (Bytes label = of[RTA_DST]; fixed.rtm_family == AF_MPLS)
    return {.label = take<Be32>(label, "a label").value() >> 12};
  const bool v6 = fixed.rtm_family == AF_INET6;
  const IpAddress address = of.has(RTA_DST) ? address_in(of[RTA_DST]) : IpAddress{.v6 = v6};
  if (address.v6 != v6 || fixed.rtm_dst_len > address.bits() ||
      (!of.has(RTA_DST) && fixed.rtm_dst_len != 0))
    throw FpmError("a prefix does not fit its family");
  const auto table = of.number<uint32_t>(RTA_TABLE, fixed.rtm_table);
  return {.table = table == RT_TABLE_UNSPEC ? uint32_t{RT_TABLE_MAIN} : table,
          .prefix = IpPrefix{address, fixed.rtm_dst_len}.network(),
          .has_source = fixed.rtm_src_len != 0};
}

std::optional<RouteMessage> read_route(Bytes body, bool deletes) {
  const auto fixed = take<rtmsg>(body, "a route");
  if (fixed.rtm_family != AF_INET && fixed.rtm_family != AF_INET6 && fixed.rtm_family != AF_MPLS)
    return std::nullopt;
  const Attributes of(body);
  RouteMessage route{deletes,
                     key_of(fixed, of),
                     fixed.rtm_protocol,
                     of.number<uint32_t>(RTA_NH_ID),
                     {.type = fixed.rtm_type}};
  for (Bytes hops = of[RTA_MULTIPATH]; !hops.empty();) {
    const auto hop = take<rtnexthop>(hops, "a next hop");
    add_hop(Attributes(take_body(hops, hop.rtnh_len, sizeof hop, "a next hop")), hop.rtnh_ifindex,
            hop.rtnh_hops + 1, route.paths);
  }
  if (route.paths.hops.empty() && (of.has(RTA_OIF) || of.has(RTA_GATEWAY) || of.has(RTA_VIA)))
    add_hop(of, of.number<uint32_t>(RTA_OIF), 1, route.paths);
  if (route.paths.type != RTN_UNICAST || route.key.is_label()) route.object = 0;
  if (route.paths == Paths{} && route.object == 0) route.paths.problem = "it has no next hop";
  return route;
}

NextHopMessage read_next_hop(Bytes body, bool deletes) {
  take<nhmsg>(body, "a next-hop object");
  const Attributes of(body);
  NextHopMessage object{deletes, of.number<uint32_t>(NHA_ID)};
  if (object.id == 0) throw FpmError("a next-hop object has no ID");
  for (Bytes members = of[NHA_GROUP]; !members.empty();) {
    // An ID, and a weight of 16 bits less one, which Linux 6.12 widened from 8.
    const auto [id, weight] = take<std::array<uint32_t, 2>>(members, "a group's member");
    object.members.push_back({id, std::min<uint32_t>((weight & UINT16_MAX) + 1, UINT16_MAX)});
  }
  if (of.has(NHA_BLACKHOLE)) {
    object.paths.type = RTN_BLACKHOLE;
  } else if (object.members.empty()) {
    Hop& hop = object.paths.hops.emplace_back(Hop{of.number<uint32_t>(NHA_OIF)});
    if (of.has(NHA_GATEWAY)) hop.gateway = gateway_in(of[NHA_GATEWAY]);
    add_encapsulation(of, NHA_ENCAP_TYPE, NHA_ENCAP, object.paths);
  }
  return object;
}

void append_report(std::vector<uint8_t>& frames, const RouteKey& key, const rtmsg& fixed,
                   const Paths& paths) {
  alignas(nlmsghdr) std::array<uint8_t, 256> buffer{};
  nlmsghdr* message = mnl_nlmsg_put_header(buffer.data());
  message->nlmsg_type = RTM_NEWROUTE;
  message->nlmsg_flags = NLM_F_REQUEST;
  store(mnl_nlmsg_put_extra_header(message, sizeof fixed), fixed);
  const auto put_address = [&](uint16_t type, const IpAddress& address) {
    mnl_attr_put(message, type, address.bytes().size(), address.octets.data());
  };
  put_address(RTA_DST, key.prefix.address);
  mnl_attr_put_u32(message, RTA_TABLE, key.table);
  // zebra passes over a route without a next hop.
  if (!paths.hops.empty()) {
    const Hop& hop = paths.hops[0];
    mnl_attr_put_u32(message, RTA_OIF, hop.interface);
    if (hop.gateway && hop.gateway->v6 == key.prefix.address.v6)
      put_address(RTA_GATEWAY, *hop.gateway);
  }
  const FrameHeader header{.size = Be16(sizeof(FrameHeader) + message->nlmsg_len)};
  frames.resize(frames.size() + sizeof header);
  store(&frames[frames.size() - sizeof header], header);
  frames.insert(frames.end(), buffer.begin(), buffer.begin() + message->nlmsg_len);
}

}  // namespace

std::optional<size_t> frame_size(Bytes stream) {
  if (stream.size() < sizeof(FrameHeader)) return std::nullopt;
  const auto header = load<FrameHeader>(stream.data());
  if (header.version != FrameHeader{}.version)
    throw FpmError(fmt::format("a frame has version {}, and FPM's is 1", header.version));
  if (header.type != FrameHeader{}.type) {
    throw FpmError(
        fmt::format("a frame has type {}, which is not netlink; start zebra with "
                    "-M dplane_fpm_nl",
                    header.type));
  }
  const size_t size = header.size.value();
  if (size < sizeof header) throw FpmError(fmt::format("a frame claims to have {} bytes", size));
  return size <= stream.size() ? std::optional(size) : std::nullopt;
}

std::vector<FpmMessage> read_frame(Bytes frame) {
  std::vector<FpmMessage> messages;
  for (take<FrameHeader>(frame, "a frame"); !frame.empty();) {
    const auto header = take<nlmsghdr>(frame, "a message");
    const Bytes body = take_body(frame, header.nlmsg_len, sizeof header, "a message");
    const uint16_t type = header.nlmsg_type;
    if (type == RTM_NEWNEXTHOP || type == RTM_DELNEXTHOP) {
      messages.emplace_back(read_next_hop(body, type == RTM_DELNEXTHOP));
    } else if (type == RTM_NEWROUTE || type == RTM_DELROUTE) {
      if (auto route = read_route(body, type == RTM_DELROUTE))
        messages.emplace_back(std::move(*route));
    }
  }
  return messages;
}

std::vector<uint8_t> make_report(const RouteKey& key, uint8_t protocol, const Paths& paths,
                                 bool forwards) {
  const rtmsg fixed{.rtm_family = static_cast<uint8_t>(key.prefix.address.v6 ? AF_INET6 : AF_INET),
                    .rtm_dst_len = key.prefix.length,
                    .rtm_protocol = protocol,
                    .rtm_type = paths.type,
                    .rtm_flags = forwards ? uint32_t{RTM_F_OFFLOAD} : RTM_F_OFFLOAD_FAILED};
  std::vector<uint8_t> frames;
  append_report(frames, key, fixed, paths);
  return frames;
}

}  // namespace braid::frr
