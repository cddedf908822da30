#pragma once

#include <filesystem>
#include <string>

#include "common/descriptor.h"

namespace braid::controller {

/// For a lab's sockets. It is removed with all that it holds.
struct LabFolder {
  LabFolder() : path(std::filesystem::temp_directory_path() / "braid-lab-XXXXXX") {
    // A socket's path has at most 107 bytes, and a comma would end DPDK's argument.
    if (path.size() > 70 || path.find(',') != std::string::npos || !path.starts_with('/'))
      path = "/tmp/braid-lab-XXXXXX";
    checked(mkdtemp(path.data()) == nullptr ? -1 : 0, path.c_str());
  }
  ~LabFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(path, ignored);
  }
  LabFolder(const LabFolder&) = delete;
  LabFolder& operator=(const LabFolder&) = delete;

  std::string path;
};

}  // namespace braid::controller
