#include "common/nearest.h"
#include "controllers/reference/file/readers.h"
#include "controllers/rsvp/program/config.h"
#include "controllers/rsvp/protocol/tunnels.h"

namespace braid::rsvp {
namespace {

class TunnelReader {
 public:
  TunnelReader(const signalling::File& file, Ipv4 router_id) : file_(file), router_id_(router_id) {}

  std::vector<TunnelSpec> read() {
    require_at_most("lsps", file_.lsps_size() + file_.dags_size(), Tunnels::kMaxConfigured);
    topology::File plain;
    check_each("dags", file_.dags(),
               [&](const topology::Dag& given) { prepare(*plain.add_dags() = given); });
    check_each("lsps", file_.lsps(),
               [&](const topology::Lsp& given) { prepare(*plain.add_lsps() = given); });
    std::vector<controller::Intent> intents = read_intents(plain, network_, names_);
    std::vector<TunnelSpec> own;
    for (size_t n = 0; n < intents.size(); ++n) {
      if (network_.name(intents[n].ingresses[0]) != dotted(router_id_)) continue;
      specs_[n].intent = std::move(intents[n]);
      own.push_back(std::move(specs_[n]));
    }
    return own;
  }

 private:
  /// Turns the router's name into its address, which is its name for the controller's reader.
  Ipv4 resolve(const char* field, std::string& name) {
    if (name.empty()) throw Problem(field, "it is missing");
    const auto node = std::ranges::find(file_.nodes(), name, &topology::Node::name);
    if (node == file_.nodes().end() && name.find_first_not_of("0123456789.") != std::string::npos &&
        name.find(':') == std::string::npos) {
      Nearest nearest(name);
      for (const topology::Node& known : file_.nodes()) nearest.consider(known.name());
      throw Problem(field, quote(name) + " is no IPv4 address, nor among nodes" + nearest.hint());
    }
    const Ipv4 address = parse_ipv4(field, node == file_.nodes().end() ? name : node->router_id());
    name = dotted(address);
    if (names_.add(name) == network_.nodes.size()) network_.nodes.push_back({name});
    return address;
  }

  TunnelSpec& begin(auto given) {
    const auto refuse = [](bool is_given, const char* field, const char* reason) {
      if (is_given) throw Problem(field, reason);
    };
    refuse(given.type() != v1::TUNNEL_TYPE_SIGNALLED_LABEL, "type", "RSVP signals labels");
    refuse(given.has_forwarding_adjacency(), "forwarding_adjacency",
           "only the controller makes one");
    refuse(!given.disjoint_from().empty(), "disjoint_from",
           "only the controller keeps tunnels apart");
    refuse(given.protect() == topology::PROTECT_RISK, "protect",
           "it is link, node or none; a bypass avoids its link's risks where it can");
    refuse(given.name().starts_with("rsvp-") || given.name().starts_with("bypass-"), "name",
           "those that begin with rsvp- or bypass- are braid-rsvp's own");
    TunnelSpec& spec = specs_.emplace_back();
    spec.affinities = {colors_of(file_, "exclude", given.exclude()),
                       colors_of(file_, "include", given.include())};
    // Its attributes follow from the IP versions that it carries.
    std::set<bool> versions;
    for (const std::string& prefix : given.prefixes())
      versions.insert(prefix.find(':') == std::string::npos);
    given.clear_prefixes();
    for (const bool is_ipv4 : given.has_traffic() ? versions : std::set<bool>())
      given.add_prefixes(is_ipv4 ? "4" : "6");
    given.add_include(std::to_string(spec.affinities.include_any));
    given.add_exclude(std::to_string(spec.affinities.exclude));
    spec.signature = given.SerializeAsString();
    return spec;
  }

  void prepare(topology::Dag& given) {
    if (given.ingresses().empty()) given.add_ingresses(dotted(router_id_));
    if (given.egresses_size() != 1) throw Problem("egresses", "an RSVP session has exactly one");
    if (given.sub_lsps() == topology::SUB_LSPS_NONE)
      given.set_sub_lsps(
          static_cast<topology::SubLsps>(controller::usual_sub_lsps(given.bandwidth_mbps())));
    check_each("ingresses", *given.mutable_ingresses(),
               [&](std::string& name) { resolve("", name); });
    const Ipv4 egress = resolve("egresses[0]", *given.mutable_egresses(0));
    begin(given).egress = egress;
  }

  void prepare(topology::Lsp& given) {
    constexpr size_t kMaxHops = 64;
    if (given.ingress().empty()) given.set_ingress(dotted(router_id_));
    resolve("ingress", *given.mutable_ingress());
    const Ipv4 egress = resolve("egress", *given.mutable_egress());
    Route route;
    check_each("loose_hops", *given.mutable_loose_hops(),
               [&](std::string& name) { route.push_back({resolve("", name), true}); });
    if (!route.empty() && !given.explicit_route().empty())
      throw Problem("explicit_route", "it cannot stand beside loose_hops");
    check_each("explicit_route", *given.mutable_explicit_route(), [&](topology::ExplicitHop& hop) {
      route.push_back({resolve("address", *hop.mutable_address()), hop.loose()});
    });
    require_at_most(given.loose_hops().empty() ? "explicit_route" : "loose_hops", route.size(),
                    kMaxHops);
    if (!given.explicit_route().empty() && !given.exclude_risks().empty())
      throw Problem("exclude_risks", "with an explicit_route, the ingress computes no path");
    TunnelSpec& spec = begin(given);
    spec.egress = egress;
    spec.route = std::move(route);
    spec.is_explicit = !given.explicit_route().empty();
    given.clear_explicit_route();
  }

  const signalling::File& file_;
  Ipv4 router_id_;
  controller::Network network_;
  controller::NodeNames names_;
  std::vector<TunnelSpec> specs_;
};

}  // namespace

std::vector<TunnelSpec> read_tunnels(const signalling::File& file, Ipv4 router_id) {
  return TunnelReader(file, router_id).read();
}

}  // namespace braid::rsvp
