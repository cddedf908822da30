#pragma once

#include <map>
#include <memory>

#include "client/owner.h"
#include "controllers/paths/intent.h"
#include "controllers/reference/file/ted.h"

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

  const topology::File& content() const { return *content_; }
  /// The file has the last word over what the nodes, given by name, advertise.
  Topology topology(const std::map<std::string, Advertised>& advertised = {}) const;
  /// Reads the links from the file's `ted`, if it has one. True if they have changed. Throws
  /// std::runtime_error.
  bool follow_ted();
  /// Takes over what that has read. Throws std::runtime_error if a tunnel could not change from
  /// that to this without harm.
  void succeed(const TopologyFile& before);
  /// The file's, unless the command line names another. Its preference goes with its name.
  ActingOwner owner(const ActingOwner& command_line) const;

 private:
  std::shared_ptr<topology::File> content_;
  Ted ted_;
};

}  // namespace braid::controller
