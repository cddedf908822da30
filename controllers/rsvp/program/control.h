// The Unix socket of `show` and `reload`. Each connection carries one request and its response.
#pragma once

#include <functional>

#include "common/socket_claim.h"
#include "controllers/rsvp/proto/rsvp.pb.h"

namespace braid::rsvp {

/// It answers on a thread of its own, and lasts as long as the process.
class ControlServer {
 public:
  using Answer = std::function<signalling::Response(const signalling::Request&)>;

  ControlServer(const std::string& path, Answer answer);

 private:
  SocketClaim claim_;
};

/// Throws std::runtime_error with the server's error, or if there is no server.
signalling::Status ask(const std::string& path, const signalling::Request& request);

}  // namespace braid::rsvp
