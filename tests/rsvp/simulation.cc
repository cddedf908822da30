#include "tests/rsvp/simulation.h"

#include <fmt/format.h>
#include <gtest/gtest.h>

#include "common/files/message_reader.h"

namespace braid::rsvp {
namespace {

constexpr Ms kStep{10};
constexpr uint32_t kFirstWireAddress = 0x0A00'0000;

Ipv4 end_of(size_t wire, bool is_b) {
  return Ipv4{static_cast<uint32_t>(kFirstWireAddress + 256 * wire + (is_b ? 2 : 1))};
}

}  // namespace

std::vector<Simulation::Wire> line(const std::string& settings) {
  return {{"A", "B", settings}, {"B", "C", settings}};
}

std::vector<Simulation::Wire> diamond(const std::string& settings) {
  return {{"A", "B", settings},
          {"B", "D", settings},
          {"A", "C", "metric: 5, " + settings},
          {"C", "D", settings}};
}

Simulation::Simulation(std::vector<Wire> wires, std::string common, uint64_t seed)
    : now(std::chrono::hours(1)),
      wires_(std::move(wires)),
      common_(std::move(common)),
      random_(seed) {
  for (const Wire& wire : wires_) {
    for (const std::string& name : {wire.a, wire.b}) {
      if (!nodes_.contains(name))
        nodes_.emplace(name, Node{name, Ipv4{static_cast<uint32_t>(0xC000'0201 + nodes_.size())}});
    }
  }
  for (const auto& [name, node] : nodes_) start(name);
  run(Ms(300));
}

Ipv4 Simulation::address(const std::string& name, const std::string& other) const {
  const auto wire = std::ranges::find_if(wires_, [&](const Wire& each) {
    return std::minmax(each.a, each.b) == std::minmax(name, other);
  });
  return end_of(wire - wires_.begin(), wire->b == name);
}

std::pair<size_t, std::string> Simulation::wire_to(Ipv4 address) const {
  const size_t wire = (raw(address) - kFirstWireAddress) / 256;
  return {wire, raw(address) % 256 == 1 ? wires_.at(wire).a : wires_.at(wire).b};
}

void Simulation::apply_file(Node& node) {
  std::string text =
      fmt::format("router_id: {}\n{}\n{}\nnodes:\n", dotted(node.id), common_, node.settings);
  for (const auto& [name, each] : nodes_)
    text += fmt::format("- {{name: {}, router_id: {}}}\n", name, dotted(each.id));
  text += "interfaces:\n";
  std::vector<Ipv4> own;
  for (size_t n = 0; n < wires_.size(); ++n) {
    if (wires_[n].a != node.name && wires_[n].b != node.name) continue;
    text += fmt::format("- {{name: w{}, {}}}\n", n, wires_[n].settings);
    own.push_back(end_of(n, wires_[n].b == node.name));
  }
  signalling::File file;
  read_message(text, file);
  Config config = Config::of(file);
  Settings& settings = config.settings;
  settings.multipath = node.multipath;
  settings.pops_top_eli = node.pops_top_eli;
  settings.is_draining = node.is_draining;
  settings.addresses = {own.begin(), own.end()};
  for (size_t n = 0; n < own.size(); ++n) {
    settings.interfaces[n].subnets = {{own[n], 24}};
    settings.interfaces[n].multipath = node.multipath;
  }
  const bool is_new = node.router->context.settings.router_id == Ipv4::kNone;
  node.router->configure(settings);
  if (is_new) {
    const v1::Config kept = node.node.read();
    Found found = find_entries(kept);
    std::vector<Ipv4> neighbors;
    for (const v1::Link& link : kept.links()) neighbors.push_back(neighbor_of_link(link.name()));
    node.router->recover(std::move(found.entries), neighbors);
    node.programmer->start_over(std::move(found));
    node.programmer->links().start_over(kept, {}, now);
  }
  node.router->database.assume(config.routers, config.file.legacy(), node.id);
  node.router->tunnels.configure(std::move(config.tunnels), floods);
}

void Simulation::configure(const std::string& name, const std::string& settings) {
  Node& node = nodes_.at(name);
  node.settings = settings;
  apply_file(node);
}

void Simulation::start(const std::string& name) {
  Node& node = nodes_.at(name);
  stop(name);
  node.router = std::make_unique<Router>(
      Context{.now = now,
              .random = std::mt19937_64(random_()),
              .send = [this, &node](const Packet& packet) { send(node, packet); },
              .log = [&node](const std::string& text) { node.log.push_back(text); },
              .sequence = static_cast<uint64_t>(now.time_since_epoch().count())},
      [](Ipv4) { return Ipv4::kNone; });
  node.programmer = std::make_unique<Programmer>(
      node.router->context, node.router->fib, std::bind_front(&Lsr::set_link, &node.router->lsr));
  apply_file(node);
}

void Simulation::stop(const std::string& name) {
  nodes_.at(name).programmer.reset();
  nodes_.at(name).router.reset();
}

void Simulation::cut(const std::string& a, const std::string& b, bool is_cut) {
  wires_[wire_to(address(a, b)).first].is_cut = is_cut;
  for (const auto& [here, there] : {std::pair(a, b), std::pair(b, a)}) {
    std::set<std::string>& dead = nodes_.at(here).node.dead_links;
    dead.erase(link_name(address(there, here)));
    if (is_cut) dead.insert(link_name(address(there, here)));
  }
}

/// What is not for a neighbour finds its way by some IP route, or by its labels.
std::pair<size_t, std::string> Simulation::arrival_of(const Node& from, const Packet& packet) {
  if (packet.by.neighbor != Ipv4::kNone && packet.by.labels.empty())
    return wire_to(packet.by.neighbor);
  std::string to;
  size_t wire = 0;
  Parts parts;
  if (!packet.by.labels.empty())
    follow(from.name, {{link_name(packet.by.neighbor), packet.by.labels}}, {}, 1, 30, parts);
  for (const auto& [name, node] : nodes_) {
    if (packet.by.labels.empty() ? node.id == packet.destination : parts.contains(name)) to = name;
  }
  while (wire < wires_.size() &&
         (wires_[wire].is_cut || (wires_[wire].a != to && wires_[wire].b != to)))
    ++wire;
  return {wire, to};
}

void Simulation::send(Node& from, const Packet& packet) {
  const auto [wire, to] = arrival_of(from, packet);
  if (wire == wires_.size() || wires_[wire].is_cut) return;
  history.push_back({from.name, to, packet, decode(packet.message, 250).message});
  if (drops && drops(history.back())) return;
  const auto by_chance = [&](double chance) {
    return static_cast<double>(random_() % 1000) < chance * 1000;
  };
  for (int copies = by_chance(repetition) ? 2 : 1; copies > 0; --copies) {
    if (by_chance(loss)) continue;
    flights_.emplace(
        now + Ms(1 + random_() % (jitter.count() + 1)),
        Flight{to, {packet.source, packet.destination, packet.message, fmt::format("w{}", wire)}});
  }
}

void Simulation::inject(const std::string& from, const std::string& to, Buffer message) {
  send(nodes_.at(from), {.source = address(from, to),
                         .destination = address(to, from),
                         .message = std::move(message),
                         .by = {address(to, from)}});
}

void Simulation::step(Node& node) {
  node.router->run();
  NodeLinks& links = node.programmer->links();
  std::map<Ipv4, v1::Link> wanted;
  for (const auto& [neighbor, state] : node.router->lsr.neighbors().all()) {
    if (node.router->context.settings.interface_toward(neighbor) != nullptr)
      wanted[neighbor].set_name(link_name(neighbor));
  }
  links.want(std::move(wanted));
  if (const auto batch = node.programmer->next_batch()) {
    const bool is_refused =
        !node.refusal.empty() && batch->has_put() && batch->put().links().empty();
    if (!is_refused) node.node.apply(*batch);
    node.programmer->take_answer(*batch, is_refused ? node.refusal : "");
  }
  for (const auto& [name, link] : node.node.links) {
    v1::LinkEvent event;
    event.set_name(name);
    event.set_up(!node.node.is_down(name));
    links.take(event);
  }
}

Simulation::Areas Simulation::adjacencies() const {
  Areas areas;
  for (size_t n = 0; n < wires_.size(); ++n) {
    const Wire& wire = wires_[n];
    if (wire.is_cut) continue;
    areas[wire.area][wire.a][end_of(n, true)] = nodes_.at(wire.b).id;
    areas[wire.area][wire.b][end_of(n, false)] = nodes_.at(wire.a).id;
  }
  return areas;
}

/// Through the codec, to the routers of each area.
void Simulation::flood() {
  Areas areas = adjacencies();
  std::map<LsaKey, TeLsa> all;
  for (const auto& [area, members] : areas) {
    for (const auto& [name, neighbors] : members) {
      const Node& node = nodes_.at(name);
      if (!node.router) continue;
      for (const auto& [neighbor, id] : neighbors) node.router->lsr.neighbors().meet(neighbor);
      for (const auto& [instance, lsa] : node.router->lsas_for(neighbors)) {
        if (node.floods_capabilities || !lsa.multipath)
          all[{Ipv4{area}, node.id, 250U << 24 | instance}] = decode_lsa(encode_lsa(lsa, {}), {});
      }
    }
  }
  for (auto& [name, node] : nodes_) {
    if (!node.router) continue;
    node.router->database.erase_if([&](const LsaKey& key) { return !all.contains(key); });
    for (const auto& [key, lsa] : all) {
      if (areas[raw(key.area)].contains(name)) node.router->database.put(key, lsa);
    }
  }
}

/// While nothing is under way, it takes longer steps.
void Simulation::run(Ms time) {
  Time calm = now + Ms(200);
  for (const Time end = now + time; now < end;) {
    if (!flights_.empty()) calm = now + Ms(50);
    now = std::min(end, now + (now < calm ? kStep : 10 * kStep));
    for (auto& [name, node] : nodes_) {
      if (node.router) node.router->context.now = now;
    }
    if (floods && now >= next_flooding_) {
      next_flooding_ = now + Ms(time > Ms(10'000) ? 2000 : 200);
      flood();
    }
    deliver();
    for (auto& [name, node] : nodes_) {
      if (node.router) step(node);
      check_watched();
    }
  }
}

void Simulation::deliver() {
  while (!flights_.empty() && flights_.begin()->first <= now) {
    const Flight flight = std::move(flights_.extract(flights_.begin()).mapped());
    if (const auto& to = nodes_.at(flight.to).router) to->lsr.neighbors().receive(flight.packet);
  }
}

void Simulation::check_watched() {
  std::erase_if(watched_, [&](const auto& each) {
    Parts parts = walk(each[0], each[1]);
    EXPECT_NEAR(parts[each[2]], 1, 1e-9)
        << each[1] << " loses packets: " << testing::PrintToString(parts);
    return parts[each[2]] < 1 - 1e-9;
  });
}

void Simulation::follow(const std::string& at, const std::vector<FakeNode::Way>& ways,
                        std::vector<uint32_t> below, double part, int ttl, Parts& parts) {
  if (ways.empty() || ttl == 0) {
    parts["lost"] += part;
    return;
  }
  for (const FakeNode::Way& way : ways) {
    const std::string next = way.link.empty() ? at : wire_to(neighbor_of_link(way.link)).second;
    if (!way.link.empty()) parts[fmt::format("{}-{}", at, next)] += part * way.part;
    std::vector<uint32_t> stack = way.labels;
    stack.insert(stack.end(), below.begin(), below.end());
    if (stack.empty()) {
      parts[next] += part * way.part;
    } else {
      follow(next, nodes_.at(next).node.ways_of_label(stack[0]), {stack.begin() + 1, stack.end()},
             part * way.part, ttl - 1, parts);
    }
  }
}

Simulation::Parts Simulation::walk(const std::string& ingress, const std::string& name) {
  Parts parts;
  follow(ingress, nodes_.at(ingress).node.ways_of_junction(name), {}, 1, 30, parts);
  return parts;
}

void Simulation::watch(const std::string& ingress, const std::string& name,
                       const std::string& egress) {
  watched_.push_back({ingress, name, egress});
}

signalling::Tunnel Simulation::tunnel(const std::string& ingress, const std::string& name) {
  const signalling::Status status = status_of(router(ingress), {}, "tunnels");
  const auto found = std::ranges::find(status.tunnels(), name, &signalling::Tunnel::name);
  return found == status.tunnels().end() ? signalling::Tunnel() : *found;
}

std::string Simulation::path(const std::string& ingress, const std::string& name) {
  const signalling::Tunnel found = tunnel(ingress, name);
  return found.up() ? fmt::to_string(fmt::join(found.paths(0).hops(), " "))
                    : "down: " + found.reason();
}

double Simulation::reserved(const std::string& from, const std::string& to) {
  return router(from).lsr.admission().reserved_mbps(
      *router(from).context.settings.interface_toward(address(to, from)));
}

std::vector<Message> Simulation::seen(const std::string& from, const std::string& to,
                                      Type type) const {
  std::vector<Message> all;
  for (const Seen& each : history) {
    if (each.from == from && each.to == to && each.message.type == type)
      all.push_back(each.message);
  }
  return all;
}

/// All that is left of any LSP, anywhere.
size_t Simulation::count_state() {
  size_t count = 0;
  for (const auto& [name, node] : nodes_) {
    count += node.node.entries();
    if (!node.router) continue;
    count += node.router->lsr.sessions().size() + node.router->fib.slots().size();
    for (const auto& [address, neighbor] : node.router->lsr.neighbors().all())
      count += neighbor.held.size() + neighbor.outbox.states();
    for (const Interface& interface : node.router->context.settings.interfaces)
      count += node.router->lsr.admission().reserved_mbps(interface) == 0 ? 0 : 1;
  }
  return count;
}

}  // namespace braid::rsvp
