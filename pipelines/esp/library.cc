#include "pipelines/esp/library.h"

#include <dlfcn.h>

#include <array>
#include <memory>

namespace braid {
namespace {

using GcmFunctions = std::array<aes_gcm_enc_dec_t, 4>;

GcmFunctions shared_functions() {
  const IMB_MGR& code = cipher_library();
  return {code.gcm128_dec, code.gcm128_enc, code.gcm256_dec, code.gcm256_enc};
}

constinit thread_local GcmFunctions own_functions{};

}  // namespace

IMB_MGR& cipher_library() {
  static const std::unique_ptr<IMB_MGR, decltype(&free_mb_mgr)> kManager = [] {
    IMB_MGR* manager = alloc_mb_mgr(0);
    if (manager == nullptr) throw std::bad_alloc();
    init_mb_mgr_auto(manager, nullptr);
    return std::unique_ptr<IMB_MGR, decltype(&free_mb_mgr)>(manager, free_mb_mgr);
  }();
  return *kManager;
}

bool load_own_cipher_library() {
  GcmFunctions functions = shared_functions();
  void* copy = nullptr;
  for (aes_gcm_enc_dec_t& function : functions) {
    Dl_info place{};
    if (dladdr(reinterpret_cast<void*>(function), &place) == 0 || place.dli_sname == nullptr)
      return false;
    if (copy == nullptr) copy = dlmopen(LM_ID_NEWLM, place.dli_fname, RTLD_NOW);
    if (copy == nullptr) return false;
    function = reinterpret_cast<aes_gcm_enc_dec_t>(dlsym(copy, place.dli_sname));
    if (function == nullptr) return false;
  }
  // The file may have been upgraded since the start, and another version may lay keys out anew.
  const auto version = reinterpret_cast<decltype(&imb_get_version)>(dlsym(copy, "imb_get_version"));
  if (version == nullptr || version() != imb_get_version()) return false;
  own_functions = functions;
  return true;
}

aes_gcm_enc_dec_t gcm_function(bool has_long_key, bool encrypts) {
  if (own_functions[0] == nullptr) [[unlikely]]
    own_functions = shared_functions();
  return own_functions[(has_long_key ? 2 : 0) + (encrypts ? 1 : 0)];
}

}  // namespace braid
