#pragma once

#include <map>

#include "rib/features/next_hop/next_hop.h"
#include "rib/features/tunnel/ends.h"

namespace braid {

/// Bits a second on one link.
struct Reserved {
  int64_t in = 0;
  int64_t out = 0;
};

/// A junction in one form, whether it came as phops and nhops or as sub-LSPs.
struct Shape {
  explicit Shape(const v1::Junction& junction);

  struct Entrance {
    std::string node;
    std::string link;
    std::string holder;  // those with the same one share a label
  };

  /// Shares by link, with "" for what leaves here.
  using Split = std::map<std::string, uint32_t>;

  v1::JunctionRole role() const;
  /// Of what arrives from a phop.
  Action action() const {
    if (!egress_share) return Action::kForward;
    return nhops.empty() ? Action::kPop : Action::kSplit;
  }
  /// With a stand-in for each nhop's label.
  NextHops possible_hops() const;

  std::vector<Entrance> entrances;
  std::vector<v1::Nhop> nhops;  // each with its share, and if it is static, its label
  std::optional<uint32_t> egress_share;
  bool ingress = false;
  std::map<std::string, Reserved> reserved;    // by link
  std::map<uint32_t, double> downstream_mbps;  // by sub-LSP
  double bandwidth_mbps = 0;                   // all that comes in
  /// Where equi-bandwidth sub-LSPs lie beside weighted ones, what has one label cannot follow the
  /// shares of the whole. By holder, with "" for what starts here.
  std::map<std::string, Split> splits;

 private:
  void take_hops(const v1::Junction& junction);
  void take_upstreams(const v1::Junction& junction);
  void take_downstreams(const v1::Junction& junction);
  void take_splits(const v1::Junction& junction);
};

inline bool is_static(const v1::Junction& junction) {
  return junction.type() == v1::TUNNEL_TYPE_STATIC_LABEL;
}

bool is_ingress(const v1::Junction& junction);

inline const std::string& local_link_of(const v1::Phop& phop) {
  return phop.local_link().empty() ? phop.link() : phop.local_link();
}

/// The nhop as a next hop that expects `label`.
v1::NextHop next_hop_for(const v1::Nhop& nhop, uint32_t label);

}  // namespace braid
