#pragma once

#include "client/braidctl/client.h"

namespace braid::ctl {

/// Fills `request.put` with the file's objects, each laid over the one that the request's owner has
/// now. Returns the revision that it read.
uint64_t put_merged(Client& client, const ConfigFile& file, v1::ApplyRequest& request);

}  // namespace braid::ctl
