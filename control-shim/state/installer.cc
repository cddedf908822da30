#include "control-shim/state/installer.h"

#include <algorithm>

#include "control-shim/model/addresses.h"
#include "control-shim/state/rules.h"

namespace braid {

void Installer::start(const std::vector<PortFacts>& ports) {
  put(objects_.node);
  for (size_t n = 0; n < ports.size(); ++n) put(objects_.ports[n], ports[n]);
}

void Installer::install(const Plan& plan) {
  const Batch& batch = plan.batch;
  if (batch.node) put(*batch.node);
  for (const v1::Port& port : batch.ports) {
    put(port, store_.port(find_port(objects_.ports, "name", port.name())).facts);
  }
  for_each_kind([&]<class Kind>(Kind kind) {
    Unpacker<Kind> unpacked;
    for (const auto& [key, change] : batch.of<Kind>()) {
      if (change.deletes()) {
        erase(kind, key);
      } else {
        put(unpacked(change.object));
      }
    }
  });
  if (!plan.keys_change) return;
  Unpacker<LabelRouteKind> unpacked;
  for (const auto& [label, packed] : objects_.of<LabelRouteKind>()) {
    if (!batch.of<LabelRouteKind>().contains(label)) put(unpacked(packed));
  }
}

const std::string& Installer::link_name(LinkId id) const {
  return std::ranges::find(links_, id, [](const auto& entry) { return entry.second; })->first;
}

void Installer::put(const v1::Node& node) {
  capabilities_ = Capabilities(node.multipath());
  store_.set_node(
      {.seed = HashSeed::from(node.hash_seed()),
       .max_depth = capabilities_.max_depth(),
       .pipe_ttl = static_cast<uint8_t>(node.has_pipe_ttl() ? node.pipe_ttl() : 255),
       .pop_top_eli = node.pop_top_eli(),
       .explicit_null_is_pipe = node.explicit_null_ttl_model() != v1::TTL_MODEL_UNIFORM});
}

void Installer::put(const v1::Port& port, const PortFacts& facts) {
  PortSpec spec{.facts = facts,
                .mtu = static_cast<uint16_t>(mtu_of(port)),
                .tx_queues = static_cast<uint8_t>(tx_queues_of(port)),
                .promiscuous = port.promiscuous(),
                .shutdown = port.shutdown()};
  std::ranges::copy(port.tc_queues(), spec.queue_by_class.begin());
  store_.set_port(find_port(objects_.ports, "name", port.name()), spec);
}

void Installer::put(const v1::Link& link) {
  LinkSpec spec{.port = find_port(objects_.ports, "port", link.port()),
                .mac = parse_mac("mac", link.mac())};
  if (link.has_vlan()) spec.vlan = link.vlan();
  if (const auto known = links_.find(link.name()); known != links_.end()) {
    store_.change_link(known->second, spec);
  } else {
    links_[link.name()] = store_.add_link(spec);
  }
}

template <class Holder>
HopSetSpec Installer::next_hops_of(const Holder& holder) const {
  HopSetSpec spec;
  if (holder.balance() == v1::BALANCE_EQUI_BANDWIDTH) spec.balance = Balance::kEquiBandwidth;
  for (const v1::NextHop& hop : holder.next_hops()) {
    NextHopSpec& out = spec.hops.emplace_back();
    out.link = link_id(hop.link());
    out.share = static_cast<Share>(share_of(hop));
    if (hop.has_queue()) out.queue = static_cast<uint8_t>(hop.queue());
    if (!pops(hop)) out.labels.assign(hop.labels().begin(), hop.labels().end());
  }
  return spec;
}

void Installer::put(const v1::Group& group) {
  if (const auto known = groups_.find(group.name()); known != groups_.end()) {
    store_.change_group(known->second, next_hops_of(group));
  } else {
    groups_[group.name()] = store_.add_group(next_hops_of(group));
  }
}

void Installer::put(const v1::LabelRoute& route) {
  RouteSpec spec{
      .action = route.has_pop() ? Action::kPop : Action::kForward,
      .pipe_ttl = route.ttl_model() != v1::TTL_MODEL_UNIFORM,
      .pop_entropy_pair = route.pop_entropy_label(),
      .keys = capabilities_.keys_for(route.has_multipath() ? &route.multipath() : nullptr),
      .next_hops = next_hops_of(route)};
  if (!route.group().empty()) spec.group = group_id(route.group());
  store_.set_route(Label{route.label()}, spec);
}

void Installer::erase(LinkKind, const std::string& name) {
  store_.erase_link(links_.extract(name).mapped());
}

void Installer::erase(GroupKind, const std::string& name) {
  store_.erase_group(groups_.extract(name).mapped());
}

void Installer::erase(LabelRouteKind, uint32_t label) { store_.erase_route(Label{label}); }

}  // namespace braid
