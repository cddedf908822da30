#pragma once

#include "controllers/paths/planner.h"

namespace braid::controller {

/// Tunnels drawn one above the other by Graphviz.
class Picture {
 public:
  /// `measured` is the part of the traffic by way, if there is a measurement.
  void add(const std::string& title, const Network& network, const Tunnel& tunnel,
           const std::map<Way, double>* measured = nullptr);
  void save_as_svg(const std::string& path) const;

 private:
  std::string clusters_;
  size_t count_ = 0;
};

}  // namespace braid::controller
