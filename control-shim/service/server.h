#pragma once

#include <memory>

#include "control-shim/service/socket_claim.h"

namespace grpc {
class Server;
}

namespace braid {

class NodeState;
class Service;

/// Serves the API, with health checks and reflection, for as long as it lives.
class Server {
 public:
  Server(NodeState& state, const SocketClaim& socket);
  ~Server();
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;

 private:
  std::unique_ptr<Service> service_;
  std::unique_ptr<grpc::Server> server_;
};

}  // namespace braid
