#include "rib/features/link/link.h"

#include <fmt/core.h>

#include "common/addresses.h"
#include "rib/features/interface/port_vlan.h"
#include "rib/features/link/adaptive.h"
#include "rib/features/link/report.h"
#include "rib/features/link/rules.h"
#include "rib/features/link/servers.h"
#include "rib/features/multipath/multipath.h"
#include "rib/features/port/port.h"

namespace braid {
namespace {

constexpr Index kLinksAndComponents;

LinkSpec link_spec_of(const State& state, const v1::Link& link, const std::string& port,
                      const std::string& mac) {
  LinkSpec spec{.port = drafted_port(state, port)};
  if (mac.empty()) spec.neighbor = parse_ip("neighbor", link.neighbor());
  if (!mac.empty()) spec.mac = parse_mac("mac", mac);
  if (link.has_vlan()) spec.vlan = link.vlan();
  spec.inner_vlan = link.inner_vlan();
  spec.tpid = tpid_of(link);
  spec.marks_priority = link.priority_from_tc();
  if (link.has_bfd()) spec.bfd = bfd_of(link.bfd());
  return spec;
}

void erase_adjacency(State& state, LinkId id) {
  state.tables.links().erase(id);
  state.part<LinkNames>().erase(id);
}

struct LinkKind final : NamedKind<v1::Link> {
  constexpr LinkKind() : NamedKind({.name = "link", .number = v1::Config::kLinksFieldNumber}) {}

  Key key(const v1::Link& link) const override { return link.name(); }
  void check(v1::Link& link) const override { check_link(link); }

  void relate(const v1::Link& link, Relations& relations) const override {
    relations.counts(kLinksAndComponents, "", 1 + link.components_size());
    count_if_adaptive(link.balance(), relations);
    relate_link(link, relations);
  }

  void check_in(const View& view, const v1::Link& link) const override {
    check_link_in(view, link);
  }

  void verify(Plan& plan) const override {
    verify_adaptive(plan);
    const int64_t count = plan.index().count(kLinksAndComponents, "");
    if (count <= kMaxLinks) return;
    plan.refuse({"links",
                 fmt::format("with their components there would be {}, and the limit is {}", count,
                             kMaxLinks),
                 Problem::Kind::kTooLarge});
  }

  void install(State& state, const v1::Link& link) const override {
    const auto put = [&](LinkId& id, const AnyLinkSpec& spec) {
      put_adjacency(state, id, spec);
      state.part<LinkNames>().edit(id) = link.name();
    };
    InstalledLink& installed = state.part<InstalledLinks>().edit(link.name());
    std::map<std::string, LinkId> before = std::exchange(installed.components, {});
    BundleSpec bundle;
    for (const v1::Component& component : link.components()) {
      LinkId& id = installed.components[component.port()];
      if (before.contains(component.port())) id = before.extract(component.port()).mapped();
      put(id, link_spec_of(state, link, component.port(),
                           component.mac().empty() ? link.mac() : component.mac()));
      bundle.components.hops.push_back(
          {.link = id, .share = static_cast<Share>(share_of(component))});
    }
    detach_from_server(state, std::exchange(installed.junction, link.junction()), link.name());
    if (!link.junction().empty()) {
      put(installed.id, attach_to_server(state, link.junction(), link.name()));
    } else if (link.components().empty()) {
      put(installed.id, link_spec_of(state, link, link.port(), link.mac()));
    } else {
      bundle.capabilities =
          capabilities_of(settings_of_link(state.drafted->node.multipath(), link));
      set_balance(state, link.balance(), bundle.components);
      put(installed.id, bundle);
    }
    for (const auto& [port, id] : before) erase_adjacency(state, id);
  }

  void remove(State& state, const Key& key) const override {
    const InstalledLink link = state.part<InstalledLinks>().erase(key.bytes());
    detach_from_server(state, link.junction, key.bytes());
    erase_adjacency(state, link.id);
    for (const auto& [port, id] : link.components) erase_adjacency(state, id);
  }

  bool poll(State& state) const override {
    catch_up_on_log(state);
    return state.dataplane != nullptr &&
           state.tables.adapt(std::chrono::steady_clock::now().time_since_epoch());
  }

  void follow(State& state, const Aftermath& aftermath) const override {
    announce_links(state, aftermath);
  }

  void report(const State& state, const v1::CountersRequest& request,
              v1::Counters& counters) const override {
    report_links(state, request, counters);
    if (request.adaptive()) report_adaptive(state, counters);
  }
} constexpr kLinkKind;

}  // namespace

const KindOf<v1::Link>& kLinks = kLinkKind;

}  // namespace braid
