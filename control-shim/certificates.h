#pragma once

#include <memory>

#include "braid/v1/config.pb.h"
#include "common/files/tls_files.h"

namespace grpc {
class ServerCredentials;
}

namespace braid {

/// What the files hold. Throws a Problem.
TlsFiles checked_files_of(const v1::Tls& tls);

/// Mutual TLS by files that are looked at again for each new connection. Files that don't fit
/// together, as in the middle of a renewal, leave the last good ones in force. Throws a Problem.
std::shared_ptr<grpc::ServerCredentials> credentials_from(const v1::Tls& tls);

}  // namespace braid
