// What the operator asks for. topology.proto describes each field.
#pragma once

#include <optional>

#include "controllers/paths/network.h"

namespace braid::controller {

/// The LSP Multipath Attributes TLV.
struct Attributes {
  bool ip_allowed = false;
  bool may_contain_ipv4 = false;
  bool may_contain_ipv6 = false;
  bool entropy_label_required = false;
  bool entropy_label_used = false;
  uint32_t oa_depth = 0;
  uint32_t min_depth = 0;
  uint32_t ip_depth = 0;
  std::vector<double> largest_microflows_mbps;

  bool operator==(const Attributes&) const = default;
};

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
  std::optional<Attributes> signalled;  // by another router, in place of what would follow
};

enum class Form : uint8_t { kDag, kWeightedSubLsps, kEquiBandwidthSubLsps, kSinglePath };
/// For a DAG that names neither kind, and must be signalled as sub-LSPs.
inline Form usual_sub_lsps(double bandwidth_mbps) {
  return bandwidth_mbps > 0 ? Form::kWeightedSubLsps : Form::kEquiBandwidthSubLsps;
}

enum class Sharing : uint8_t { kEcmp, kLeastUtilization };
enum class Protection : uint8_t { kLink, kNode, kRisk, kNone };

enum class TunnelType : uint8_t {
  kSignalledLabel,
  kStaticLabel,
  kIpInIp,
  kGre,
  kGreKeyEntropy,
  kGre6,
  kGreInUdp,
  kMplsInUdp,
};
enum class WithoutEntropy : uint8_t { kInspect, kSpray, kPin };

/// How the nodes carry a tunnel, whatever its paths.
struct Carriage {
  TunnelType type = TunnelType::kSignalledLabel;
  uint32_t label = 0;
  std::string source;
  std::string destination;
  WithoutEntropy without_entropy = WithoutEntropy::kInspect;
  bool per_packet = false;
  bool adaptive = false;
  bool police = false;
  std::optional<uint32_t> excess_tc;

  bool is_ip() const { return type > TunnelType::kStaticLabel; }
  bool operator==(const Carriage&) const = default;
};

/// Of a tunnel that is to be a link too.
struct Advertisement {
  uint32_t link = 0;
  std::optional<Length> metric;
  Names colors;
  bool fixed = false;
};

/// Both tunnels have one for the other.
struct Disjointness {
  size_t other = 0;
  Protection by = Protection::kLink;
};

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
  Names warnings;  // about how it was written

  std::vector<NodeId> loose_hops;
  TieBreaking tie_breaking = TieBreaking::kRandom;
  uint64_t seed = 0;
  uint8_t setup_priority = 7;  // these two: for RSVP's pre-emption
  uint8_t hold_priority = 7;

  Carriage carriage;
  bool entropy_label = true;  // without `traffic`
  bool insists_on_entropy_label = false;
  std::optional<Advertisement> advertisement;
  std::vector<Disjointness> disjoint;

  bool pushes_entropy_label() const { return traffic ? traffic->entropy_label : entropy_label; }
  void drop_entropy_label() {
    entropy_label = false;
    if (traffic) traffic->entropy_label = false;
  }
  bool is_ordered() const { return traffic && traffic->ordered; }
  bool has_sub_lsps() const {
    return form == Form::kWeightedSubLsps || form == Form::kEquiBandwidthSubLsps;
  }
};

struct Topology {
  Network network;
  std::vector<Intent> intents;  // in the order in which they take bandwidth
};

}  // namespace braid::controller
