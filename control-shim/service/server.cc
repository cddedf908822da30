#include "control-shim/service/server.h"

#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/server_builder.h>
#include <sys/stat.h>

#include "control-shim/model/api.h"
#include "control-shim/service/service.h"

namespace braid {

Server::Server(NodeState& state, const SocketClaim& socket)
    : service_(std::make_unique<Service>(state)) {
  keep_grpc_up();
  grpc::EnableDefaultHealthCheckService(true);
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  grpc::ServerBuilder builder;
  builder.AddListeningPort("unix:" + socket.path().string(), grpc::InsecureServerCredentials());
  builder.SetMaxReceiveMessageSize(kMaxMessageSize);
  builder.RegisterService(service_.get());

  // Whoever can connect can reprogram the node, so the socket is its owner's from the first moment.
  const mode_t usual = umask(0177);
  server_ = builder.BuildAndStart();
  umask(usual);
  if (!server_)
    throw Problem("listen", "cannot listen at " + socket.path().string()).of("runtime", "runtime");
  server_->GetHealthCheckService()->SetServingStatus(v1::Braid::service_full_name(), true);
}

Server::~Server() {
  service_->stop();
  server_->Shutdown(std::chrono::system_clock::now() + std::chrono::milliseconds(500));
}

}  // namespace braid
