#pragma once

#include "client/channel.h"
#include "client/owner.h"

namespace braid::frr {

struct AgentOptions {
  std::string target = default_socket();
  Security security;
  ActingOwner owner{"frr"};
  std::string listen = "127.0.0.1:2620";
  std::string vty_folder = "/run/frr";
  std::vector<std::string> entropy_egresses;
  uint32_t restart_seconds = 120;
  std::string metrics;
};

/// Until a signal ends the process. The node keeps what it has been told.
[[noreturn]] void run_agent(const AgentOptions& options);

}  // namespace braid::frr
