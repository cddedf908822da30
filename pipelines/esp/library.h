// Intel ipsec-mb, and which copy of it a thread calls.
#pragma once

#include <intel-ipsec-mb.h>

namespace braid {

/// Only for its choice of code for this CPU. The direct calls keep no state in it.
IMB_MGR& cipher_library();

/// In ipsec-mb 1.3 each GCM call stores to the global `imb_errno`, by the job and burst interfaces
/// too, so all threads would pass one cache line around for each packet. This gives the calling
/// thread a copy of the library with globals of its own. False if the loader has room for no more,
/// and then the thread goes on with the shared one.
bool load_own_cipher_library();

/// The thread's function for AES-GCM.
aes_gcm_enc_dec_t gcm_function(bool has_long_key, bool encrypts);

}  // namespace braid
