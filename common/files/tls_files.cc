#include "common/files/tls_files.h"

#include <openssl/err.h>
#include <openssl/pem.h>

#include <memory>
#include <stdexcept>

#include "common/files/text_file.h"

namespace braid {
namespace {

[[noreturn]] void refuse_pem(const std::string& path, const std::string& reason) {
  ERR_clear_error();
  throw std::runtime_error(path + ": " + reason);
}

template <class Object>
auto first_in(const std::string& pem, Object* (*read)(BIO*, Object**, pem_password_cb*, void*),
              void (*release)(Object*)) {
  const std::unique_ptr<BIO, decltype(&BIO_free)> input(
      BIO_new_mem_buf(pem.data(), static_cast<int>(pem.size())), BIO_free);
  const auto no_passphrase = [](char*, int, int, void*) { return -1; };
  return std::unique_ptr<Object, void (*)(Object*)>(
      read(input.get(), nullptr, no_passphrase, nullptr), release);
}

}  // namespace

TlsFiles read_tls_files(const TlsFiles& paths) {
  return {read_text_file(paths.certificate), read_text_file(paths.key), read_text_file(paths.ca)};
}

void check_tls_files(const TlsFiles& paths, const TlsFiles& content) {
  const auto certificate = first_in(content.certificate, PEM_read_bio_X509, X509_free);
  const auto key = first_in(content.key, PEM_read_bio_PrivateKey, EVP_PKEY_free);
  if (!certificate) refuse_pem(paths.certificate, "it holds no certificate in PEM");
  if (!key) refuse_pem(paths.key, "it holds no private key in PEM without a passphrase");
  if (!first_in(content.ca, PEM_read_bio_X509, X509_free))
    refuse_pem(paths.ca, "it holds no certificate in PEM");
  if (X509_check_private_key(certificate.get(), key.get()) != 1)
    refuse_pem(paths.key, "it is not the key of " + paths.certificate);
}

}  // namespace braid
