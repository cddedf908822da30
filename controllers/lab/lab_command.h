#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "client/owner.h"

namespace braid::controller {

struct LabOptions {
  std::string file;
  std::string svg;
  std::string signalling;  // empty: the reference controller's
  std::string capture;
  std::vector<std::string> cuts;
  uint32_t flows = 50'000;
  bool heavy_tailed = false;
  bool json = false;
  bool trace = false;
  bool stay = false;
};

/// `owner` is the command line's, which wins over the file's.
void lab_command(const LabOptions& options, const ActingOwner& owner);

}  // namespace braid::controller
