#include "dataplane/tables/table_store.h"

#include <algorithm>

namespace braid {
namespace {

/// A batch that replaces everything holds the old and the new IDs at once.
constexpr size_t with_old_and_new(size_t limit) { return 2 * limit + 1; }

}  // namespace

TableStore::TableStore(unsigned workers)
    : adjacencies_(with_old_and_new(kMaxLinks)),
      counters_(workers, with_old_and_new(kMaxRoutes), with_old_and_new(kMaxLinks)),
      readers_(workers) {
  commit();
}

void TableStore::set_node(const NodeTable& node) { node_.set(0, node); }

void TableStore::set_port(PortId id, const PortSpec& spec) {
  ports_[raw(id)].spec = spec;

  PortTable table{};
  Mac mac_bits{};
  mac_bits.fill(spec.promiscuous ? 0 : 0xFF);
  store(table.usual_header.data(), EthernetHeader{spec.facts.mac, {}, ethertype::kMpls});
  store(table.usual_mask.data(), EthernetHeader{mac_bits, {}, Be16(0xFFFF)});
  table.queue_by_class = spec.queue_by_class;
  table.max_received = spec.facts.max_received;
  table.promiscuous = spec.promiscuous;
  table.shutdown = spec.shutdown;
  port_tables_.set(raw(id), table);
  write_adjacencies_of(id);
}

void TableStore::set_carrier(PortId id, bool present) {
  ports_[raw(id)].carrier = present;
  write_adjacencies_of(id);
}

LinkId TableStore::add_link(const LinkSpec& spec) {
  const LinkId id = link_ids_.take();
  if (raw(id) == links_.size()) links_.emplace_back();
  counters_.clear(id);
  const bool changed_before = liveness_changed_;
  change_link(id, spec);
  liveness_changed_ = changed_before;  // no spread knows this link yet
  return id;
}

void TableStore::change_link(LinkId id, const LinkSpec& spec) {
  links_[raw(id)] = spec;
  write_adjacency(id);
}

void TableStore::erase_link(LinkId id) {
  links_[raw(id)].reset();
  link_ids_.retire(id);
}

void TableStore::write_adjacency(LinkId id) {
  const std::optional<LinkSpec>& link = links_[raw(id)];
  if (!link) return;
  const PortSpec& on = port(link->port);

  Adjacency adjacency{};
  store(adjacency.header.data(),
        EthernetHeader{link->mac, on.facts.mac, link->vlan ? ethertype::kVlan : ethertype::kMpls});
  store(&adjacency.header[kEthernetSize], Be16(link->vlan.value_or(0)));
  adjacency.header_size = kEthernetSize + (link->vlan ? kVlanTagSize : 0);
  adjacency.max_frame = is_up(link->port) ? adjacency.header_size + on.mtu : 0;
  adjacency.max_untagged_frame = link->vlan ? 0 : adjacency.max_frame;
  adjacency.port = link->port;
  adjacency.exits = Exits{1} << raw(link->port) | (on.tx_queues > 1 ? kMixedExits : 0);

  liveness_changed_ |= adjacency.up() != adjacencies_[raw(id)].up();
  adjacencies_.set(raw(id), adjacency);
}

void TableStore::write_adjacencies_of(PortId port) {
  for (size_t index = 0; index < links_.size(); ++index) {
    const std::optional<LinkSpec>& link = links_[index];
    if (link && link->port == port) write_adjacency(static_cast<LinkId>(index));
  }
}

Cell TableStore::compile(const RouteSpec& spec, Cell old) {
  Route route{};
  route.action = spec.action;
  route.pipe_ttl = spec.pipe_ttl;
  route.pop_entropy_pair = spec.pop_entropy_pair;
  route.keys = spec.keys;
  route.counter = arena_.at<Route>(old)->counter;
  if (route.counter == CounterId::kNone) {
    route.counter = counter_ids_.take();
    counters_.clear(route.counter);
  }

  if (spec.group) {
    route.spread = *spec.group;
  } else if (spec.action == Action::kForward) {
    route.spread = spreads_.share(spec.next_hops, spreads_.predecessor(old));
  }
  return write_block(arena_, route, spec.next_hops.hops);
}

void TableStore::release(Cell route) {
  if (route == Cell::kNoRoute) return;
  const SpreadId spread = arena_.at<Route>(route)->spread;
  if (spreads_.is_group(spread)) return retire_block(arena_, {.cell = route, .count = 0});
  retire_block(arena_, spreads_.predecessor(route).hops);
  spreads_.release(spread);
}

void TableStore::set_route(Label label, const RouteSpec& spec) {
  const Cell old = labels_[raw(label)];
  labels_.set(raw(label), compile(spec, old));
  release(old);
}

void TableStore::erase_route(Label label) {
  const Cell old = labels_[raw(label)];
  if (old == Cell::kNoRoute) return;
  counter_ids_.retire(arena_.at<Route>(old)->counter);
  release(old);
  labels_.set(raw(label), Cell::kNoRoute);
}

void TableStore::commit() {
  for (const SpreadId group : std::exchange(groups_to_erase_, {})) spreads_.release(group);
  if (std::exchange(liveness_changed_, false)) spreads_.follow_links();

  views_[next_view_] = {.labels = labels_.draft(),
                        .spreads = spreads_.draft(),
                        .adjacencies = adjacencies_.draft(),
                        .ports = port_tables_.draft(),
                        .node = node_.draft(),
                        .arena = arena_.base()};
  readers_.publish(&views_[next_view_]);
  next_view_ = 1 - next_view_;

  node_.turn();
  port_tables_.turn();
  adjacencies_.turn();
  labels_.turn();
  spreads_.turn();
  arena_.reclaim();
  link_ids_.reclaim();
  counter_ids_.reclaim();
}

}  // namespace braid
