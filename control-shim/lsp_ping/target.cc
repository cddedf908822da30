#include "control-shim/lsp_ping/target.h"

#include "common/addresses.h"
#include "control-shim/lsp_ping/fecs.h"
#include "control-shim/state/rules.h"
#include "control-shim/state/view.h"
#include "dataplane/lsp_ping/mappings.h"
#include "dataplane/lsp_ping/stacks.h"
#include "dataplane/slow_path/own_addresses.h"

namespace braid {
namespace {

class LspFinder {
 public:
  LspFinder(const StateParts& state, const v1::Probe& probe) : state_(state), probe_(probe) {}

  Lsp run() && {
    require_range("tc", probe_.tc(), 0, 7);
    lsp_.tc = static_cast<uint8_t>(probe_.tc());
    lsp_.source = source();
    if (probe_.has_junction()) {
      take_junction(probe_.junction());
    } else if (probe_.has_pseudowire()) {
      take_pseudowire(object<PseudowireKind>("pseudowire", probe_.pseudowire()));
    } else if (probe_.has_ip_route()) {
      const v1::IpRoute route = object<IpRouteKind>("ip_route", key_from(probe_.ip_route()));
      take_route(route, state_.store.published_route(
                            state_.installer.prefix_key(IpRouteKind::key(route))));
    } else if (probe_.has_label_route()) {
      take_label_route(object<LabelRouteKind>("label_route", probe_.label_route()));
    } else {
      throw Problem("", "give one of label_route, ip_route, junction and pseudowire");
    }
    if (probe_.has_entropy() && !has_flow_label_) pushes_pair_ = true;
    if (probe_.has_entropy_label()) pushes_pair_ = probe_.entropy_label();
    if (probe_.has_entropy()) lsp_.fixed_entropy.reset();
    for (const v1::NextHop& hop : hops_) {
      if (probe_.link().empty() || probe_.link() == hop.link()) add_way(hop);
    }
    if (!lsp_.ways.empty()) return std::move(lsp_);
    throw Problem(
        probe_.link().empty() ? "" : "link",
        probe_.link().empty() ? "no next hop forwards" : "no next hop that forwards has it",
        Problem::Kind::kConflict);
  }

 private:
  using Hops = google::protobuf::RepeatedPtrField<v1::NextHop>;

  template <class Kind>
  typename Kind::Message object(const char* field, const typename Kind::Key& key) const {
    const auto found = state_.objects.of<Kind>().find(key);
    if (found != state_.objects.of<Kind>().end()) return unpack<Kind>(found->second);
    throw Problem(field, "there is no " + title<Kind>(key), Problem::Kind::kNotFound);
  }

  IpAddress source() const {
    if (probe_.source().empty()) {
      for (const bool v6 : {false, true}) {
        if (const auto address = state_.store.first_address(v6)) return *address;
      }
      throw Problem("source",
                    "the node has no address for the replies; give it one in node.addresses",
                    Problem::Kind::kConflict);
    }
    const IpAddress given = parse_unicast("source", probe_.source());
    if (state_.store.is_own_address(given)) return given;
    throw Problem("source", "it is none of the node's addresses in the default VRF",
                  Problem::Kind::kConflict);
  }

  void take_live(const Hops& hops, BucketTableId spread) {
    const BucketCounts buckets = state_.store.buckets(spread);
    for (int n = 0; n < hops.size(); ++n) {
      if (buckets[n] > 0 && state_.store.tables().adjacency(state_.installer.link_of(hops[n])).up())
        *hops_.Add() = hops[n];
    }
  }

  template <class Holder>
  void take_hops(const Holder& holder, BucketTableId spread) {
    if (!state_.store.is_on_backup(spread)) return take_live(holder.next_hops(), spread);
    take_live(object<GroupKind>("", holder.backup_group()).next_hops(),
              state_.installer.group_id(holder.backup_group()));
  }

  void take_junction(const std::string& tunnel_id) {
    if (is_ip_tunnel(object<JunctionKind>("junction", tunnel_id).type()))
      throw Problem("junction", "it is an IP tunnel, and LSP ping needs labels",
                    Problem::Kind::kConflict);
    const internal::Crossing crossing = object<CrossingKind>("junction", tunnel_id);
    const v1::Junction& junction = crossing.in_force();
    const Installer::InstalledJunction& installed = state_.installer.junction(tunnel_id);
    if (state_.store.is_on_backup(installed.group))
      take_live(crossing.backup_next_hops(), installed.backup);
    take_live(crossing.next_hops(), installed.group);
    pushes_pair_ |=
        junction.multipath().entropy_label_used() || junction.multipath().entropy_label_required();
    if (junction.has_fec() && inner_.empty()) fecs_ = {fec_of(junction.fec())};
    if (junction.has_fec() && inner_.size() == fecs_.size())
      fecs_.insert(fecs_.begin(), fec_of(junction.fec()));
  }

  template <class Object>
  void take_route(const Object& route, Cell cell) {
    const FecBinding binding = binding_of(route);
    const Route& installed = state_.store.tables().route(cell);
    fecs_ = binding.outer;
    fecs_.push_back(binding.next.value_or(binding.own.value_or(Fec{})));
    inner_.assign(route.labels().begin(), route.labels().end());
    pushes_pair_ = route.entropy_label();
    pair_below_ = pair_below_of(route);
    lsp_.ends_at_vpn = route.fec().has_vpn();
    if (installed.has(Route::kFixedHash)) lsp_.fixed_entropy = uint32_t{installed.operand};
    if (!route.junction().empty()) return take_junction(route.junction());
    if (route.group().empty()) return take_hops(route, installed.buckets);
    take_hops(object<GroupKind>("", route.group()), installed.buckets);
  }

  void take_label_route(const v1::LabelRoute& route) {
    if (route.has_pop())
      throw Problem("label_route", "the LSP ends here", Problem::Kind::kConflict);
    lsp_.is_pseudowire = route.has_stitch();
    lsp_.has_channel = route.stitch().control_word();
    has_flow_label_ = route.stitch().flow_label() != v1::FLOW_LABEL_KEEP;
    take_route(route, state_.store.tables().find(Label{route.label()}));
  }

  void take_pseudowire(const v1::Pseudowire& pseudowire) {
    lsp_.is_pseudowire = true;
    lsp_.has_channel = pseudowire.control_word();
    has_flow_label_ = pseudowire.flow_label();
    take_route(pseudowire, state_.installer.pseudowires().at(pseudowire.name()).route);
  }

  void add_way(const v1::NextHop& hop) {
    const LinkId link = state_.installer.link_of(hop);
    Lsp::Way way{hop.link(), link, mapping_for(link, state_.store.tables(), lsp_.source.v6), fecs_,
                 has_flow_label_};
    std::vector<uint32_t> labels;
    if (!pops(hop)) labels.assign(hop.labels().begin(), hop.labels().end());
    const size_t pair =
        std::min(pair_below_, labels.size() - (lsp_.is_pseudowire && inner_.empty() ? 1 : 0));
    labels.insert(labels.end(), inner_.begin(), inner_.end());
    if (labels.empty()) labels = {raw(Label::kImplicitNull)};
    // Without a control word, only Router Alert keeps the request from the customer (RFC 5085
    // §5.1.2).
    if (lsp_.is_pseudowire && !lsp_.has_channel)
      labels.insert(labels.end() - 1, raw(Label::kRouterAlert));
    if (pushes_pair_ && pair > 0)
      labels.insert(labels.begin() + static_cast<ptrdiff_t>(pair),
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
    lsp_.ways.push_back(std::move(way));
  }

  const StateParts& state_;
  const v1::Probe& probe_;
  Lsp lsp_;
  Hops hops_;
  std::vector<uint32_t> inner_;
  std::vector<Fec> fecs_ = {Fec{}};
  size_t pair_below_ = 1;
  bool pushes_pair_ = false;

  bool has_flow_label_ = false;
};

}  // namespace

Lsp find_lsp(const StateParts& state, const v1::Probe& probe) {
  return check_inside("probe", [&] { return LspFinder(state, probe).run(); });
}

}  // namespace braid
