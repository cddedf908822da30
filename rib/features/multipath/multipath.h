// The capabilities and LSP attributes of draft-villamizar-mpls-multipath-extn-00.
#pragma once

#include "braid/v1/config.pb.h"
#include "pipelines/tables/key_policy.h"

namespace braid {

/// With the defaults filled in. Throws a Problem if a flag is on while one that it needs is off.
Capabilities capabilities_of(const v1::Multipath& settings);

/// Also refuses what a node or link could not honour.
void check_capabilities(const v1::Multipath& settings);

/// A link takes from its node what it does not set itself.
v1::Multipath settings_of_link(const v1::Multipath& node, const v1::Link& link);

/// Every flag and depth spelled out.
v1::Multipath spelled_out(const v1::Multipath& settings);

void check_lsp_multipath(const v1::LspMultipath& lsp);

/// What a route asks of the node and of each link that it takes.
struct Demand {
  const v1::LspMultipath* lsp = nullptr;  // null if the route says nothing
  double bandwidth_mbps = 0;
  bool pushes_entropy_label = false;
  bool is_one_flow = false;  // whatever its attributes say
  bool hides_ip = false;     // in a pseudowire
  bool is_stored = false;    // so its size is past refusing
  const char* bandwidth_field = "bandwidth.mbps";

  LspAttributes attributes() const;
};

/// Why `settings` cannot carry the LSP, as a field of the route and a reason; empty if it can.
std::pair<std::string, std::string> find_obstacle(const v1::Multipath& settings,
                                                  const Demand& demand);

}  // namespace braid
