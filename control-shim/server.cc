#include "control-shim/server.h"

#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/server_builder.h>

#include "common/api.h"
#include "control-shim/acceptor.h"
#include "control-shim/certificates.h"
#include "control-shim/reflection.h"
#include "control-shim/service.h"
#include "health.pb.h"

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

Server::Server(Rib& rib, Commands commands, const Listeners& listeners, const v1::Runtime& runtime)
    : clients_(runtime, connections_),
      acceptor_(std::make_unique<Acceptor>(connections_)),
      service_(std::make_unique<Service>(rib, std::move(commands), clients_)) {
  keep_grpc_up();
  grpc::EnableDefaultHealthCheckService(true);
  grpc::health::v1::HealthCheckRequest::descriptor();  // so that the linker keeps it for reflection
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  grpc::ServerBuilder builder;
  for (const Endpoint& endpoint : listeners.endpoints) {
    acceptor_->listen(
        endpoint, builder.experimental().AddExternalConnectionAcceptor(
                      grpc::ServerBuilder::experimental_type::ExternalConnectionType::FROM_FD,
                      endpoint.is_tcp && !runtime.insecure() ? credentials_from(runtime.tls())
                                                             : grpc::InsecureServerCredentials()));
  }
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

  server_ = builder.BuildAndStart();
  if (!server_) throw std::runtime_error("the gRPC server does not start");
  server_->GetHealthCheckService()->SetServingStatus(v1::Braid::service_full_name(), true);
  acceptor_->start();
}

Server::~Server() {
  acceptor_->stop();
  service_->stop();
  server_->Shutdown(std::chrono::system_clock::now() + std::chrono::milliseconds(500));
}

}  // namespace braid
