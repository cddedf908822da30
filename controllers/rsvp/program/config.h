#pragma once

#include "controllers/rsvp/proto/rsvp.pb.h"
#include "controllers/rsvp/protocol/tunnel.h"

namespace braid::rsvp {

struct Config {
  /// Throws std::runtime_error with the file and line.
  static Config read(const std::string& path);
  /// Throws a Problem.
  static Config of(signalling::File file);

  /// What is allowed, but may be a slip.
  std::vector<std::string> warnings() const;

  signalling::File file;
  Settings settings;  // without what Linux and the node will say
  std::vector<TunnelSpec> tunnels;
  topology::File routers;  // `nodes` and `plain_up_to_mbps`
};

/// The name of each administrative group, from bit 0 up.
std::string color_name(const signalling::File& file, int bit);
/// Throws a Problem.
uint32_t colors_of(const signalling::File& file, const char* field,
                   const google::protobuf::RepeatedPtrField<std::string>& names);

/// Those that begin at this node, through the controller's own reader. Throws a Problem.
std::vector<TunnelSpec> read_tunnels(const signalling::File& file, Ipv4 router_id);

}  // namespace braid::rsvp
