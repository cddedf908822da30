#include "client/braidctl/client.h"

#include <fmt/core.h>
#include <grpcpp/channel.h>
#include <unistd.h>

namespace braid::ctl {
namespace {

Endpoint endpoint_for(const std::string& target) {
  if (!target.empty()) {
    const bool is_path = target.find(':') == std::string::npos;
    return parse_endpoint("--target", is_path ? "unix:" + target : target);
  }
  // A user with no daemon of their own means the system's.
  const std::string own = default_socket();
  const std::string system(kSystemSocket);
  const bool has_system = access(system.c_str(), F_OK) == 0 || errno == EACCES;
  return {.address = access(own.c_str(), F_OK) != 0 && has_system ? system : own};
}

std::string advice_for(const Endpoint& node, const std::string& error) {
  if (node.is_tcp)
    return fmt::format("check the address, and that each end trusts the other's certificate ({})",
                       error);
  if (access(node.address.c_str(), W_OK) != 0 && errno == EACCES)
    return "the socket is closed to this user";
  return "start `braid run`, or name its socket with --target";
}

}  // namespace

Client::Client(const Common& common)
    : node_(endpoint_for(common.target)),
      stub_(v1::Braid::NewStub(open_channel(node_, common.security))) {}

void Client::require(const grpc::Status& status) const {
  if (status.ok()) return;
  if (status.error_code() != grpc::UNAVAILABLE) throw std::runtime_error(status.error_message());
  throw std::runtime_error(fmt::format("no daemon answers at {}; {}", node_.text(),
                                       advice_for(node_, status.error_message())));
}

}  // namespace braid::ctl
