#include "control-shim/service/clients.h"

#include <fmt/core.h>
#include <grpc/grpc_security_constants.h>
#include <grpcpp/server_context.h>
#include <spdlog/spdlog.h>

#include "common/problem.h"

namespace braid {

Clients::Clients(const v1::Runtime& runtime)
    : insecure_(runtime.insecure()),
      stall_timeout_(runtime.has_stall_timeout_ms() ? runtime.stall_timeout_ms() : 60'000) {
  for (const std::string& name : runtime.tls().read_only()) rights_[name] = Right::kRead;
  for (const std::string& name : runtime.tls().read_write()) rights_[name] = Right::kWrite;
}

std::string Clients::admit(const grpc::ServerContext& call, Right needed) const {
  if (call.peer().starts_with("unix")) return "the Unix socket";
  if (insecure_) return "insecure TCP";

  std::string reason = "this certificate is in neither read_only nor read_write";
  const auto certificate = call.auth_context();
  for (const char* property : {GRPC_X509_CN_PROPERTY_NAME, GRPC_X509_SAN_PROPERTY_NAME}) {
    for (const grpc::string_ref& name : certificate->FindPropertyValues(property)) {
      const auto known = rights_.find(std::string_view(name.data(), name.size()));
      if (known == rights_.end()) continue;
      if (known->second >= needed) return quote(known->first);
      reason = fmt::format("the certificate of {} is read-only", quote(known->first));
    }
  }
  throw Problem("", reason, Problem::Kind::kForbidden);
}

void Clients::cancel_stalled() {
  const auto limit = Stream::Clock::now() - stall_timeout_;
  const std::scoped_lock lock(mutex_);
  for (Stream* stream : streams_) {
    if (stream->waits_since_.load() > limit) continue;
    stream->waits_since_ = Stream::Clock::time_point::max();
    stream->call_.TryCancel();
    spdlog::warn("cancelled a stalled stream of {}", stream->client_);
  }
}

Clients::Stream::Stream(Clients& clients, grpc::ServerContext& call, Right needed)
    : clients_(clients), call_(call), client_(clients.admit(call, needed)) {
  const std::scoped_lock lock(clients.mutex_);
  if (std::ranges::count(clients.streams_, client_, &Stream::client_) == kMaxStreams) {
    throw Problem("",
                  fmt::format("{} has {} streams open, which is the limit", client_, kMaxStreams),
                  Problem::Kind::kTooLarge);
  }
  clients.streams_.push_back(this);
}

Clients::Stream::~Stream() {
  const std::scoped_lock lock(clients_.mutex_);
  clients_.streams_.remove(this);
}

}  // namespace braid
