#pragma once

#include <absl/functional/function_ref.h>

#include "dataplane/lsp_ping/mappings.h"

namespace braid {

struct EchoReply {
  Echo echo;
  LinkId circuit{};  // if the request ended on a pseudowire
};

/// Whether the node has this address where the request arrived.
using IsOwn = absl::FunctionRef<bool(const IpAddress&)>;

/// The procedure of RFC 8029 §4.4, for a request that arrived on the interface `at`.
EchoReply respond(const EchoRequest& request, IsOwn is_own, const RouterInterface& at,
                  const Tables& tables, const FecTable& fecs);

/// Whether a TTL has run out, down to the label that the node switches.
bool has_expired(std::span<const Entry> stack, const Tables& tables);

}  // namespace braid
