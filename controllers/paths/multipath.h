// draft-villamizar-mpls-multipath-extn-00: an LSP's attributes, and the links that can carry it.
#pragma once

#include <span>
#include <string_view>

#include "controllers/paths/intent.h"

namespace braid::controller {

/// Its own, and those that follow from the LSPs that it carries.
Attributes attributes_of(const Traffic& traffic);

/// All that is known of an LSP that another router has signalled.
Traffic traffic_of(const Attributes& lsp, double bandwidth_mbps);

/// Whether a server that signals `given` does all that `needed` asks for.
bool is_covered(const Attributes& needed, const Attributes& given);

/// The rule by which a link that spreads would reorder the LSP, or nothing.
std::string_view threat_to_order(const Traffic& traffic, const Attributes& lsp,
                                 const Capabilities& link, const Node& node);

/// The rule that keeps the LSP off one of the node's links, or off the node itself, or nothing.
std::string_view obstacle(const Traffic& traffic, const Attributes& lsp, const Capabilities& link,
                          const Node& node);

/// How many more labels the link can find above the LSP's, and still look as deep as the LSP needs.
int spare_depth(const Attributes& lsp, const Capabilities& link);

/// The link as an LSP sees it from under that many more labels.
Capabilities under_labels(Capabilities link, uint32_t labels);

/// What to advertise for an LSP over these links and splitting nodes when it serves as a link
/// itself.
Capabilities forwarding_adjacency(std::span<const Capabilities> links, bool needs_ip_keys);

}  // namespace braid::controller
