#include "control-shim/service/server.h"

#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/server_builder.h>
#include <sys/stat.h>

#include "common/api.h"
#include "control-shim/service/certificates.h"
#include "control-shim/service/reflection.h"
#include "control-shim/service/service.h"

namespace braid {

Listeners::Listeners(const v1::Runtime& runtime) {
  if (runtime.has_tls()) checked_files_of(runtime.tls());
  for (const std::string& text : runtime.listen())
    endpoints.push_back(parse_endpoint("listen", text));
  if (endpoints.empty()) endpoints.push_back({.address = default_socket()});
  for (const Endpoint& endpoint : endpoints) {
    if (!endpoint.is_tcp) claims.emplace_back(endpoint.address);
  }
}

std::string Listeners::text() const {
  std::string all;
  for (const Endpoint& endpoint : endpoints) all += (all.empty() ? "" : ", ") + endpoint.text();
  return all;
}

Server::Server(NodeState& state, const Listeners& listeners, const v1::Runtime& runtime)
    : clients_(runtime), service_(std::make_unique<Service>(state, clients_)) {
  keep_grpc_up();
  grpc::EnableDefaultHealthCheckService(true);
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  grpc::ServerBuilder builder;
  for (const Endpoint& endpoint : listeners.endpoints) {
    credentials_.push_back(endpoint.is_tcp && !runtime.insecure()
                               ? credentials_from(runtime.tls())
                               : grpc::InsecureServerCredentials());
    builder.AddListeningPort(endpoint.text(), credentials_.back());
  }
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);  // or two daemons could share a port
  if (runtime.insecure() || runtime.has_tls()) {
    builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, kKeepAliveMs);
    builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
    builder.AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS,
                               kKeepAliveMs / 4);
    builder.AddChannelArgument(GRPC_ARG_SERVER_HANDSHAKE_TIMEOUT_MS, kKeepAliveMs);
  }
  builder.SetMaxReceiveMessageSize(kMaxMessageSize);
  builder.RegisterService(service_.get());
  admit_reflection_through(clients_, builder);

  // Whoever can connect can reprogram the node, so the socket is its owner's from the first moment.
  const mode_t usual = umask(0177);
  server_ = builder.BuildAndStart();
  umask(usual);
  if (!server_)
    throw Problem("listen",
                  "cannot listen at " + listeners.text() + "; is it in use, or another host's?")
        .of("runtime", "runtime");
  server_->GetHealthCheckService()->SetServingStatus(v1::Braid::service_full_name(), true);
}

Server::~Server() {
  service_->stop();
  server_->Shutdown(std::chrono::system_clock::now() + std::chrono::milliseconds(500));
}

}  // namespace braid
