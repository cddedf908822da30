#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "client/channel.h"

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
  Security security;
};

struct LabOptions {
  std::string file;
  std::string svg;
  std::vector<std::string> cuts;
  uint32_t flows = 50'000;
  bool json = false;
  bool trace = false;
  bool stay = false;
};

void plan_command(const PlanOptions& options);
void run_command(const RunOptions& options);
void lab_command(const LabOptions& options);

}  // namespace braid::controller
