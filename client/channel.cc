#include "client/channel.h"

#include <grpcpp/client_context.h>
#include <grpcpp/create_channel.h>

#include <CLI/CLI.hpp>

#include "braid/v1/braid.pb.h"
#include "common/api.h"

namespace braid {
namespace {

std::shared_ptr<grpc::ChannelCredentials> credentials_for(const Endpoint& node,
                                                          const Security& security) {
  if (!node.is_tcp || security.insecure) return grpc::InsecureChannelCredentials();
  const TlsFiles& paths = security.tls;
  if (paths.ca.empty() || paths.certificate.empty() || paths.key.empty())
    throw std::runtime_error(node.address +
                             " needs --tls-ca, --tls-cert and --tls-key, or else --insecure");
  const TlsFiles pem = read_tls_files(paths);
  check_tls_files(paths, pem);
  return grpc::SslCredentials({pem.ca, pem.key, pem.certificate});
}

}  // namespace

void add_security_options(CLI::App& app, Security& security) {
  const auto add_file = [&](const char* name, const char* variable, std::string& path,
                            const char* description) {
    app.add_option(name, path, description)->type_name("FILE")->envname(variable);
  };
  add_file("--tls-ca", "BRAID_TLS_CA", security.tls.ca,
           "The authority that signs nodes' certificates");
  add_file("--tls-cert", "BRAID_TLS_CERT", security.tls.certificate, "This client's certificate");
  add_file("--tls-key", "BRAID_TLS_KEY", security.tls.key, "Its private key");
  app.add_option("--tls-name", security.server_name,
                 "The name in the node's certificate, if not that of its address")
      ->type_name("NAME");
  app.add_flag("--insecure", security.insecure, "Use TCP without TLS");
}

std::shared_ptr<grpc::Channel> open_channel(const Endpoint& node, const Security& security) {
  keep_grpc_up();
  // What goes wrong reaches the user as a call's status.
  if (std::getenv("GRPC_VERBOSITY") == nullptr)  // NOLINT(concurrency-mt-unsafe)
    gpr_set_log_function([](gpr_log_func_args*) {});
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(-1);
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  // Or a new connection would inherit gRPC's back-off from the last one.
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  if (node.is_tcp) arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, kKeepAliveMs);
  if (node.is_tcp) arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  if (!security.server_name.empty()) arguments.SetSslTargetNameOverride(security.server_name);
  return grpc::CreateCustomChannel(node.is_tcp ? "dns:///" + node.address : node.text(),
                                   credentials_for(node, security), arguments);
}

std::optional<v1::Problem> problem_in(const grpc::ClientContext& context) {
  const auto& metadata = context.GetServerTrailingMetadata();
  const auto found = metadata.find(kProblemKey);
  v1::Problem problem;
  if (found == metadata.end() ||
      !problem.ParseFromArray(found->second.data(), static_cast<int>(found->second.size()))) {
    return std::nullopt;
  }
  return problem;
}

bool is_unknown_field(const grpc::Status& status) {
  return status.error_code() == grpc::INVALID_ARGUMENT &&
         status.error_message().find("version of braid has no field number") != std::string::npos;
}

}  // namespace braid
