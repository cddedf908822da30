#pragma once

#include "client/channel.h"
#include "client/owner.h"

namespace braid {

/// For a program that runs beside a node and deletes what its protocol lacks. Sets up its log, has
/// SIGINT and SIGTERM end it at once, and throws if it could never reach the node.
void begin_agent(const char* name, const ActingOwner& owner, const std::string& target,
                 const Security& security);

}  // namespace braid
