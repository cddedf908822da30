#pragma once

#include <grpcpp/server_builder.h>

#include <thread>

#include "common/addresses.h"
#include "common/descriptor.h"
#include "control-shim/connections.h"

namespace braid {

/// Listens in gRPC's place, which takes connections without bound and stops for good at the first
/// accept(2) that fails.
class Acceptor {
 public:
  using Taker = grpc::experimental::ExternalConnectionAcceptor;

  explicit Acceptor(Connections& connections);
  ~Acceptor() { stop(); }
  Acceptor(const Acceptor&) = delete;
  Acceptor& operator=(const Acceptor&) = delete;

  /// Throws a Problem.
  void listen(const Endpoint& endpoint, std::unique_ptr<Taker> taker);
  /// The takers' server must run from `start` to `stop`.
  void start();
  void stop();

 private:
  struct Listener {
    Descriptor socket;
    std::shared_ptr<Taker> taker;
  };

  void run();
  void accept_from(const Listener& listener);

  Connections& connections_;
  std::vector<Listener> listeners_;
  Descriptor stop_;
  std::thread thread_;
};

}  // namespace braid
