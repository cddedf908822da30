#include "rib/features/vrf/vrf.h"

#include "common/addresses.h"
#include "rib/features/node/node.h"

namespace braid {
namespace {

struct InstalledVrfs : Installed<std::string, VrfId> {
  IdPool<VrfId> ids;
};

struct VrfKind final : NamedKind<v1::Vrf> {
  constexpr VrfKind()
      : NamedKind({.name = "vrf", .number = v1::Config::kVrfsFieldNumber, .limit = kMaxVrfs}) {}

  Key key(const v1::Vrf& vrf) const override { return vrf.name(); }

  void check(v1::Vrf& vrf) const override {
    check_name("name", vrf.name());
    if (canonical_vrf(vrf.name()).empty())
      throw Problem("name", "the default VRF is always there, and its addresses are the node's");
    check_own_addresses(*vrf.mutable_addresses());
    if (!vrf.host_vrf().empty()) check_linux_name("host_vrf", vrf.host_vrf());
  }

  void relate(const v1::Vrf& /*vrf*/, Relations& /*relations*/) const override {}
  void check_in(const View& /*view*/, const v1::Vrf& /*vrf*/) const override {}

  /// No worker still sees the IDs that earlier batches have given up.
  void vacate(State& state, const Plan& /*plan*/) const override {
    state.part<InstalledVrfs>().ids.reclaim();
  }

  void install(State& state, const v1::Vrf& vrf) const override {
    auto& installed = state.part<InstalledVrfs>();
    VrfId& id = installed.edit(vrf.name());
    if (id == VrfId::kDefault) id = installed.ids.take();
    state.tables.set_addresses(id, parse_own_addresses(vrf.addresses()));
    state.tables.set_host_vrf(id, vrf.host_vrf());
  }

  void remove(State& state, const Key& key) const override {
    auto& installed = state.part<InstalledVrfs>();
    const VrfId id = installed.erase(key.bytes());
    state.tables.set_addresses(id, {});
    state.tables.set_host_vrf(id, {});
    installed.ids.retire(id);
  }

  void report(const State& state, const v1::CountersRequest& request,
              v1::Counters& counters) const override {
    if (!request.vrfs()) return;
    v1::Vrf& first = *counters.add_vrfs();
    first.set_name("default");
    *first.mutable_addresses() = state.objects.node().addresses();
    for (const auto& [key, packed] : state.objects.in_force(*this))
      *counters.add_vrfs() = unpack(packed);
  }
} constexpr kVrfKind;

}  // namespace

const KindOf<v1::Vrf>& kVrfs = kVrfKind;

VrfId vrf_id(const State& state, const std::string& name, Version version) {
  return name.empty() ? VrfId::kDefault : *state.part<InstalledVrfs>().find(name, version);
}

std::string published_vrf_name(const State& state, VrfId id) {
  std::string found;
  state.part<InstalledVrfs>().for_each_published([&](const std::string& name, VrfId each) {
    if (each == id) found = name;
  });
  return found;
}

}  // namespace braid
