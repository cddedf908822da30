#include "dataplane/tables/link_store.h"

#include "pipelines/esp/association.h"
#include "pipelines/tables/tunnel.h"

namespace braid {
namespace {

/// A deeper forwarding adjacency is down. So is one that leads through itself.
constexpr uint8_t kMaxNesting = 3;

std::optional<NeighborKey> neighbor_of(const AnyLinkSpec& spec) {
  const auto* link = std::get_if<LinkSpec>(&spec);
  return link == nullptr ? std::nullopt : link->neighbor_key();
}

/// A bundle's components, the link under a tunnel, or those of a forwarding adjacency's LSP.
std::vector<LinkId> links_under(const AnyLinkSpec& spec) {
  if (const auto* tunnel = std::get_if<TunnelAdjacencySpec>(&spec)) return {(*tunnel)->under};
  std::vector<LinkId> components;
  if (const auto* bundle = std::get_if<BundleSpec>(&spec)) {
    for (const NextHopSpec& hop : bundle->components.hops) components.push_back(hop.link);
  }
  if (const auto* server = std::get_if<ServerSpec>(&spec)) {
    for (const ServerSpec::Hop& hop : server->hops) components.push_back(hop.link);
  }
  return components;
}

/// The links that a set of pairs has for one key.
template <class Key>
auto links_for(const std::set<std::pair<Key, LinkId>>& pairs, const Key& key) {
  std::vector<LinkId> links;
  for (auto each = pairs.lower_bound({key, LinkId::kNone});
       each != pairs.end() && each->first == key; ++each)
    links.push_back(each->second);
  return links;
}

}  // namespace

LinkStore::LinkStore(Mirrored<Adjacency>& adjacencies, BucketStore& bucket_tables,
                     CounterBank& counters)
    : adjacencies_(adjacencies),
      details_(kLinkIds),
      bucket_tables_(bucket_tables),
      counters_(counters) {}

void LinkStore::set_port(PortId id, const PortSpec& spec) {
  ports_[raw(id)].spec = spec;
  published_ports_[raw(id)].spec.facts = spec.facts;
  write_all_on(id);
}

void LinkStore::set_carrier(PortId id, bool present) {
  if (std::exchange(ports_[raw(id)].carrier, present) != present) write_all_on(id);
}

LinkId LinkStore::add(const AnyLinkSpec& spec) {
  const LinkId id = ids_.take();
  links_.resize(std::max<size_t>(links_.size(), raw(id) + 1));
  in_use_.resize(links_.size());
  counters_.clear(id);
  change(id, spec);
  was_up_.erase(id);  // no bucket table knows this link yet
  return id;
}

void LinkStore::change(LinkId id, const AnyLinkSpec& spec) {
  LinkDetail detail;
  if (const auto* bundle = std::get_if<BundleSpec>(&spec)) {
    const bool was_bundle = bundles_.erase(id) > 0;
    detail.components =
        was_bundle ? details_[raw(id)].components : bucket_tables_.add_group(bundle->components);
    if (was_bundle) bucket_tables_.change_group(detail.components, bundle->components);
    detail.capabilities = bundle->capabilities;
    detail.peer = details_[raw(bundle->components.hops[0].link)].peer;
  } else if (const auto* tunnel = std::get_if<TunnelAdjacencySpec>(&spec)) {
    detail = {.encapsulation = tunnel->get(), .peer = (*tunnel)->destination};
  } else if (const auto* server = std::get_if<ServerSpec>(&spec)) {
    detail = {.components = server->group,
              .lsp = server->lsp,
              .fixed_entropy = server->fixed_entropy,
              .pushes_pair = server->pushes_pair};
  } else if (const auto key = neighbor_of(spec)) {
    detail.peer = key->address;
  } else if (const auto* circuit = std::get_if<CircuitSpec>(&spec)) {
    detail = {.control_word = circuit->control_word,
              .flow_label = circuit->flow_label,
              .tagged = circuit->tagged,
              .vlan = circuit->place.vlan,
              .inner_vlan = circuit->place.inner_vlan,
              .tpid = circuit->tpid};
  }
  const auto* link = std::get_if<LinkSpec>(&spec);
  if (const auto key = neighbor_of(spec); key && link->bfd) {
    // A link that forwards goes on doing so while its new session comes up.
    const bool forwards = neighbor_of(links_[raw(id)]) == key && adjacencies_[raw(id)].up();
    neighbors_.edit([key = *key, forwards](Neighbors& all) {
      all.sessions.try_emplace(key, BfdStatus{.usable = forwards});
    });
  }
  forget(id);
  if (std::holds_alternative<BundleSpec>(spec)) bundles_.insert(id);
  if (std::holds_alternative<ServerSpec>(spec)) servers_.insert(id);
  if (const auto key = neighbor_of(spec)) {
    watchers_.emplace(*key, id);
    changed_watches_.insert(*key);
  }
  for (const LinkId under : links_under(spec)) stacked_.emplace(under, id);
  if (detail.encapsulation != nullptr) add_sender(id, *detail.encapsulation);
  details_.set(raw(id), detail);
  links_[raw(id)] = spec;
  in_use_[raw(id)] = true;
  write(id);
  for (const LinkId over : links_for(stacked_, id)) stale_.insert(over);
}

void LinkStore::add_sender(LinkId id, const Encapsulation& tunnel) {
  tunnel_adjacencies_.insert(id);
  if (tunnel.tcp_mss != 0) clamping_tunnels_.insert(id);
  if (tunnel.is_protected) protected_tunnels_.insert(id);
  neighbors_.edit([id, key = tunnel.key()](Neighbors& all) { all.senders[key].insert(id); });
  changed_senders_[tunnel.key()] = true;
}

void LinkStore::erase_sender(LinkId id) {
  tunnel_adjacencies_.erase(id);
  clamping_tunnels_.erase(id);
  protected_tunnels_.erase(id);
  const TunnelKey key = retired_.emplace_back(std::get<TunnelAdjacencySpec>(spec(id)))->key();
  neighbors_.edit([id, key](Neighbors& all) {
    all.senders[key].erase(id);
    if (all.senders[key].empty()) all.senders.erase(key);
  });
  changed_senders_[key] = drafted_senders().contains(key);
}

void LinkStore::forget(LinkId id) {
  if (bundles_.erase(id) > 0) bucket_tables_.release(details_[raw(id)].components);
  if (tunnel_adjacencies_.contains(id)) erase_sender(id);
  servers_.erase(id);
  if (const auto key = neighbor_of(spec(id))) {
    watchers_.erase({*key, id});
    changed_watches_.insert(*key);
  }
  for (const LinkId under : links_under(spec(id))) stacked_.erase({under, id});
  stale_.erase(id);
  links_[raw(id)] = {};
  in_use_[raw(id)] = false;
}

void LinkStore::erase(LinkId id) {
  forget(id);
  liveness_changes_.erase(id);
  ids_.retire(id);
}

void LinkStore::set_neighbor(const NeighborKey& key, std::optional<Mac> mac, Be16 tpid) {
  neighbors_.edit([=](Neighbors& all) {
    all.macs.erase(key);
    all.tpids.erase(key);
    if (!mac) return;
    all.macs.emplace(key, *mac);
    all.tpids.emplace(key, tpid);
  });
  write_all_to(key);
}

void LinkStore::set_path_mtu(const TunnelKey& key, std::optional<uint16_t> mtu) {
  neighbors_.edit([=](Neighbors& all) {
    all.path_mtus.erase(key);
    if (mtu) all.path_mtus.emplace(key, *mtu);
  });
  if (const auto found = drafted_senders().find(key); found != drafted_senders().end())
    stale_.insert(found->second.begin(), found->second.end());
}

bool LinkStore::set_session(const NeighborKey& key, BfdStatus status) {
  const auto found = neighbors_.draft().sessions.find(key);
  if (found == neighbors_.draft().sessions.end()) return false;
  if (!status.usable) status.usable = found->second.usable;
  neighbors_.edit([=](Neighbors& all) { all.sessions[key] = status; });
  write_all_to(key);
  return true;
}

void LinkStore::write_all_to(const NeighborKey& key) {
  for (const LinkId id : links_for(watchers_, key)) write(id);
}

void LinkStore::write_watch(const NeighborKey& key) {
  const std::vector<LinkId> links = links_for(watchers_, key);
  Watch watch;
  if (!links.empty()) watch.first_link = links[0];
  for (const LinkId id : links) {
    const auto& link = std::get<LinkSpec>(spec(id));
    if (link.tpid) watch.tpid = link.tpid;
    const std::optional<BfdSpec>& bfd = link.bfd;
    if (!bfd) continue;
    watch.bfd = std::min(watch.bfd.value_or(*bfd), *bfd);
    watch.bfd_links.push_back(id);
  }
  if (!watch.bfd && sessions().contains(key)) ended_sessions_.insert(key);
  neighbors_.edit([key, watch, is_watched = !links.empty()](Neighbors& all) {
    all.watches[key] = watch;
    if (!is_watched) all.watches.erase(key);
    if (!watch.bfd) all.sessions.erase(key);
  });
}

Adjacency LinkStore::on_port(PortId id, uint8_t header_size, bool usable) const {
  const PortState& state = drafted_port(id);
  Adjacency adjacency{};
  adjacency.exits =
      Exits{1} << raw(id) | (state.spec.tx_queues > 1 || state.spec.is_lag ? kMixedExits : 0);
  adjacency.max_frame = usable && state.is_up() ? header_size + state.spec.mtu : 0;
  adjacency.header_size = header_size;
  adjacency.port = id;
  return adjacency;
}

Adjacency LinkStore::resolve(const LinkSpec& link) const {
  const auto key = link.neighbor_key();
  const Neighbors& all = neighbors_.draft();
  const auto learnt = key ? all.macs.find(*key) : all.macs.end();
  const bool is_learnt = learnt != all.macs.end();
  const bool usable = !key || (is_learnt && (!link.bfd || all.sessions.at(*key).usable == true));
  const int tags = (link.vlan ? 1 : 0) + (link.inner_vlan != 0 ? 1 : 0);
  Adjacency adjacency = on_port(link.port, kEthernetSize + tags * kVlanTagSize, usable);
  const Be16 tpid = link.tpid.value_or(is_learnt ? all.tpids.at(learnt->first) : ethertype::kVlan);
  store(adjacency.header.data(), EthernetHeader{is_learnt ? learnt->second : link.mac,
                                                drafted_port(link.port).spec.facts.mac,
                                                link.vlan ? tpid : ethertype::kMpls});
  store(&adjacency.header[kEthernetSize], Be16(link.vlan.value_or(0)));
  adjacency.inner_vlan = link.inner_vlan;
  adjacency.marks_priority = link.vlan && link.marks_priority ? 1 : 0;
  adjacency.max_untagged_frame = link.vlan ? 0 : adjacency.max_frame;
  return adjacency;
}

Adjacency LinkStore::resolve(const BundleSpec& bundle) const {
  Adjacency adjacency{};
  adjacency.is_bundle = true;
  for (const NextHopSpec& component : bundle.components.hops) {
    if (component.share == Share{0}) continue;
    adjacency.max_frame =
        std::max(adjacency.max_frame, adjacencies_[raw(component.link)].max_frame);
  }
  return adjacency;
}

Adjacency LinkStore::resolve(const CircuitSpec& circuit) const {
  PlainCircuit plain{};
  if (circuit.place.vlan != 0)
    plain.tag = {circuit.tpid.value_or(ethertype::kVlan), Be16(circuit.place.vlan)};
  if (!circuit.tagged && circuit.place.inner_vlan == 0) plain.flags |= PlainCircuit::kIsPlain;
  if (circuit.control_word) plain.flags |= PlainCircuit::kControlWord;
  if (circuit.flow_label) plain.flags |= PlainCircuit::kFlowLabel;
  Adjacency adjacency = on_port(circuit.place.port, 0, true);
  store(adjacency.header.data(), plain);
  return adjacency;
}

Adjacency LinkStore::resolve(const TunnelAdjacencySpec& tunnel) const {
  Adjacency adjacency{.exits = kTunnelExit, .header_size = kEthernetSize};
  store(&adjacency.header[kMacsSize], ethertype::kMpls);
  if (tunnel->wire == Wire::kMplsInUdp) adjacency.adds_null = 1;
  const bool has_key = tunnel->outbound && !tunnel->outbound->sequences().is_spent();
  if (adjacencies_[raw(tunnel->under)].up() && (has_key || !tunnel->is_protected))
    adjacency.max_frame = kEthernetSize + mtu_of(*tunnel);
  adjacency.max_untagged_frame = adjacency.max_frame;
  return adjacency;
}

Adjacency LinkStore::resolve(const ServerSpec& server) const {
  Adjacency adjacency{.exits = kTunnelExit, .header_size = kEthernetSize, .enters_lsp = true};
  store(&adjacency.header[kMacsSize], ethertype::kMpls);
  const auto is_up = [&](const ServerSpec::Hop& hop) { return adjacencies_[raw(hop.link)].up(); };
  if (const uint16_t mtu = mtu_of(server); mtu > 0 && std::ranges::any_of(server.hops, is_up))
    adjacency.max_untagged_frame = adjacency.max_frame = kEthernetSize + mtu;
  return adjacency;
}

uint8_t LinkStore::nesting_of(const AnyLinkSpec& spec) const {
  int deepest = 0;
  for (const LinkId under : links_under(spec))
    deepest = std::max<int>(deepest, details_[raw(under)].nesting);
  return std::min(deepest + (std::holds_alternative<ServerSpec>(spec) ? 1 : 0), kMaxNesting + 1);
}

uint16_t LinkStore::mtu_of(const ServerSpec& server) const {
  int least = UINT16_MAX;
  for (const auto& [link, labels] : server.hops) {
    if (details_[raw(link)].nesting >= kMaxNesting) return 0;
    const int entries = labels + (server.pushes_pair && labels > 0 ? 2 : 0);
    const int added = std::max<int>(
        entries * int{kEntrySize}, static_cast<int>(adjacencies_[raw(link)].unlabelled_overhead()));
    least = std::min(least, details_[raw(link)].mtu - added);
  }
  return server.hops.empty() ? 0 : std::max(least, 0);
}

uint16_t LinkStore::mtu_of(const Encapsulation& tunnel) const {
  const size_t null =
      tunnel.labels.empty() ? adjacencies_[raw(tunnel.under)].unlabelled_overhead() : 0;
  const auto& learnt = neighbors_.draft().path_mtus;
  const auto path = learnt.find(tunnel.key());
  return tunnel.inner_mtu(std::max<size_t>(mtu_of(tunnel.under), null) - null,
                          path == learnt.end() ? UINT16_MAX : path->second);
}

uint16_t LinkStore::mtu_of(LinkId id) const {
  if (const auto* tunnel = std::get_if<TunnelAdjacencySpec>(&spec(id))) return mtu_of(**tunnel);
  if (const auto* server = std::get_if<ServerSpec>(&spec(id))) return mtu_of(*server);
  const auto* bundle = std::get_if<BundleSpec>(&spec(id));
  if (bundle == nullptr) return drafted_port(adjacencies_[raw(id)].port).spec.mtu;
  uint16_t least = UINT16_MAX;
  for (const NextHopSpec& component : bundle->components.hops)
    least = std::min(least, mtu_of(component.link));
  return least;
}

void LinkStore::write(LinkId id) {
  const Adjacency adjacency = std::visit([&](const auto& link) { return resolve(link); }, spec(id));
  if (adjacency.up() != adjacencies_[raw(id)].up()) was_up_.try_emplace(id, !adjacency.up());
  // Passing on only what has changed ends a circle of forwarding adjacencies.
  const auto outline = [&] {
    return std::tuple(adjacencies_[raw(id)].max_frame, details_[raw(id)].mtu,
                      details_[raw(id)].nesting);
  };
  const auto before = outline();
  adjacencies_.set(raw(id), adjacency);
  LinkDetail detail = details_[raw(id)];
  detail.mtu = mtu_of(id);
  detail.nesting = nesting_of(spec(id));
  details_.set(raw(id), detail);
  if (adjacency.enters_lsp && outline() == before) return;
  for (const LinkId over : links_for(stacked_, id)) stale_.insert(over);
}

void LinkStore::write_all_on(PortId port) {
  for (size_t index = 0; index < links_.size(); ++index) {
    if (in_use_[index] && adjacencies_[index].port == port) write(static_cast<LinkId>(index));
  }
}

void LinkStore::finish_draft(Tables& tables, Pacer& pacer) {
  for (; !stale_.empty(); pacer.step()) write(stale_.extract(stale_.begin()).value());
  for (const NeighborKey& key : changed_watches_) {
    write_watch(key);
    pacer.step();
  }

  // Also those that have changed back, since a bucket table can have been made in between.
  std::vector<LinkId> changed;
  for (const auto& [id, was_up] : std::exchange(was_up_, {})) {
    changed.push_back(id);
    if (in_use_[raw(id)] && adjacencies_[raw(id)].up() != was_up) liveness_changes_.insert(id);
  }
  bucket_tables_.follow_links(changed, pacer);

  tables.adjacencies = adjacencies_.draft();
  for (size_t id = 0; id < FirstLinks::kCount; ++id) {
    const Adjacency& link = adjacencies_[id];
    tables.first_links.ports[id] = static_cast<uint32_t>(link.exits);
    tables.first_links.rest[id] = uint32_t{link.max_untagged_frame} << 16 | link.exits >> 32;
  }
  if (!clamping_tunnels_.empty()) tables.clamping |= kTunnelExit;
  tables.has_protected_tunnels = !protected_tunnels_.empty();
  tables.link_details = details_.draft();
  tables.has_bundles_or_tunnels =
      !bundles_.empty() || !tunnel_adjacencies_.empty() || !servers_.empty();
}

void LinkStore::publish() {
  published_ports_ = ports_;
  neighbors_.publish();
}

void LinkStore::recycle(Pacer& pacer) {
  neighbors_.recycle(pacer);
  adjacencies_.recycle(pacer);
  details_.recycle(pacer);
  ids_.reclaim();
  retired_.clear();
}

}  // namespace braid
