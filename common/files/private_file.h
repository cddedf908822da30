#pragma once

#include <fcntl.h>
#include <sys/stat.h>

#include <string>

#include "common/descriptor.h"

namespace braid {

/// Creates or empties a file that only its owner can read, as befits other people's packets. A pipe
/// or a device keeps its mode. Throws std::system_error with the path.
inline Descriptor create_private_file(const std::string& path) {
  Descriptor file(open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600), path.c_str());
  struct stat status = {};
  // Some file systems have no modes.
  if (fstat(file.get(), &status) == 0 && S_ISREG(status.st_mode)) fchmod(file.get(), 0600);
  return file;
}

}  // namespace braid
