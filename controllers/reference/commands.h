#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "client/channel.h"
#include "client/owner.h"

namespace braid::controller {

struct PlanOptions {
  std::string file;
  std::string svg;
  bool json = false;
  bool ask = false;
  Security security;
};

struct RunOptions {
  std::string file;
  uint64_t election_id = 0;  // 0: the time, so that the latest controller wins
  uint32_t drain_ms = 1000;
  std::vector<std::string> etcd;
  std::string election;  // empty: by the owner
  Security security;
};

void plan_command(const PlanOptions& options);
/// `owner` is the command line's, which wins over the file's.
void run_command(const RunOptions& options, const ActingOwner& owner);

}  // namespace braid::controller
