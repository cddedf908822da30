#include "common/addresses.h"
#include "controllers/paths/multipath.h"
#include "controllers/reference/file/readers.h"

namespace braid::controller {
namespace {

void read_outer_addresses(Carriage& carriage) {
  if (!carriage.is_ip()) {
    if (carriage.source.empty() && carriage.destination.empty()) return;
    throw Problem("type", "only an IP tunnel has a source and a destination");
  }
  const IpAddress source = parse_unicast("source", carriage.source);
  const IpAddress destination = parse_unicast("destination", carriage.destination);
  if (source.v6 != destination.v6)
    throw Problem("destination", "it is not of the source's IP version");
  if (source == destination) throw Problem("destination", "it is the source");
  if (carriage.type == TunnelType::kGre6 && !source.v6) throw Problem("source", "gre6 needs IPv6");
  carriage.source = format_ip(source);
  carriage.destination = format_ip(destination);
}

bool lacks_entropy(TunnelType type) {
  return type == TunnelType::kIpInIp || type == TunnelType::kGre;
}

template <class Message>
Carriage carriage_of(const Message& given) {
  Carriage carriage{.type = static_cast<TunnelType>(given.type()),
                    .label = given.label(),
                    .source = given.source(),
                    .destination = given.destination(),
                    .without_entropy = static_cast<WithoutEntropy>(given.without_entropy()),
                    .police = given.police()};
  if (carriage.type == TunnelType::kStaticLabel) {
    if (carriage.label == 0) throw Problem("label", "it is missing");
    require_range("label", carriage.label, 16, kFirstLinkLabel - 1);
  } else if (carriage.label != 0) {
    throw Problem("label", "it needs type: static_label");
  }
  read_outer_addresses(carriage);
  if (carriage.without_entropy != WithoutEntropy::kInspect && !lacks_entropy(carriage.type))
    throw Problem("without_entropy", "it is for the types ip_in_ip and gre");
  if (carriage.is_ip() && given.traffic().entropy_label())
    throw Problem("traffic.entropy_label", "an IP tunnel has no labels");
  if (carriage.police && given.bandwidth_mbps() < 1)
    throw Problem("police", "it needs a bandwidth_mbps of at least 1");
  if (given.has_excess_tc()) {
    if (!carriage.police) throw Problem("excess_tc", "it needs police: true");
    require_range("excess_tc", carriage.excess_tc.emplace(given.excess_tc()), 0, 7);
  }
  return carriage;
}

}  // namespace

Carriage read_carriage(const topology::Dag& given) { return carriage_of(given); }
Carriage read_carriage(const topology::Lsp& given) { return carriage_of(given); }

void read_balancing(const topology::Dag& given, Intent& intent) {
  Carriage& carriage = intent.carriage;
  if (given.balance() == v1::BALANCE_EQUI_BANDWIDTH)
    throw Problem("balance", "it is weighted or adaptive; `shares: ecmp` gives equal parts");
  carriage.adaptive = given.balance() == v1::BALANCE_ADAPTIVE;
  carriage.per_packet = given.per_packet() || carriage.without_entropy == WithoutEntropy::kSpray;
  if (!carriage.per_packet) return;
  const auto refuse = [](bool is_given, const char* reason) {
    if (is_given) throw Problem("per_packet", reason);
  };
  refuse(carriage.adaptive, "packets are spread exactly without balance: adaptive");
  refuse(carriage.without_entropy == WithoutEntropy::kPin, "it contradicts without_entropy: pin");
  refuse(given.has_forwarding_adjacency(), "a forwarding adjacency keeps its clients' flows whole");
  refuse(!carriage.is_ip() && !intent.pushes_entropy_label(), "it needs an entropy label");
  refuse(lacks_entropy(carriage.type) && given.egresses_size() > 1,
         "this type can spray to one egress only");
  const Attributes lsp = intent.traffic ? attributes_of(*intent.traffic) : Attributes();
  refuse(lsp.oa_depth > 0 || lsp.entropy_label_required,
         "it would reorder what the tunnel carries");
  intent.insists_on_entropy_label = !carriage.is_ip();
  if (lacks_entropy(carriage.type)) carriage.without_entropy = WithoutEntropy::kSpray;
}

}  // namespace braid::controller
