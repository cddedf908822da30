#pragma once

#include <functional>

namespace braid {

/// `handler` runs when a memif's peer has gone: after its link is down, and before its rings are
/// unmapped. It must return only once no worker uses a memif that is down. It may be empty.
void on_memif_disconnection(std::function<void()> handler);

}  // namespace braid
