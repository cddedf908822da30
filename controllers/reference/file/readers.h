// From the file's messages to the planner's types. What is wrong throws a Problem.
#pragma once

#include <set>

#include "common/problem.h"
#include "controllers/reference/file/topology_file.h"
#include "controllers/reference/proto/topology.pb.h"

namespace braid::controller {

class NodeNames {
 public:
  /// The node's number, which is the next if the name is new.
  NodeId add(const std::string& name) { return ids_.emplace(name, ids_.size()).first->second; }
  NodeId find(const std::string& field, const std::string& name) const;

 private:
  std::map<std::string, NodeId> ids_;
};

/// One that a node would take.

void require_new(std::set<std::string>& known, const std::string& field, const std::string& name);

Network read_network(const topology::File& file,
                     const std::map<std::string, Advertised>& advertised, NodeNames& names);
std::vector<Intent> read_intents(const topology::File& file, const Network& network,
                                 const NodeNames& names);

}  // namespace braid::controller
