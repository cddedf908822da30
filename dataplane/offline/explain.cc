#include "dataplane/offline/explain.h"

#include <arpa/inet.h>
#include <fmt/format.h>

#include "pipelines/burst/plain_frame.h"
#include "pipelines/entropy/keys.h"
#include "pipelines/pipeline.h"
#include "pipelines/tunnel/descent.h"

namespace braid {
namespace {

struct KeyLister {
  std::vector<Explanation::Key>& keys;

  void add(const char* name, uint32_t value) { keys.push_back({name, std::to_string(value)}); }
  void add(const char* name, Bytes address) {
    std::array<char, INET6_ADDRSTRLEN> text{};
    inet_ntop(address.size() == 4 ? AF_INET : AF_INET6, address.data(), text.data(), text.size());
    keys.push_back({name, text.data()});
  }

  void label(Label value) { add("label", raw(value)); }
  void entropy_label(Label value) { add("entropy_label", raw(value)); }
  void station(Bytes macs, uint16_t vlan) {
    keys.push_back(
        {"destination_mac", fmt::format("{:02x}", fmt::join(macs.first(sizeof(Mac)), ":"))});
    keys.push_back({"source_mac", fmt::format("{:02x}", fmt::join(macs.last(sizeof(Mac)), ":"))});
    if (vlan != 0) add("vlan", vlan);
  }
  void addresses(Bytes both) {
    add("source", both.first(both.size() / 2));
    add("destination", both.last(both.size() / 2));
  }
  void protocol(uint8_t number, uint32_t flow_label) {
    add("protocol", number);
    if (flow_label != 0) add("flow_label", flow_label);
  }
  void ports(Bytes both) {
    add("source_port", load<Be16>(both.data()).value());
    add("destination_port", load<Be16>(&both[2]).value());
  }
  void gre_key(Bytes key) { add("gre_key", load<Be32>(key.data()).value()); }
};

void describe_outgoing(Bytes frame, size_t header_size, Explanation& result) {
  result.frame.assign(frame.begin(), frame.end());
  if (header_size == 0) return;  // the frame that a pseudowire carried
  result.ethertype = load<Be16>(&frame[header_size - sizeof(Be16)]);
  bool more = result.ethertype == ethertype::kMpls;
  const Bytes payload = frame.subspan(header_size);
  if (const auto packet = more ? ip_packet_under(payload) : whole_ip_packet(payload))
    result.ip_ttl = ttl_of(*packet);
  for (size_t at = header_size; more && at + kEntrySize <= frame.size(); at += kEntrySize) {
    more = !result.stack.emplace_back(Entry::read(&frame[at])).bottom();
  }
}

void describe_descent(Descent way, const Tables& tables, Explanation& result) {
  while (way.is_in_tunnel()) {
    const bool is_outermost = result.tunnel_adjacency == LinkId::kNone;
    if (way.tunnel() != nullptr) {
      if (is_outermost) result.tunnel_adjacency = way.link();
      way.leave_tunnel();
      continue;
    }
    result.servers.push_back(way.link());
    way.enter_lsp(false, result.stack.empty(), [&](Entry entry) {
      if (!is_outermost) return;
      result.stack.insert(result.stack.begin(), entry);
      result.ethertype = ethertype::kMpls;
    });
  }
  way.leave_bundle(false);
  result.link = way.link();
  result.exit = exit_for(way.hash(), tables, tables.adjacency(result.link).port);
}

/// A dry run that notes what the route and the keys were before rewrite changes the frame.
struct Explaining : Stages {
  Explanation& result;

  void entropy(Burst& burst) const {
    braid::entropy(burst, tables);
    if (burst.vrf_of(0)) result.vrf = burst.vrf_reached(0);
    if (burst.route[0] == Cell::kNoRoute) return;
    result.route = burst.route[0];
    result.hash = burst.hash[0];
    if (burst.kind[0] == Burst::Kind::kLabelled) result.label = burst.top[0].label();
    KeyLister lister{result.keys};
    find_keys(burst.from(0, burst.stack[0]), burst.keys[0], lister);
  }
};

}  // namespace

Explanation explain(Bytes frame, PortId port, const Tables& tables) {
  PlainFrame copy(frame);
  Burst burst;
  burst.member = port;
  burst.port = tables.receiver_of(port);
  burst.size = 1;
  burst.mbuf[0] = copy.mbuf();

  Explanation result;
  run_stages(Explaining{{tables}, result}, burst);
  if (burst.link[0] == LinkId::kNone) {
    result.drop = burst.reason[0];
    result.punt = burst.punt[0];
    return result;
  }
  const Cell route = result.route;
  const BucketTableId backup = tables.backups[raw(tables.route(route).buckets)];
  const uint32_t in_backup = raw(burst.hop[0]) - raw(tables.bucket_table(backup).hops);
  const uint32_t in_own = raw(burst.hop[0]) - raw(tables.first_hop(route));
  result.next_hop = std::min(in_own, in_backup);  // it lies in one of the two lists
  describe_outgoing(copy.bytes(), tables.adjacency(burst.link[0]).header_size, result);
  describe_descent({burst, 0, tables}, tables, result);
  burst.link[0] = result.link;
  result.queue = queue_of(burst, 0, tables);
  return result;
}

}  // namespace braid
