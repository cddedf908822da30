#pragma once

#include <string>

namespace braid {

/// One end's part in mutual TLS: paths, or what the files hold.
struct TlsFiles {
  std::string certificate;
  std::string key;
  std::string ca;  // that signs the other end's certificate

  bool operator==(const TlsFiles&) const = default;
};

/// Both throw std::runtime_error with the path of the file that is wrong.
TlsFiles read_tls_files(const TlsFiles& paths);
void check_tls_files(const TlsFiles& paths, const TlsFiles& content);

}  // namespace braid
