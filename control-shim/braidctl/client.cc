#include "control-shim/braidctl/client.h"

#include <fmt/core.h>
#include <grpcpp/create_channel.h>
#include <unistd.h>

#include "control-shim/model/addresses.h"
#include "control-shim/model/api.h"

namespace braid::ctl {
namespace {

std::string socket_for(const std::string& target) {
  if (!target.empty()) {
    const bool is_path = target.find(':') == std::string::npos;
    return parse_socket("--target", is_path ? "unix:" + target : target);
  }
  // A user with no daemon of their own means the system's.
  const std::string own = default_socket();
  const std::string system(kSystemSocket);
  return access(own.c_str(), F_OK) != 0 && access(system.c_str(), F_OK) == 0 ? system : own;
}

}  // namespace

Client::Client(const Common& common) : socket_(socket_for(common.target)) {
  keep_grpc_up();
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(-1);
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  stub_ = v1::Braid::NewStub(
      grpc::CreateCustomChannel("unix:" + socket_, grpc::InsecureChannelCredentials(), arguments));
}

void Client::require(const grpc::Status& status) const {
  if (status.ok()) return;
  if (status.error_code() != grpc::UNAVAILABLE) throw std::runtime_error(status.error_message());
  const bool closed_to_us = access(socket_.c_str(), W_OK) != 0 && errno == EACCES;
  throw std::runtime_error(
      fmt::format("no daemon answers at unix:{}; {}", socket_,
                  closed_to_us ? "the socket is closed to this user"
                               : "start `braid run`, or name its socket with --target"));
}

}  // namespace braid::ctl
