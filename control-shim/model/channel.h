// How braidctl and the controller reach a node.
#pragma once

#include <memory>

#include "control-shim/model/addresses.h"
#include "control-shim/model/tls_files.h"

namespace CLI {
class App;
}
namespace grpc {
class Channel;
}

namespace braid {

/// For TCP. A Unix socket needs none of it.
struct Security {
  TlsFiles tls;
  std::string server_name;  // that the node's certificate must have; empty: its address's host
  bool insecure = false;
};

void add_security_options(CLI::App& app, Security& security);

/// Reads the files afresh. Throws std::runtime_error if they are missing or wrong.
std::shared_ptr<grpc::Channel> open_channel(const Endpoint& node, const Security& security);

}  // namespace braid
