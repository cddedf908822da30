// zebra's Forwarding Plane Manager protocol: netlink messages in frames, over TCP.
#pragma once

#include <linux/rtnetlink.h>

#include <optional>
#include <stdexcept>
#include <string>
#include <variant>
#include <vector>

#include "common/ip_address.h"
#include "common/null_labels.h"

namespace braid::frr {

inline constexpr uint8_t kLdpProtocol = 193;  // FRR's own number

/// A label, or a prefix in a table.
struct RouteKey {
  uint32_t table = 0;  // 0 for a label
  uint32_t label = 0;
  IpPrefix prefix;
  bool has_source = false;  // and so is no route of the prefix alone

  bool is_label() const { return table == 0; }
  bool is_host() const { return table == RT_TABLE_MAIN && prefix.length == prefix.address.bits(); }
  auto operator<=>(const RouteKey&) const = default;
};

using Labels = std::vector<uint32_t>;  // top first

struct Hop {
  unsigned interface = 0;
  std::optional<IpAddress> gateway;
  Labels labels;
  uint32_t weight = 1;

  auto operator<=>(const Hop&) const = default;
};

/// What a route or a next-hop object leads to.
struct Paths {
  uint8_t type = RTN_UNICAST;
  std::vector<Hop> hops;
  std::string problem;  // why no node could follow them

  auto operator<=>(const Paths&) const = default;
};

struct RouteMessage {
  bool deletes = false;
  RouteKey key;
  uint8_t protocol = 0;
  uint32_t object = 0;  // the next-hop object that it has in place of `paths`
  Paths paths;
};

struct NextHopMessage {
  struct Member {
    uint32_t id = 0;
    uint32_t weight = 1;
  };

  bool deletes = false;
  uint32_t id = 0;
  std::vector<Member> members;  // of a group, which has no `paths`
  Paths paths;
};

using FpmMessage = std::variant<RouteMessage, NextHopMessage>;

struct FpmError : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// The size of the frame that the stream starts with, once it is all there. After an FpmError the
/// next frame cannot be found.
std::optional<size_t> frame_size(Bytes stream);

/// The messages about routes and next hops in a whole frame. Throws FpmError.
std::vector<FpmMessage> read_frame(Bytes frame);

/// The frame by which zebra 8.5 and later learn whether an IP route forwards.
std::vector<uint8_t> make_report(const RouteKey& key, uint8_t protocol, const Paths& paths,
                                 bool forwards);

}  // namespace braid::frr
