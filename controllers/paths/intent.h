// What the operator asks for. topology.proto describes each field.
#pragma once

#include <optional>

#include "controllers/paths/network.h"

namespace braid::controller {

struct Traffic {
  double bandwidth_mbps = 0;
  bool ordered = false;
  bool entropy_label = false;
  bool ipv4 = false;
  bool ipv6 = false;
  bool pseudowires = false;
  bool without_control_word = false;
  bool needs_ip_keys = false;
  bool legacy = false;
  uint32_t min_depth = 0;
  uint32_t ip_depth = 0;
  std::vector<double> largest_microflows_mbps;
  std::vector<Traffic> carries;
};

enum class Form : uint8_t { kDag, kWeightedSubLsps, kEquiBandwidthSubLsps, kSinglePath };
enum class Sharing : uint8_t { kEcmp, kLeastUtilization };
enum class Protection : uint8_t { kLink, kNode, kRisk, kNone };

struct Intent {
  std::string name;
  Form form = Form::kDag;
  std::vector<NodeId> ingresses;
  std::vector<NodeId> egresses;
  Length slack = 0;
  bool loose = false;
  Names include;
  Names exclude;
  Names exclude_risks;
  double bandwidth_mbps = 0;
  bool split_bandwidth = false;
  bool bridge = false;
  Sharing sharing = Sharing::kEcmp;
  Protection protection = Protection::kLink;
  std::optional<Traffic> traffic;
  Names prefixes;

  std::vector<NodeId> loose_hops;
  TieBreaking tie_breaking = TieBreaking::kRandom;
  uint64_t seed = 0;

  bool has_sub_lsps() const {
    return form == Form::kWeightedSubLsps || form == Form::kEquiBandwidthSubLsps;
  }
};

struct Topology {
  Network network;
  std::vector<Intent> intents;  // in the order in which they take bandwidth
};

}  // namespace braid::controller
