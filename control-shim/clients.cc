#include "control-shim/clients.h"

#include <fmt/format.h>
#include <grpc/grpc_security_constants.h>
#include <grpcpp/server_context.h>
#include <spdlog/spdlog.h>

#include "common/problem.h"

namespace braid {

void Clients::Client::require_owner(const std::string& owner) const {
  const std::string named = owner.empty() ? std::string(kDefaultOwner) : owner;
  if (owners.empty() || owners.contains(named)) return;
  throw Problem("owner",
                fmt::format("the certificate of {} may not write as {}, but only as {}", name,
                            quote(named), fmt::join(owners, ", ")),
                Problem::Kind::kForbidden);
}

Clients::Clients(const v1::Runtime& runtime, Connections& connections)
    : connections_(connections),
      insecure_(runtime.insecure()),
      stall_timeout_(runtime.has_stall_timeout_ms() ? runtime.stall_timeout_ms() : 60'000) {
  for (const std::string& name : runtime.tls().read_only()) roles_[name] = {Right::kRead};
  for (const std::string& name : runtime.tls().read_write()) roles_[name] = {Right::kWrite};
  for (const v1::ClientOwners& held : runtime.tls().owners())
    roles_[held.client()].owners.insert(held.owners().begin(), held.owners().end());
}

Clients::Client Clients::admit(const grpc::ServerContext& call, Right needed) const {
  const std::string peer = call.peer();
  if (peer.starts_with("unix")) return {"the Unix socket", needed};
  Client client = insecure_ ? Client{"insecure TCP", needed} : identify(call, needed);
  connections_.note_call(peer, client.name);
  return client;
}

/// A certificate of several names has the highest of their rights. If any of them is held to
/// owners, it is too.
Clients::Client Clients::identify(const grpc::ServerContext& call, Right needed) const {
  Client client{.acts_by = needed};
  std::string reason = "this certificate is in neither read_only nor read_write";
  const auto certificate = call.auth_context();
  for (const char* property : {GRPC_X509_CN_PROPERTY_NAME, GRPC_X509_SAN_PROPERTY_NAME}) {
    for (const grpc::string_ref& name : certificate->FindPropertyValues(property)) {
      const auto known = roles_.find(std::string_view(name.data(), name.size()));
      if (known == roles_.end()) continue;
      const Role& role = known->second;
      client.owners.insert(role.owners.begin(), role.owners.end());
      if (role.right < needed) {
        reason = fmt::format("the certificate of {} is read-only", quote(known->first));
      } else if (client.name.empty()) {
        client.name = quote(known->first);
      }
    }
  }
  if (client.name.empty()) throw Problem("", reason, Problem::Kind::kForbidden);
  return client;
}

void Clients::cancel_stalled() {
  const auto limit = Stream::Clock::now() - stall_timeout_;
  const std::scoped_lock lock(mutex_);
  for (Stream* stream : streams_) {
    if (stream->waits_since_.load() > limit) continue;
    stream->waits_since_ = Stream::Clock::time_point::max();
    stream->call_.TryCancel();
    spdlog::warn("cancelled a stalled stream of {}", stream->client_.name);
  }
}

Clients::Stream::Stream(Clients& clients, grpc::ServerContext& call, Right needed)
    : clients_(clients), call_(call), client_(clients.admit(call, needed)) {
  const std::scoped_lock lock(clients.mutex_);
  const auto is_own = [&](const Stream* other) { return other->client_.name == client_.name; };
  if (std::ranges::count_if(clients.streams_, is_own) == kMaxStreams) {
    throw Problem(
        "", fmt::format("{} has {} streams open, which is the limit", client_.name, kMaxStreams),
        Problem::Kind::kTooLarge);
  }
  clients.streams_.push_back(this);
}

bool Clients::Stream::is_cancelled() const { return call_.IsCancelled(); }

Clients::Stream::~Stream() {
  const std::scoped_lock lock(clients_.mutex_);
  clients_.streams_.remove(this);
}

}  // namespace braid
