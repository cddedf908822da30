#pragma once

#include "dataplane/lsp_ping/mappings.h"
#include "dataplane/slow_path/own_addresses.h"

namespace braid {

struct EchoReply {
  Echo echo;
  LinkId circuit{};  // if the request ended on a pseudowire
};

/// The procedure of RFC 8029 §4.4, for a request that arrived `here`, on the interface `at`.
EchoReply respond(const EchoRequest& request, const OwnAddresses& here, const RouterInterface& at,
                  const Tables& tables, const FecTable& fecs);

}  // namespace braid
