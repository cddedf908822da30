#include "dataplane/tables/link_store.h"

#include "pipelines/esp/association.h"
#include "pipelines/tables/tunnel.h"

namespace braid {
namespace {

std::optional<NeighborKey> neighbor_of(const AnyLinkSpec& spec) {
  const auto* link = std::get_if<LinkSpec>(&spec);
  return link == nullptr ? std::nullopt : link->neighbor_key();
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
  const bool changed_before = liveness_changed_;
  change(id, spec);
  liveness_changed_ = changed_before;  // no spread knows this link yet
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
  } else if (const auto* passage = std::get_if<TunnelAdjacencySpec>(&spec)) {
    detail = {.encapsulation = passage->get(), .peer = (*passage)->destination};
  } else if (const auto key = neighbor_of(spec)) {
    detail.peer = key->address;
  } else if (const auto* circuit = std::get_if<CircuitSpec>(&spec)) {
    detail = {.control_word = circuit->control_word,
              .flow_label = circuit->flow_label,
              .tagged = circuit->tagged,
              .vlan = circuit->place.vlan};
  }
  const auto* link = std::get_if<LinkSpec>(&spec);
  if (const auto key = neighbor_of(spec); key && link->bfd) {
    // A link that forwards goes on doing so while its new session comes up.
    const bool forwards = neighbor_of(links_[raw(id)]) == key && adjacencies_[raw(id)].up();
    sessions_.try_emplace(*key, BfdStatus{.usable = forwards});
  }
  forget(id);
  if (std::holds_alternative<BundleSpec>(spec)) bundles_.insert(id);
  if (const auto key = neighbor_of(spec)) watch_changed_ |= watchers_.emplace(*key, id).second;
  if (detail.encapsulation != nullptr) passages_.insert(id);
  details_.set(raw(id), detail);
  links_[raw(id)] = spec;
  in_use_[raw(id)] = true;
  write(id);
}

void LinkStore::forget(LinkId id) {
  if (bundles_.erase(id) > 0) bucket_tables_.release(details_[raw(id)].components);
  if (passages_.erase(id) > 0) retired_.push_back(std::get<TunnelAdjacencySpec>(spec(id)));
  if (const auto key = neighbor_of(links_[raw(id)]))
    watch_changed_ |= watchers_.erase({*key, id}) > 0;
  links_[raw(id)] = {};
  in_use_[raw(id)] = false;
}

void LinkStore::erase(LinkId id) {
  forget(id);
  ids_.retire(id);
}

void LinkStore::set_neighbor(const NeighborKey& key, std::optional<Mac> mac) {
  if (mac) {
    neighbors_[key] = *mac;
  } else {
    neighbors_.erase(key);
  }
  write_all_to(key);
}

bool LinkStore::set_session(const NeighborKey& key, const BfdStatus& status) {
  const auto found = sessions_.find(key);
  if (found == sessions_.end()) return false;
  const std::optional<bool> usable = status.usable ? status.usable : found->second.usable;
  found->second = status;
  found->second.usable = usable;
  write_all_to(key);
  return true;
}

std::map<NeighborKey, Guarded> LinkStore::guarded() const {
  std::map<NeighborKey, Guarded> all;
  for (const auto& [key, id] : watchers_) {
    const std::optional<BfdSpec>& bfd = std::get<LinkSpec>(spec(id)).bfd;
    if (!bfd) continue;
    Guarded& session = all.try_emplace(key, Guarded{.bfd = *bfd}).first->second;
    session.bfd = std::min(session.bfd, *bfd);
    session.links.push_back(id);
  }
  return all;
}

void LinkStore::write_all_to(const NeighborKey& key) {
  for (auto each = watchers_.lower_bound({key, LinkId::kNone});
       each != watchers_.end() && each->first == key; ++each) {
    write(each->second);
  }
}

std::set<NeighborKey> LinkStore::watched() const {
  std::set<NeighborKey> keys;
  for (const auto& [key, link] : watchers_) keys.insert(keys.end(), key);
  return keys;
}

Adjacency LinkStore::on_port(PortId id, uint8_t header_size, bool usable) const {
  Adjacency adjacency{};
  adjacency.exits = Exits{1} << raw(id) | (port(id).tx_queues > 1 ? kMixedExits : 0);
  adjacency.max_frame = usable && is_up(id) ? header_size + port(id).mtu : 0;
  adjacency.header_size = header_size;
  adjacency.port = id;
  return adjacency;
}

Adjacency LinkStore::resolve(const LinkSpec& link) const {
  const auto key = link.neighbor_key();
  const auto learnt = key ? neighbors_.find(*key) : neighbors_.end();
  const bool is_learnt = learnt != neighbors_.end();
  const bool usable = !key || (is_learnt && (!link.bfd || sessions_.at(*key).usable == true));
  Adjacency adjacency = on_port(link.port, kEthernetSize + (link.vlan ? kVlanTagSize : 0), usable);
  store(adjacency.header.data(),
        EthernetHeader{is_learnt ? learnt->second : link.mac, port(link.port).facts.mac,
                       link.vlan ? ethertype::kVlan : ethertype::kMpls});
  store(&adjacency.header[kEthernetSize], Be16(link.vlan.value_or(0)));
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
  return on_port(circuit.place.port, 0, true);
}

Adjacency LinkStore::resolve(const TunnelAdjacencySpec& passage) const {
  Adjacency adjacency{.exits = kTunnelExit, .header_size = kEthernetSize};
  store(&adjacency.header[kMacsSize], ethertype::kMpls);
  if (passage->wire == Wire::kMplsInUdp) adjacency.unlabelled_overhead = kEntrySize;
  const bool has_key = passage->outbound && !passage->outbound->sequences().is_spent();
  if (adjacencies_[raw(passage->under)].up() && (has_key || !passage->is_protected))
    adjacency.max_frame = kEthernetSize + mtu_of(*passage);
  adjacency.max_untagged_frame = adjacency.max_frame;
  return adjacency;
}

uint16_t LinkStore::mtu_of(const Encapsulation& passage) const {
  const int null =
      passage.labels.empty() ? adjacencies_[raw(passage.under)].unlabelled_overhead : 0;
  return passage.inner_mtu(static_cast<uint16_t>(std::max(mtu_of(passage.under) - null, 0)));
}

uint16_t LinkStore::mtu_of(LinkId id) const {
  if (const auto* passage = std::get_if<TunnelAdjacencySpec>(&spec(id))) return mtu_of(**passage);
  const auto* bundle = std::get_if<BundleSpec>(&spec(id));
  if (bundle == nullptr) return port(adjacencies_[raw(id)].port).mtu;
  uint16_t least = UINT16_MAX;
  for (const NextHopSpec& component : bundle->components.hops)
    least = std::min(least, mtu_of(component.link));
  return least;
}

void LinkStore::write(LinkId id) {
  const Adjacency adjacency = std::visit([&](const auto& link) { return resolve(link); }, spec(id));
  liveness_changed_ |= adjacency.up() != adjacencies_[raw(id)].up();
  adjacencies_.set(raw(id), adjacency);
  any_written_ = true;
  LinkDetail detail = details_[raw(id)];
  detail.mtu = mtu_of(id);
  details_.set(raw(id), detail);
}

/// A junction's passage can lie on a tunnel's.
void LinkStore::write_passages() {
  for (const bool nested : {false, true}) {
    for (const LinkId id : passages_) {
      if (passages_.contains(std::get<TunnelAdjacencySpec>(spec(id))->under) == nested) write(id);
    }
  }
}

void LinkStore::write_all_on(PortId port) {
  for (size_t index = 0; index < links_.size(); ++index) {
    if (in_use_[index] && adjacencies_[index].port == port) write(static_cast<LinkId>(index));
  }
}

void LinkStore::finish_draft(Tables& tables) {
  if (liveness_changed_) {
    for (const LinkId bundle : bundles_) write(bundle);
  }
  if (any_written_) write_passages();
  any_written_ = false;
  if (liveness_changed_) {
    bucket_tables_.follow_links();
    liveness_changed_ = false;
    ++liveness_revision_;
  }
  if (watch_changed_ && !sessions_.empty()) {
    const std::map<NeighborKey, Guarded> wanted = guarded();
    std::erase_if(sessions_, [&](const auto& session) { return !wanted.contains(session.first); });
  }
  tables.adjacencies = adjacencies_.draft();
  for (size_t id = 0; id < FirstLinks::kCount; ++id) {
    const Adjacency& link = adjacencies_[id];
    tables.first_links.ports[id] = static_cast<uint32_t>(link.exits);
    tables.first_links.rest[id] = uint32_t{link.max_untagged_frame} << 16 | link.exits >> 32;
  }
  tables.link_details = details_.draft();
  tables.has_bundles_or_tunnels = !bundles_.empty() || !passages_.empty();
}

void LinkStore::turn() {
  adjacencies_.turn();
  details_.turn();
  ids_.reclaim();
  retired_.clear();
}

}  // namespace braid
