#include "client/braidctl/client.h"

#include <fmt/format.h>
#include <grpcpp/channel.h>
#include <unistd.h>

#include "common/files/config_file.h"
#include "common/problem.h"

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

std::string message_of(const grpc::Status& status) {
  if (status.error_code() == grpc::UNIMPLEMENTED) return "the daemon is too old for this command";
  return status.error_message() +
         (is_unknown_field(status) ? "; the daemon is older than this braidctl" : "");
}

}  // namespace

Client::Client(const Common& common)
    : node_(endpoint_for(common.target)),
      stub_(v1::Braid::NewStub(open_channel(node_, common.security))) {}

void Client::require(const grpc::Status& status) const {
  if (status.ok()) return;
  if (status.error_code() != grpc::UNAVAILABLE) throw std::runtime_error(message_of(status));
  throw std::runtime_error(fmt::format("no daemon answers at {}; {}", node_.text(),
                                       advice_for(node_, status.error_message())));
}

void Client::require(const grpc::Status& status, const grpc::ClientContext& context,
                     const ConfigFile* file) const {
  const std::optional<v1::Problem> problem = problem_in(context);
  if (!problem) return require(status);
  std::vector<std::string> lines = {message_of(status)};
  std::vector<std::string> paths = {problem->path()};
  for (const v1::Problem& other : problem->others()) {
    lines.emplace_back(Problem(other.field(), other.reason()).of(other.object(), "").what());
    paths.push_back(other.path());
  }
  if (file != nullptr) {
    const std::vector<std::string> places = file->places_of(paths);
    for (size_t n = 0; n < lines.size(); ++n) lines[n] = places[n] + ": " + lines[n];
  }
  if (problem->cut_short()) lines.emplace_back("there may be more problems than these");
  throw std::runtime_error(fmt::format("{}", fmt::join(lines, "\nbraidctl: ")));
}

}  // namespace braid::ctl
