#include "common/tlv/code_points.h"

#include <limits>

#include "braid/v1/config.pb.h"
#include "common/problem.h"

namespace braid {

CodePoints CodePoints::of(const v1::TlvTypes& types) {
  CodePoints all;
#define BRAID_TAKE(name)                                                                 \
  require_range(#name, types.name(), 0, std::numeric_limits<decltype(all.name)>::max()); \
  if (types.has_##name()) all.name = types.name();
  BRAID_TAKE(node_capability)
  BRAID_TAKE(link_capability)
  BRAID_TAKE(lsp_attributes)
  BRAID_TAKE(mlsp_tunnel_ipv4)
  BRAID_TAKE(mlsp_tunnel_ipv6)
#undef BRAID_TAKE
  if (all.mlsp_tunnel_ipv4 == all.mlsp_tunnel_ipv6)
    throw Problem("mlsp_tunnel_ipv6", "it is the same as for IPv4");
  return all;
}

}  // namespace braid
