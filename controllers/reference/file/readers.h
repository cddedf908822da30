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

void check_multipath(const v1::Multipath& settings);
void require_label(const std::string& field, uint32_t label);
void require_new(std::set<std::string>& known, const std::string& field, const std::string& name);

Network read_network(const topology::File& file,
                     const std::map<std::string, Advertised>& advertised, NodeNames& names);
Carriage read_carriage(const topology::Dag& given);
Carriage read_carriage(const topology::Lsp& given);
/// Once the rest of the DAG has been read.
void read_balancing(const topology::Dag& given, Intent& intent);
/// The network gets a link for each forwarding adjacency.
std::vector<Intent> read_intents(const topology::File& file, Network& network,
                                 const NodeNames& names);

}  // namespace braid::controller
