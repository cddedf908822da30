#pragma once

#include "common/descriptor.h"

namespace braid {

/// Keeps what arrives on an interface from Linux's own stack, but not from packet sockets, for as
/// long as the result is open. It is none before Linux 6.6, or without CAP_BPF.
Descriptor deafen_linux_on(unsigned interface);

}  // namespace braid
