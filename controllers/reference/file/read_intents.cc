#include <arpa/inet.h>
#include <fmt/core.h>

#include <charconv>

#include "common/nearest.h"
#include "controllers/reference/file/readers.h"

namespace braid::controller {
namespace {

using NameList = google::protobuf::RepeatedPtrField<std::string>;

/// In one spelling, so that a prefix given twice is noticed.
std::string read_prefix(const std::string& text) {
  const size_t slash = std::min(text.find('/'), text.size());
  const int family = text.find(':') == std::string::npos ? AF_INET : AF_INET6;
  const size_t bits = family == AF_INET ? 32 : 128;
  size_t length = bits;
  const char* end = text.data() + text.size();
  std::array<uint8_t, 16> address{};
  const bool has_length = slash == text.size() || std::from_chars(&text[slash + 1], end, length) ==
                                                      std::from_chars_result{end, {}};
  if (!has_length || length > bits ||
      inet_pton(family, text.substr(0, slash).c_str(), address.data()) != 1)
    throw Problem("", quote(text) + " is no prefix like 198.51.100.0/24");
  for (size_t bit = length; bit < bits; ++bit) {
    if ((address[bit / 8] & (0x80 >> bit % 8)) != 0)
      throw Problem("", quote(text) + " has bits set beyond its length");
  }
  std::array<char, INET6_ADDRSTRLEN> spelled{};
  return fmt::format("{}/{}", inet_ntop(family, address.data(), spelled.data(), spelled.size()),
                     length);
}

Traffic read_traffic(const topology::Traffic& given) {
  require_range("min_depth", given.min_depth(), 0, 255);
  require_range("ip_depth", given.ip_depth(), 0, 255);
  require_bandwidth("bandwidth_mbps", given.bandwidth_mbps());
  const auto& microflows = given.largest_microflows_mbps();
  if (microflows.size() > 3) throw Problem("largest_microflows_mbps", "it has up to three");
  check_each("largest_microflows_mbps", microflows, [](double mbps) { require_rate("", mbps); });
  if (given.needs_ip_keys() && given.ordered())
    throw Problem("needs_ip_keys", "ordered traffic is not spread");
  Traffic traffic{
      .bandwidth_mbps = given.bandwidth_mbps(),
      .ordered = given.ordered(),
      .entropy_label = given.has_entropy_label() ? given.entropy_label() : !given.ordered(),
      .ipv4 = given.ipv4(),
      .ipv6 = given.ipv6(),
      .pseudowires = given.pseudowires() || given.without_control_word(),
      .without_control_word = given.without_control_word(),
      .needs_ip_keys = given.needs_ip_keys(),
      .legacy = given.legacy(),
      .min_depth = given.min_depth(),
      .ip_depth = given.ip_depth(),
      .largest_microflows_mbps = {microflows.begin(), microflows.end()}};
  check_each("carries", given.carries(), [&](const topology::Traffic& carried) {
    traffic.carries.push_back(read_traffic(carried));
  });
  return traffic;
}

template <class Message>
void read_priorities(const Message& given, Intent& intent) {
  require_range("setup_priority", given.setup_priority(), 0, 7);
  require_range("hold_priority", given.hold_priority(), 0, 7);
  if (given.has_setup_priority()) intent.setup_priority = given.setup_priority();
  intent.hold_priority = given.has_hold_priority() ? given.hold_priority() : intent.setup_priority;
  if (intent.hold_priority > intent.setup_priority)  // RFC 3209 §4.7.3
    throw Problem("hold_priority",
                  "it is worse than setup_priority, so two such tunnels would pre-empt each other "
                  "for ever");
}

class IntentReader {
 public:
  IntentReader(Network& network, const NodeNames& names) : network_(network), names_(names) {}

  Intent read(const topology::Dag& given) {
    Intent intent = common(given);
    intent.ingresses = nodes("ingresses", given.ingresses());
    intent.egresses = nodes("egresses", given.egresses());
    if (intent.ingresses.empty()) throw Problem("ingresses", "there are none");
    if (intent.egresses.empty()) throw Problem("egresses", "there are none");
    if (given.traffic().ordered())
      throw Problem("traffic.ordered", "ordered traffic takes one path, so list it under lsps");
    intent.form = static_cast<Form>(given.sub_lsps());
    intent.slack = given.slack();
    intent.loose = given.loose();
    intent.split_bandwidth = given.split_bandwidth() || intent.has_sub_lsps();
    intent.bridge = given.bridge();
    intent.sharing = static_cast<Sharing>(given.shares());
    if (intent.has_sub_lsps()) check_sub_lsps(given);
    read_balancing(given, intent);
    finish(given, intent);
    return intent;
  }

  Intent read(const topology::Lsp& given) {
    Intent intent = common(given);
    if (!given.explicit_route().empty())
      throw Problem("explicit_route", "only braid-rsvp takes one; give loose_hops");
    intent.form = Form::kSinglePath;
    intent.ingresses = {node("ingress", given.ingress())};
    intent.egresses = {node("egress", given.egress())};
    intent.loose_hops = nodes("loose_hops", given.loose_hops());
    intent.tie_breaking = static_cast<TieBreaking>(given.tie_breaking());
    intent.seed = given.seed();
    if (intent.is_ordered() && intent.carriage.without_entropy == WithoutEntropy::kSpray)
      throw Problem("without_entropy", "spray would reorder an ordered aggregate");
    finish(given, intent);
    return intent;
  }

  /// Once all have been read.
  template <class Message>
  void keep_apart(const Message& given, std::vector<Intent>& intents) const {
    if (given.disjoint_by() == topology::PROTECT_NONE)
      throw Problem("disjoint_by", "it is link, node or risk");
    if (given.disjoint_by() != topology::PROTECT_LINK && given.disjoint_from().empty())
      throw Problem("disjoint_by", "it needs disjoint_from");
    check_each("disjoint_from", given.disjoint_from(), [&](const std::string& name) {
      if (name == given.name()) throw Problem("", "it is the tunnel itself");
      if (!numbers_.contains(name)) {
        Nearest nearest(name);
        for (const std::string& known : tunnels_) nearest.consider(known);
        throw Problem("", "there is no tunnel " + quote(name) + nearest.hint());
      }
      const auto by = static_cast<Protection>(given.disjoint_by());
      intents[numbers_.at(given.name())].disjoint.push_back({numbers_.at(name), by});
      intents[numbers_.at(name)].disjoint.push_back({numbers_.at(given.name()), by});
    });
  }

 private:
  template <class Message>
  void finish(const Message& given, Intent& intent) {
    take_prefixes(given.prefixes(), intent);
    if (given.has_forwarding_adjacency())
      check_inside("forwarding_adjacency",
                   [&] { make_link(given.forwarding_adjacency(), intent); });
    numbers_.emplace(intent.name, numbers_.size());
  }

  void make_link(const topology::ForwardingAdjacency& given, Intent& intent) {
    if (intent.ingresses.size() + intent.egresses.size() > 2)
      throw Problem("", "a link has one ingress and one egress");
    if (intent.carriage.is_ip()) throw Problem("", "it needs a tunnel of labels");
    if (intent.carriage.police) throw Problem("", "police its clients, not the tunnel");
    if (std::ranges::count(network_.links, intent.name, &Link::name) > 0)
      throw Problem("", "a link has the tunnel's name already");
    Advertisement advertisement{.link = static_cast<uint32_t>(network_.links.size()),
                                .colors = {given.colors().begin(), given.colors().end()},
                                .fixed = given.fixed()};
    if (given.has_metric())
      require_range("metric", advertisement.metric.emplace(given.metric()), 1, UINT32_MAX);
    intent.advertisement = std::move(advertisement);
    network_.links.push_back(
        {.name = intent.name,
         .ends = {intent.ingresses[0], intent.egresses[0]},
         .bandwidth_mbps = intent.bandwidth_mbps > 0 ? intent.bandwidth_mbps : kUnlimited,
         .up = false,
         .server = Server{numbers_.size()}});
  }

  template <class Message>
  Intent common(const Message& given) {
    require_new(tunnels_, "name", given.name());
    require_bandwidth("bandwidth_mbps", given.bandwidth_mbps());
    named_nodes_.clear();
    Intent intent{.name = given.name(),
                  .include = {given.include().begin(), given.include().end()},
                  .exclude = {given.exclude().begin(), given.exclude().end()},
                  .exclude_risks = {given.exclude_risks().begin(), given.exclude_risks().end()},
                  .bandwidth_mbps = given.bandwidth_mbps(),
                  .protection = static_cast<Protection>(given.protect())};
    read_priorities(given, intent);
    intent.carriage = read_carriage(given);
    require_own_identity(intent.carriage);
    intent.entropy_label = !intent.carriage.is_ip();
    intent.insists_on_entropy_label = given.traffic().entropy_label();
    if (!given.has_traffic() && !given.has_forwarding_adjacency()) return intent;
    if (given.traffic().legacy() || given.traffic().bandwidth_mbps() != 0)
      throw Problem("traffic", "only what it carries has legacy and bandwidth_mbps");
    Traffic traffic = check_inside("traffic", [&] { return read_traffic(given.traffic()); });
    traffic.bandwidth_mbps = given.bandwidth_mbps();
    traffic.entropy_label &= intent.entropy_label;
    for (const std::string& prefix : given.prefixes())
      (prefix.find(':') == std::string::npos ? traffic.ipv4 : traffic.ipv6) = true;
    intent.traffic = std::move(traffic);
    return intent;
  }

  /// Any two tunnels may come to meet at a node.
  void require_own_identity(const Carriage& carriage) {
    if (carriage.type == TunnelType::kSignalledLabel) return;
    if (!identities_.emplace(carriage.label, carriage.source, carriage.destination).second)
      throw Problem(
          carriage.is_ip() ? "destination" : "label",
          carriage.is_ip() ? "another tunnel has the same two addresses" : "another tunnel has it");
  }

  NodeId node(const std::string& field, const std::string& name) {
    const NodeId id = names_.find(field, name);
    if (!network_.nodes[id].capable) throw Problem(field, quote(name) + " is incapable");
    if (!named_nodes_.insert(id).second)
      throw Problem(field, quote(name) + " is an ingress, egress or loose hop already");
    return id;
  }

  std::vector<NodeId> nodes(const char* field, const NameList& given) {
    std::vector<NodeId> ids;
    check_each(field, given, [&](const std::string& name) { ids.push_back(node("", name)); });
    return ids;
  }

  void take_prefixes(const NameList& given, Intent& intent) {
    check_each("prefixes", given, [&](const std::string& text) {
      intent.prefixes.push_back(read_prefix(text));
      if (text.find('/') == std::string::npos)
        intent.warnings.push_back("prefixes: " + intent.prefixes.back() +
                                  " was given no length, so it is a route to one host");
      for (const NodeId ingress : intent.ingresses) {
        if (!steered_.emplace(ingress, intent.prefixes.back()).second)
          throw Problem("", quote(network_.name(ingress)) + " steers it into a tunnel already");
      }
    });
  }

  static void check_sub_lsps(const topology::Dag& given) {
    if (given.ingresses_size() > 1) throw Problem("ingresses", "sub-LSPs have one ingress");
    if (given.type() > v1::TUNNEL_TYPE_STATIC_LABEL) throw Problem("type", "sub-LSPs need labels");
    if (given.bridge()) throw Problem("bridge", "sub-LSPs cannot be bridged");
    if (given.has_protect() && given.protect() != topology::PROTECT_NONE)
      throw Problem("protect", "sub-LSPs have no backups");
    if (given.sub_lsps() == topology::SUB_LSPS_WEIGHTED && given.bandwidth_mbps() == 0)
      throw Problem("bandwidth_mbps", "weighted sub-LSPs need it for their weights");
    if (given.sub_lsps() == topology::SUB_LSPS_EQUI_BANDWIDTH &&
        given.shares() != topology::SHARES_ECMP)
      throw Problem("shares", "equi-bandwidth sub-LSPs always share equally");
  }

  Network& network_;
  const NodeNames& names_;
  std::set<std::string> tunnels_;
  std::map<std::string, size_t> numbers_;
  std::set<std::tuple<uint32_t, std::string, std::string>> identities_;
  std::set<NodeId> named_nodes_;  // by the tunnel being read
  std::set<std::pair<NodeId, std::string>> steered_;
};

}  // namespace

std::vector<Intent> read_intents(const topology::File& file, Network& network,
                                 const NodeNames& names) {
  IntentReader reader(network, names);
  std::vector<Intent> intents;
  const auto read = [&](const auto& given) { intents.push_back(reader.read(given)); };
  check_each("dags", file.dags(), read);
  check_each("lsps", file.lsps(), read);
  const auto keep_apart = [&](const auto& given) { reader.keep_apart(given, intents); };
  check_each("dags", file.dags(), keep_apart);
  check_each("lsps", file.lsps(), keep_apart);
  return intents;
}

}  // namespace braid::controller
