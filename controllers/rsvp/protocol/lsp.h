// The Path and Resv state of one node.
#pragma once

#include <ranges>

#include "controllers/rsvp/neighbors/context.h"
#include "controllers/rsvp/neighbors/state_key.h"

namespace braid::rsvp {

/// A router that sends the LSP's Path here.
struct Upstream {
  RsvpHop hop;
  Sender sender;  // as it names the LSP, which a point of local repair does its own way
  std::optional<Flow> answer;  // in the Resv that it is sent
};

/// One direction of an interface.
struct Lane {
  auto operator<=>(const Lane&) const = default;

  std::string interface;  // empty: none
  bool is_inbound = false;
};

struct Booking {
  bool is_asking() const { return !lane.interface.empty() && (!is_admitted || wanted > admitted); }

  Lane lane;
  double wanted = 0;
  double admitted = 0;
  bool is_admitted = false;
};

/// What a bypass must do.
struct BypassKey {
  auto operator<=>(const BypassKey&) const = default;

  Ipv4 next_hop{};
  Ipv4 merge_point{};
  Ipv4 avoided_router{};  // for node protection
  Affinities affinities;
};

struct Backup {
  bool exists() const { return bypass.neighbor != Ipv4::kNone; }

  BypassKey key;
  Hop bypass;
  uint32_t label = 0;  // the merge point's
};

/// A next hop that forwards until a new one has answered.
struct Former {
  Ipv4 hop{};
  Flow reservation;
  Time deadline;
};

/// Or a sub-LSP.
struct Lsp {
  bool is_egress() const { return next_hop == Ipv4::kNone; }
  bool is_up() const { return is_egress() || label; }
  bool is_moving() const { return former.hop != Ipv4::kNone && !label; }
  /// Who is sent its Path.
  Ipv4 downstream() const { return is_repaired ? backup.key.merge_point : next_hop; }

  Message path;  // as it came
  bool is_ingress = false;
  std::vector<Upstream> upstreams;  // more than one while it moves, or is repaired
  std::optional<uint32_t> recovery_label;

  Ipv4 next_hop{};
  Route route;               // from the next hop on
  bool is_expanded = false;  // this node has chosen some of it
  Sender sent_as;
  std::optional<uint32_t> suggested_label;
  bool is_sent = false;
  Former former;

  Booking in;  // only of an equi-bandwidth sub-LSP
  Booking out;

  // From the Resv.
  std::optional<uint32_t> label;
  Flow reservation;
  uint32_t style = 0;
  std::vector<Object> passed_upstream;

  Backup backup;
  bool is_repaired = false;
};

struct SessionState {
  using Lsps = std::map<Sender, Lsp>;

  /// The sub-LSPs of one multipath LSP, or the one ordinary LSP.
  auto parts_of(const Sender& whole) { return std::views::values(range_of(lsps, whole)); }
  auto parts_of(const Sender& whole) const { return std::views::values(range_of(lsps, whole)); }
  std::vector<Sender> wholes() const {
    std::vector<Sender> all;
    for (const auto& [sender, lsp] : lsps) {
      if (all.empty() || all.back() != sender.whole()) all.push_back(sender.whole());
    }
    return all;
  }

  Lsps lsps;
  std::map<Sender, uint32_t> labels;  // by whole LSP
  std::set<Lane> lanes;               // on which it has a claim
  std::set<std::pair<Ipv4, StateKey>> resvs;
  std::optional<Time> end_of_grace;

 private:
  template <class Map>
  static std::ranges::subrange<std::ranges::iterator_t<Map>> range_of(Map& all, Sender whole) {
    const auto first = all.lower_bound(whole);
    if (whole.is_sub_lsp) whole.sub_lsp = {SubLspId::kLargest, true};
    return {first, all.upper_bound(whole)};
  }
};

}  // namespace braid::rsvp
