// The kinds that the API shows. They reach the tables through the active junction, in install.cc.
#include "rib/features/junction/junction.h"

#include <fmt/core.h>

#include "rib/features/junction/report.h"
#include "rib/features/junction/reservations.h"
#include "rib/features/junction/rules.h"
#include "rib/features/junction/shape.h"
#include "rib/features/junction/signalling.h"
#include "rib/features/next_hop/rules.h"

namespace braid {
namespace {

struct JunctionKind final : NamedKind<v1::Junction> {
  constexpr JunctionKind()
      : NamedKind({.name = "junction",
                   .number = v1::Config::kJunctionsFieldNumber,
                   .key_field = "tunnel_id",
                   .limit = kMaxJunctions}) {}

  Key key(const v1::Junction& junction) const override { return junction.tunnel_id(); }
  void check(v1::Junction& junction) const override { check_junction(junction); }

  const Packed* companion(const Objects& objects, const Key& key) const override {
    return objects.find(kActiveJunctions, key);
  }

  void expand(Plan& plan) const override {
    plan.attempt_each(*this, [&](const Key& key, Change& change) {
      const Packed* old = plan.before().of(*this).find(key, change.owner);
      if (old != nullptr && !change.deletes() && !change.by_file && !plan.batch().undoes)
        check_successor(unpack(*old), unpack(change.object));
    });
  }

  void relate(const v1::Junction& junction, Relations& relations) const override {
    relate_junction(junction, relations);
  }
  void check_in(const View& view, const v1::Junction& junction) const override {
    check_junction_in(view, junction);
  }

  void verify(Plan& plan) const override {
    plan.attempt_each(*this, [&](const Key& key, Change& change) {
      if (change.deletes()) return;
      const v1::Junction junction = unpack(change.object);
      require_room(plan, junction);
      if (is_ingress(junction) || plan.index().count(*this, key.bytes()) == 0) return;
      throw Problem(
          "ingress",
          fmt::format("it must stay one while {} uses it", plan.find_user(*this, key.bytes())),
          Problem::Kind::kConflict);
    });
    verify_capacities(plan);
  }

  void install(State& /*state*/, const v1::Junction& /*junction*/) const override {}
  void remove(State& /*state*/, const Key& /*key*/) const override {}

  void follow(State& state, const Aftermath& aftermath) const override {
    announce_junctions(state, aftermath);
  }
  void catch_up(const State& state, std::vector<v1::Event>& events) const override {
    catch_up_on_junctions(state, events);
  }
  void report(const State& state, const v1::CountersRequest& request,
              v1::Counters& counters) const override {
    report_junctions(state, request, counters);
    report_reservations(state, counters);
  }
} constexpr kJunctionKind;

struct LabelBindingKind final : KindOf<v1::LabelBinding> {
  constexpr LabelBindingKind()
      : KindOf({.name = "label_binding",
                .number = v1::Config::kLabelBindingsFieldNumber,
                .key_field = "link",
                .limit = kLabelCount}) {}

  Key key(const v1::LabelBinding& binding) const override {
    return BindingKey{binding.tunnel_id(), binding.version(), binding.link()}.key();
  }
  std::string key_text(const Key& key) const override {
    const BindingKey parts = BindingKey::of(key);
    return fmt::format("{} version {} on {}", quote(parts.tunnel_id), parts.version,
                       quote(parts.link));
  }
  void read_keys(const v1::ObjectKeys& keys, TakeKey take) const override {
    for (const v1::LabelBinding& binding : keys.label_bindings()) take(key(binding));
  }
  void write_key(const Key& key, v1::ObjectKeys& keys) const override {
    const BindingKey parts = BindingKey::of(key);
    v1::LabelBinding& binding = *keys.add_label_bindings();
    binding.set_tunnel_id(parts.tunnel_id);
    binding.set_version(parts.version);
    binding.set_link(parts.link);
  }

  void check(v1::LabelBinding& binding) const override {
    check_name("tunnel_id", binding.tunnel_id());
    check_name("link", binding.link());
    check_inside("label", [&] { check_outgoing_label(binding.label(), true, true); });
  }

  /// It shares the fate of its junction.
  bool is_swept(Plan& plan, const Key& key) const override {
    const Key junction = BindingKey::of(key).tunnel_id;
    const auto change = plan.batch().of(kJunctions).find(junction);
    return plan.before().find(kJunctions, junction) == nullptr &&
           (change == plan.batch().of(kJunctions).end() || change->second.deletes());
  }

  void expand(Plan& plan) const override { plan_signalling(plan); }

  void relate(const v1::LabelBinding& /*binding*/, Relations& /*relations*/) const override {}
  void check_in(const View& /*view*/, const v1::LabelBinding& /*binding*/) const override {}
  void install(State& /*state*/, const v1::LabelBinding& /*binding*/) const override {}
  void remove(State& /*state*/, const Key& /*key*/) const override {}
  void report(const State& /*state*/, const v1::CountersRequest& /*request*/,
              v1::Counters& /*counters*/) const override {}
} constexpr kLabelBindingKind;

}  // namespace

const KindOf<v1::Junction>& kJunctions = kJunctionKind;
const KindOf<v1::LabelBinding>& kLabelBindings = kLabelBindingKind;

BindingKey BindingKey::of(const Key& key) {
  const std::string bytes = key.bytes();
  const size_t end = bytes.find('\0');
  return {bytes.substr(0, end), Key(bytes.substr(end + 1, sizeof version)).number(),
          bytes.substr(end + 1 + sizeof version)};
}

Key BindingKey::key() const {
  std::string bytes = tunnel_id;
  std::ranges::replace(bytes, '\0', '\1');  // neither is valid in a name
  return bytes + '\0' + Key(version).bytes() + link;
}

v1::Junction require_ingress(const View& view, const std::string& tunnel_id) {
  v1::Junction latest = kJunctions.unpack(view.require(kJunctions, "junction", tunnel_id));
  const auto active = view.get(kActiveJunctions, tunnel_id);
  if (is_ingress(latest) && (!active || is_ingress(active->in_force()))) return latest;
  throw Problem("junction",
                kJunctions.title(tunnel_id) + " is no ingress" +
                    (is_ingress(latest) ? " until its latest version forwards" : ""),
                Problem::Kind::kConflict);
}

}  // namespace braid
