#include "rib/features/lsp_ping/target.h"

#include "common/addresses.h"
#include "dataplane/lsp_ping/forecast.h"
#include "dataplane/lsp_ping/mappings.h"
#include "dataplane/lsp_ping/stacks.h"
#include "rib/features/fec/fec.h"
#include "rib/features/group/group.h"
#include "rib/features/ip_route/ip_route.h"
#include "rib/features/junction/install.h"
#include "rib/features/label_route/label_route.h"
#include "rib/features/pseudowire/pseudowire.h"
#include "rib/features/route/forwarding.h"
#include "rib/features/tunnel/ends.h"

namespace braid {
namespace {

class LspFinder {
 public:
  LspFinder(const State& state, const v1::Probe& probe, bool by_component)
      : state_(state), probe_(probe), by_component_(by_component || !probe.component().empty()) {}

  Lsp run() && {
    require_range("tc", probe_.tc(), 0, 7);
    lsp_.tc = static_cast<uint8_t>(probe_.tc());
    lsp_.source = source();
    if (probe_.has_junction()) {
      take_junction(probe_.junction());
    } else if (probe_.has_pseudowire()) {
      take_pseudowire(state_.objects.get(kPseudowires, probe_.pseudowire(), "pseudowire"));
    } else if (probe_.has_ip_route()) {
      const Key key = ip_route_key(probe_.ip_route());
      const v1::IpRoute route = state_.objects.get(kIpRoutes, key, "ip_route");
      take_route(route, published_ip_route(state_, key));
    } else if (probe_.has_label_route()) {
      take_label_route(state_.objects.get(kLabelRoutes, Key(probe_.label_route()), "label_route"));
    } else {
      throw Problem("", "give one of label_route, ip_route, junction and pseudowire");
    }
    if (probe_.vccv() != v1::VCCV_DEFAULT && !lsp_.is_pseudowire)
      throw Problem("vccv", "the target is no pseudowire");
    lsp_.ends_by_ttl |= probe_.vccv() == v1::VCCV_TTL;
    if (probe_.has_entropy() && !has_flow_label_) pushes_pair_ = true;
    if (probe_.has_entropy_label()) pushes_pair_ = probe_.entropy_label();
    if (probe_.has_entropy()) lsp_.fixed_entropy.reset();
    for (const v1::NextHop& hop : hops_) {
      if (probe_.link().empty() || probe_.link() == hop.link()) add_way(hop);
    }
    if (!lsp_.ways.empty()) return std::move(lsp_);
    if (!probe_.component().empty())
      throw Problem("component", "no next hop that forwards has it", Problem::Kind::kConflict);
    throw Problem(
        probe_.link().empty() ? "" : "link",
        probe_.link().empty() ? "no next hop forwards" : "no next hop that forwards has it",
        Problem::Kind::kConflict);
  }

 private:
  IpAddress source() const {
    if (probe_.source().empty()) {
      for (const bool v6 : {false, true}) {
        if (const auto address = state_.tables.first_address(v6)) return *address;
      }
      throw Problem("source",
                    "the node has no address for the replies; give it one in node.addresses",
                    Problem::Kind::kConflict);
    }
    const IpAddress given = parse_unicast("source", probe_.source());
    if (state_.tables.is_own_address(given)) return given;
    throw Problem("source", "it is none of the node's addresses in the default VRF",
                  Problem::Kind::kConflict);
  }

  void take_live(const NextHops& hops, BucketTableId bucket_table) {
    const BucketCounts buckets = state_.tables.buckets(bucket_table);
    for (int n = 0; n < hops.size(); ++n) {
      if (buckets[n] > 0 &&
          state_.tables.tables().adjacency(adjacency_of(state_, hops[n], Version::kPublished)).up())
        *hops_.Add() = hops[n];
    }
  }

  template <class Holder>
  void take_hops(const Holder& holder, BucketTableId bucket_table) {
    if (!state_.tables.is_on_backup(bucket_table))
      return take_live(holder.next_hops(), bucket_table);
    take_live(state_.objects.get(kGroups, holder.backup_group()).next_hops(),
              state_.part<InstalledGroups>().published(holder.backup_group()));
  }

  void take_junction(const std::string& tunnel_id) {
    if (is_ip_tunnel(state_.objects.get(kJunctions, tunnel_id, "junction").type()))
      throw Problem("junction", "it is an IP tunnel, and LSP ping needs labels",
                    Problem::Kind::kConflict);
    const ActiveJunction active = state_.objects.get(kActiveJunctions, tunnel_id, "junction");
    const v1::Junction& junction = active.in_force();
    const InstalledJunction& installed = state_.part<InstalledJunctions>().published(tunnel_id);
    if (state_.tables.is_on_backup(installed.group))
      take_live(active.backup_next_hops(), installed.backup);
    take_live(active.next_hops(), installed.group);
    pushes_pair_ |=
        junction.multipath().entropy_label_used() || junction.multipath().entropy_label_required();
    if (junction.has_fec() && inner_.empty()) fecs_ = {fec_of(junction.fec())};
    if (junction.has_fec() && inner_.size() == fecs_.size())
      fecs_.insert(fecs_.begin(), fec_of(junction.fec()));
  }

  template <class Object>
  void take_route(const Object& route, Cell cell) {
    const FecBinding binding = binding_of(route);
    const Route& installed = state_.tables.tables().route(cell);
    fecs_ = binding.outer;
    fecs_.push_back(binding.next.value_or(binding.own.value_or(Fec{})));
    inner_.assign(route.labels().begin(), route.labels().end());
    pushes_pair_ = route.entropy_label();
    pair_below_ = Forwarding(route).pair_below();
    if (installed.has(Route::kPushPairs)) labels_per_pair_ = installed.labels_per_pair;
    lsp_.ends_by_ttl = route.fec().has_vpn();
    if (installed.has(Route::kFixedHash)) lsp_.fixed_entropy = uint32_t{installed.operand};
    if (!route.junction().empty()) return take_junction(route.junction());
    if (route.group().empty()) return take_hops(route, installed.buckets);
    take_hops(state_.objects.get(kGroups, route.group()), installed.buckets);
  }

  void take_label_route(const v1::LabelRoute& route) {
    if (route.has_pop())
      throw Problem("label_route", "the LSP ends here", Problem::Kind::kConflict);
    lsp_.is_pseudowire = route.has_stitch();
    lsp_.has_channel = route.stitch().control_word();
    has_flow_label_ = route.stitch().flow_label() != v1::FLOW_LABEL_KEEP;
    take_route(route, state_.tables.tables().find(Label{route.label()}));
  }

  void take_pseudowire(const v1::Pseudowire& pseudowire) {
    lsp_.is_pseudowire = true;
    lsp_.has_channel = pseudowire.control_word();
    has_flow_label_ = pseudowire.flow_label();
    take_route(pseudowire, state_.part<InstalledPseudowires>().published(pseudowire.name()).route);
  }

  void add_way(const v1::NextHop& hop) {
    const LinkId link = adjacency_of(state_, hop, Version::kPublished);
    Lsp::Way way{hop.link(), link, mapping_for(link, state_.tables.tables(), lsp_.source.v6), fecs_,
                 has_flow_label_};
    std::vector<uint32_t> labels;
    if (!pops(hop)) labels.assign(hop.labels().begin(), hop.labels().end());
    const size_t pair =
        std::min(pair_below_, labels.size() - (lsp_.is_pseudowire && inner_.empty() ? 1 : 0));
    labels.insert(labels.end(), inner_.begin(), inner_.end());
    if (labels.empty()) labels = {raw(Label::kImplicitNull)};
    // RFC 5085 §5.1.2: the way to prefer without a control word.
    if (probe_.vccv() == v1::VCCV_ROUTER_ALERT ||
        (lsp_.is_pseudowire && !lsp_.has_channel && probe_.vccv() == v1::VCCV_DEFAULT))
      labels.insert(labels.end() - 1, raw(Label::kRouterAlert));
    for (size_t at = pushes_pair_ ? pair : 0; at > 0; at -= std::min(at, labels_per_pair_))
      labels.insert(labels.begin() + static_cast<ptrdiff_t>(at),
                    {raw(Label::kEntropyIndicator), kFirstOrdinaryLabel});
    if (has_flow_label_) {
      labels.push_back(kFirstOrdinaryLabel);
      way.fecs.push_back({Fec::kEntropyLabel});
    }
    for (const uint32_t label : labels)
      way.first.labels.emplace_back(Label{label}, lsp_.tc, false, 0);

    const size_t count = paired_labels(way.first.labels).size();
    while (way.fecs.size() > count) way.fecs.erase(way.fecs.begin());
    way.fecs.insert(way.fecs.begin(), count - way.fecs.size(), Fec{});
    add_components(hop, std::move(way));
  }

  void add_components(const v1::NextHop& hop, Lsp::Way way) {
    const Tables& tables = state_.tables.tables();
    std::vector<LinkId> components = live_components(way.link, tables);
    if (!hop.component().empty() && hop.tunnel().empty()) components = {way.link};
    if (!by_component_ || components.empty()) {
      if (probe_.component().empty()) lsp_.ways.push_back(std::move(way));
      return;
    }
    for (const LinkId component : components) {
      const PortId port = tables.adjacency(component).port;
      way.link = component;
      way.first.component = interface_index(port);
      way.component = state_.objects.ports()[raw(port)].name();
      if (probe_.component().empty() || probe_.component() == way.component)
        lsp_.ways.push_back(way);
    }
  }

  const State& state_;
  const v1::Probe& probe_;
  bool by_component_;
  Lsp lsp_;
  NextHops hops_;
  std::vector<uint32_t> inner_;
  std::vector<Fec> fecs_ = {Fec{}};
  size_t pair_below_ = 1;
  size_t labels_per_pair_ = kMaxPushedLabels;
  bool pushes_pair_ = false;
  bool has_flow_label_ = false;
};

}  // namespace

Lsp find_lsp(const State& state, const v1::Probe& probe, bool by_component) {
  return check_inside("probe", [&] { return LspFinder(state, probe, by_component).run(); });
}

}  // namespace braid
