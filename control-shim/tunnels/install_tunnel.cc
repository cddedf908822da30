// Installer's part for tunnels: a passage on each link that one takes, and a match for what
// arrives.
#include "common/addresses.h"
#include "control-shim/junctions/shape.h"
#include "control-shim/state/installer.h"
#include "control-shim/state/route_specs.h"
#include "control-shim/tunnels/key_ledger.h"
#include "control-shim/tunnels/tunnel_rules.h"

namespace braid {
namespace {

template <class Ends>
Encapsulation encapsulation_of(const Ends& ends) {
  const IpAddress source = parse_ip("source", ends.source());
  const Wire wire = wire_of(ends.type());
  return {.source = source,
          .destination = parse_ip("destination", ends.destination()),
          .wire = wire,
          .entropy_in_key = ends.type() == v1::TUNNEL_TYPE_GRE_KEY_ENTROPY,
          .entropy_in_flow_label = ends.type() == v1::TUNNEL_TYPE_GRE6 || is_in_udp(wire),
          .udp_checksum = source.v6 && !ends.zero_checksum(),
          .ttl = static_cast<uint8_t>(ends.has_ttl() ? ends.ttl() : 64),
          .mtu = static_cast<uint16_t>(ends.has_mtu() ? ends.mtu() : UINT16_MAX)};
}

TunnelAdjacencySpec on_link(Encapsulation encapsulation, LinkId link) {
  encapsulation.under = link;
  encapsulation.prepare();
  return std::make_shared<const Encapsulation>(std::move(encapsulation));
}

/// The keys of a tunnel's outer packets, by which junctions and `spread` divide them.
KeyPolicy outer_keys(v1::TunnelType type) {
  constexpr uint8_t kEveryKey = 0x7F;
  using Start = KeyPolicy::Start;
  if (type == v1::TUNNEL_TYPE_IP_IN_IP || type == v1::TUNNEL_TYPE_GRE)
    return {16, 16, kEveryKey, Start::kTunnelled};
  return {.flags = kEveryKey,
          .start = type == v1::TUNNEL_TYPE_GRE_KEY_ENTROPY ? Start::kGreKey : Start::kIp};
}

}  // namespace

void Installer::put(const v1::Tunnel& tunnel) {
  InstalledTunnel& installed = tunnels_[tunnel.name()];
  auto sender = std::make_shared<Encapsulation>(encapsulation_of(tunnel));
  sender->is_protected = tunnel.has_esp();
  sender->esp_in_udp = tunnel.esp().udp();
  sender->entropy_in_flow_label |= tunnel.esp().udp();
  installed.route =
      store_.routes().replace(installed.route, {.action = Action::kPop,
                                                .keys = outer_keys(tunnel.type()),
                                                .operand = raw(vrf_id(tunnel.vrf()))});
  auto match =
      std::make_shared<TunnelMatch>(TunnelMatch{.route = installed.route,
                                                .wire = sender->wire,
                                                .takes_labels = tunnel.vrf().empty(),
                                                .takes_zero_checksum = tunnel.zero_checksum(),
                                                .is_protected = tunnel.has_esp()});

  const Secrets& all = secrets_->contains(tunnel.name()) ? *secrets_ : objects_.secrets;
  const TunnelSecrets secrets =
      all.contains(tunnel.name()) ? all.at(tunnel.name()) : TunnelSecrets();
  installed.keys.clear();
  for_each_association(tunnel, [&](const v1::SecurityAssociation& settings, bool inbound) {
    const auto secret = secrets.find({inbound, settings.spi()});
    const KeyLedger::Opened opened = secret == secrets.end()
                                         ? KeyLedger::Opened()
                                         : ledger_.open(settings, secret->second.bytes, inbound);
    installed.keys.push_back({inbound, settings.spi(), opened.fingerprint});
    if (!inbound) sender->outbound = opened.association;
    if (inbound && opened.association) match->inbound.push_back(opened.association);
  });
  installed.sender = std::move(sender);
  installed.match = std::move(match);
  tunnels_changed_ = true;
}

void Installer::erase(TunnelKind, const std::string& name) {
  store_.routes().erase(tunnels_.extract(name).mapped().route);
  tunnels_changed_ = true;
}

void Installer::put_passages(const Plan& plan) {
  const auto put_one = [&](const Passage& passage) {
    if (passage.tunnel.empty()) return;
    const InstalledLink& under = link(passage.link);
    // One whose component is gone has no user left, or the plan would have been refused.
    if (!passage.component.empty() && !under.components.contains(passage.component)) return;
    put_link(
        passages_[passage],
        on_link(*tunnels_.at(passage.tunnel).sender,
                passage.component.empty() ? under.id : under.components.at(passage.component)));
  };
  for (const auto& [passage, uses] : plan.passages) {
    if (uses > 0 && !passages_.contains(passage)) put_one(passage);
  }
  if (!tunnels_changed_ && plan.batch.of<LinkKind>().empty()) return;
  for (const auto& [passage, uses] : objects_.passages) {
    if (plan.keys_change || plan.batch.of<TunnelKind>().contains(passage.tunnel) ||
        plan.batch.of<LinkKind>().contains(passage.link))
      put_one(passage);
  }
}

void Installer::erase_passages(const Plan& plan) {
  for (const auto& [passage, uses] : plan.passages) {
    if (uses == 0 && passages_.contains(passage))
      store_.links().erase(passages_.extract(passage).mapped());
  }
}

/// At an ingress, each nhop is a passage of the junction's own, which also pushes its `via_labels`.
void Installer::enter_ip_tunnel(const v1::Junction& junction,
                                const google::protobuf::RepeatedPtrField<v1::NextHop>& hops,
                                HopSetSpec& spec) {
  for (int n = 0; n < hops.size(); ++n) {
    NextHopSpec& hop = spec.hops[n];
    Encapsulation encapsulation = encapsulation_of(junction);
    encapsulation.labels.assign(hop.labels.begin(), hop.labels.end());
    LinkId& id = passages_[{"", hops[n].link(), junction.tunnel_id()}];
    put_link(id, on_link(std::move(encapsulation), hop.link));
    hop = {.link = id, .share = hop.share};
  }
}

void Installer::match_ip_tunnel(const v1::Junction& junction, BucketTableId group,
                                InstalledJunction& installed) {
  const Shape shape(junction);
  RouteSpec spec = spec_of(junction, capabilities_);
  // The labels of an LSP that it steps into take the outer packet's TTL.
  spec.features =
      feature_if(junction.without_entropy() == v1::WITHOUT_ENTROPY_SPRAY, Route::kRandomHash);
  spec.keys = outer_keys(junction.type());
  if (junction.without_entropy() != v1::WITHOUT_ENTROPY_INSPECT ||
      capabilities_.oa_depth_of(spec.lsp) == 1)
    spec.keys = {.flags = KeyPolicy::kIpv4 | KeyPolicy::kIpv6, .start = KeyPolicy::Start::kIp};
  spec.operand = raw(vrf_id(junction.vrf()));
  spec.action = shape.action();
  if (spec.action != Action::kPop) spec.group = group;
  installed.route = store_.routes().replace(installed.route, spec);

  const Encapsulation ends = encapsulation_of(junction);
  ip_junctions_[junction.tunnel_id()] = {
      std::make_shared<Encapsulation>(ends),
      std::make_shared<TunnelMatch>(TunnelMatch{.route = installed.route,
                                                .wire = ends.wire,
                                                .takes_zero_checksum = junction.zero_checksum()})};
  tunnels_changed_ = true;
}

void Installer::unmatch_ip_tunnel(const std::string& tunnel_id, InstalledJunction& installed) {
  store_.routes().erase(std::exchange(installed.route, Cell::kNoRoute));
  tunnels_changed_ |= ip_junctions_.erase(tunnel_id) > 0;
}

void Installer::write_tunnels() {
  if (!std::exchange(tunnels_changed_, false)) return;
  auto index = std::make_shared<TunnelIndex>();
  std::set<IpAddress> ends;
  for (const auto& [name, tunnel] : tunnels_) {
    const Encapsulation& sender = *tunnel.sender;
    index->emplace(TunnelKey::of(sender.destination, sender.source, sender.wire), *tunnel.match);
    if (sender.is_protected)
      index->emplace(TunnelKey::of(sender.destination, sender.source, Wire::kEsp), *tunnel.match);
    ends.insert(sender.source);
  }
  for (const auto& [id, junction] : ip_junctions_) {
    const auto& [pair, match] = junction;
    index->emplace(TunnelKey::of(pair->source, pair->destination, pair->wire), *match);
    // A transit junction also carries a protected tunnel between its two addresses.
    if (store_.routes().action_of(match->route) == Action::kForward) {
      index->emplace(TunnelKey::of(pair->source, pair->destination, Wire::kEsp), *match);
    } else {
      ends.insert(pair->destination);
    }
  }
  for (const TunnelKey& key : std::exchange(tunnel_keys_, {})) store_.erase_tunnel(key);
  for (const auto& [key, match] : *index) store_.set_tunnel(tunnel_keys_.emplace_back(key), match);
  for (const IpAddress& end : ends) store_.add_tunnel_end(end);
  for (const IpAddress& end : std::exchange(tunnel_ends_, ends)) store_.erase_tunnel_end(end);
  ledger_.tend();
}

std::string Installer::tunnel_name(LinkId passage) const {
  const auto found =
      std::ranges::find(passages_, passage, [](const auto& entry) { return entry.second; });
  if (found == passages_.end()) return "";
  return found->first.tunnel.empty() ? found->first.component : found->first.tunnel;
}

}  // namespace braid
