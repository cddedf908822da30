#include "control-shim/certificates.h"

#include <grpc/grpc_security.h>
#include <grpcpp/security/server_credentials.h>
#include <spdlog/spdlog.h>

#include <mutex>

#include "common/problem.h"

namespace braid {
namespace {

TlsFiles paths_of(const v1::Tls& tls) { return {tls.certificate(), tls.key(), tls.client_ca()}; }

/// gRPC's own file watcher locks every client out while the files are wrong, so this uses the
/// callback of its C interface. That serves one listener.
class RenewedCredentials : public grpc::ServerCredentials {
 public:
  explicit RenewedCredentials(const v1::Tls& tls)
      : paths_(paths_of(tls)), good_(checked_files_of(tls)) {}

  void SetAuthMetadataProcessor(const std::shared_ptr<grpc::AuthMetadataProcessor>&) override {
    throw std::logic_error("clients are known by their certificates alone");
  }

 private:
  int AddPortToServer(const std::string& address, grpc_server* server) override {
    const auto fetch = [](void* self, grpc_ssl_server_certificate_config** config) {
      return static_cast<RenewedCredentials*>(self)->fetch(*config);
    };
    const std::unique_ptr<grpc_server_credentials, decltype(&grpc_server_credentials_release)> own(
        grpc_ssl_server_credentials_create_with_options(
            grpc_ssl_server_credentials_create_options_using_config_fetcher(
                GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY, fetch, this)),
        grpc_server_credentials_release);
    return grpc_server_add_http2_port(server, address.c_str(), own.get());
  }

  grpc_ssl_certificate_config_reload_status fetch(grpc_ssl_server_certificate_config*& config) {
    const std::scoped_lock lock(mutex_);
    if (std::exchange(has_begun_, true) && !renew())
      return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_UNCHANGED;
    const grpc_ssl_pem_key_cert_pair pair{good_.key.c_str(), good_.certificate.c_str()};
    config = grpc_ssl_server_certificate_config_create(good_.ca.c_str(), &pair, 1);
    return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_NEW;
  }

  bool renew() {
    try {
      TlsFiles found = read_tls_files(paths_);
      if (found == good_) return false;
      check_tls_files(paths_, found);
      good_ = std::move(found);
      complaint_.clear();
      spdlog::info("took up the new TLS files");
      return true;
    } catch (const std::runtime_error& error) {
      if (std::exchange(complaint_, error.what()) != error.what())
        spdlog::warn("keeping the TLS files from before: {}", complaint_);
      return false;
    }
  }

  std::mutex mutex_;
  TlsFiles paths_;
  TlsFiles good_;
  std::string complaint_;
  bool has_begun_ = false;
};

}  // namespace

TlsFiles checked_files_of(const v1::Tls& tls) {
  try {
    TlsFiles content = read_tls_files(paths_of(tls));
    check_tls_files(paths_of(tls), content);
    return content;
  } catch (const std::runtime_error& error) {
    throw Problem("tls", error.what()).of("runtime", "runtime");
  }
}

std::shared_ptr<grpc::ServerCredentials> credentials_from(const v1::Tls& tls) {
  return std::make_shared<RenewedCredentials>(tls);
}

}  // namespace braid
