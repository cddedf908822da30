#pragma once

#include <map>
#include <memory>

#include "client/owner.h"
#include "controllers/paths/intent.h"

namespace braid::topology {
class File;
}

namespace braid::controller {

/// What a node says of itself and of the links that have settings of their own.
struct Advertised {
  Capabilities node;
  std::map<std::string, Capabilities> links;

  bool operator==(const Advertised&) const = default;
};

class TopologyFile {
 public:
  /// Reads and checks it. Throws std::runtime_error with the file and line.
  explicit TopologyFile(const std::string& path, bool needs_apis = false);

  /// The file has the last word over what the nodes, given by name, advertise.
  Topology topology(const std::map<std::string, Advertised>& advertised = {}) const;
  /// The file's, unless the command line names another. Its preference goes with its name.
  ActingOwner owner(const ActingOwner& command_line) const;

 private:
  std::shared_ptr<topology::File> content_;
};

}  // namespace braid::controller
