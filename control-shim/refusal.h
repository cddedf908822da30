#pragma once

#include <grpcpp/server_context.h>

#include "common/problem.h"

namespace braid {

/// The status that a call ends with. It adds the API's `Problem` to the trailing metadata, with as
/// much as stays under a gRPC client's default limit.
grpc::Status refuse(grpc::ServerContext& call, const Problem& problem);

}  // namespace braid
