#pragma once

#include "control-shim/clients.h"

namespace grpc {
class ServerBuilder;
}

namespace braid {

/// gRPC's own reflection service takes a thread for each stream, so those count as the client's.
void admit_reflection_through(Clients& clients, grpc::ServerBuilder& builder);

}  // namespace braid
