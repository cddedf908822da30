#pragma once

#include <deque>
#include <memory>

#include "common/addresses.h"
#include "common/socket_claim.h"
#include "control-shim/clients.h"
#include "control-shim/commands.h"

namespace grpc {
class Server;
}

namespace braid {

class Acceptor;
class Rib;
class Service;

/// Where the API will be served. What can be wrong with that shows here, before a device is opened.
/// It does not start gRPC, whose threads must wait until the workers have their CPUs to themselves.
struct Listeners {
  /// Throws a Problem.
  explicit Listeners(const v1::Runtime& runtime);

  std::string text() const;

  std::vector<Endpoint> endpoints;

  std::deque<SocketClaim> claims;
};

/// Serves the API, with health checks and reflection, for as long as it lives.
class Server {
 public:
  Server(Rib& rib, Commands commands, const Listeners& listeners, const v1::Runtime& runtime);
  ~Server();
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;

  void poll() { clients_.cancel_stalled(); }

 private:
  Connections connections_;
  Clients clients_;
  std::unique_ptr<Acceptor> acceptor_;
  std::unique_ptr<Service> service_;
  std::unique_ptr<grpc::Server> server_;
};

}  // namespace braid
