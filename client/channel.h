// How braidctl and the controller reach a node.
#pragma once

#include <memory>
#include <optional>

#include "common/addresses.h"
#include "common/files/tls_files.h"

namespace CLI {
class App;
}
namespace grpc {
class Channel;
class ClientContext;
class Status;
}  // namespace grpc

namespace braid {
namespace v1 {
class Problem;
}

/// For TCP. A Unix socket needs none of it.
struct Security {
  TlsFiles tls;
  std::string server_name;  // that the node's certificate must have; empty: its address's host
  bool insecure = false;
};

void add_security_options(CLI::App& app, Security& security);

/// Reads the files afresh. Throws std::runtime_error if they are missing or wrong.
std::shared_ptr<grpc::Channel> open_channel(const Endpoint& node, const Security& security);

/// Of a call that has ended.
std::optional<v1::Problem> problem_in(const grpc::ClientContext& context);
/// Whether the node has refused a request for a field that is newer than the node.
bool is_unknown_field(const grpc::Status& status);

}  // namespace braid
