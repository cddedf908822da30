#include "rib/features/junction/signalling.h"

#include <fmt/core.h>

#include "rib/features/junction/labels.h"
#include "rib/features/junction/reservations.h"
#include "rib/features/junction/rules.h"
#include "rib/features/junction/shape.h"

namespace braid {
namespace {

constexpr int kMaxLabelsOfJunction = 2048;
constexpr uint64_t kAllVersions = uint64_t{1} << 32;

bool holds_static(const internal::HeldLabel& held) { return held.holder().starts_with("static "); }

template <class Map>
std::vector<Key> bindings_in(const Map& all, const std::string& id, uint64_t below_version) {
  std::vector<Key> keys;
  for (auto each = all.lower_bound(BindingKey{id}.key()); each != all.end(); ++each) {
    const BindingKey parts = BindingKey::of(each->first);
    if (parts.tunnel_id != id || parts.version >= below_version) break;
    keys.push_back(each->first);
  }
  return keys;
}

Key binding_for(const v1::Junction& junction, const v1::Nhop& nhop) {
  return BindingKey{junction.tunnel_id(), junction.version(), nhop.link()}.key();
}

class Signaller {
 public:
  explicit Signaller(Plan& plan) : plan_(plan) {
    for (const auto& [object, until] : plan.batch().earlier_companions) {
      if (object.kind() != kActiveJunctions.id()) continue;
      const ActiveJunction earlier = kActiveJunctions.unpack(object);
      for (const internal::HeldLabel& held : earlier.labels()) {
        auto& known = earlier_labels_[{earlier.tunnel_id(), held.holder()}];
        if (known.first != held.label()) known = {held.label(), until};
      }
    }
  }

  void run() {
    std::set<std::string> tunnels;
    for (const Kind* kind : std::array<const Kind*, 2>{&kJunctions, &kActiveJunctions}) {
      for (const auto& [key, change] : plan_.changes(*kind)) tunnels.insert(key.bytes());
    }
    plan_.attempt_each(kLabelBindings, [&](const Key& key, Change& change) {
      const std::string& id = *tunnels.insert(BindingKey::of(key).tunnel_id).first;
      const Packed* junction = plan_.find(kJunctions, id);
      if (junction != nullptr && !change.deletes())
        require_one_owner(kJunctions, id, *junction, change.owner);
    });

    // All labels are freed before any is taken, so a static one can change hands in one batch.
    std::vector<std::pair<v1::Junction, ActiveJunction>> living;
    for (const std::string& id : tunnels) {
      plan_.attempt(kJunctions, id, [&] {
        ActiveJunction active = plan_.get(kActiveJunctions, id).value_or(ActiveJunction());
        if (const Packed* packed = plan_.find(kJunctions, id)) {
          require_own_bindings(id, packed->owner());
          v1::Junction junction = kJunctions.unpack(*packed);
          advance(junction, active);
          living.emplace_back(std::move(junction), std::move(active));
        } else if (!active.tunnel_id().empty()) {
          end(active);
        }
      });
    }
    for (auto& both : living) {
      plan_.attempt(kJunctions, both.first.tunnel_id(), [&] {
        take_labels(both.first, both.second);
        reserve(both.first, both.second);
        plan_.put(kActiveJunctions, both.second);
      });
    }
  }

 private:
  /// A junction deletes its bindings as its versions pass, which it must not do to another's.
  void require_one_owner(const Kind& kind, const Key& key, const Packed& other, OwnerId own) const {
    if (other.owner() == own) return;
    throw Problem("tunnel_id",
                  fmt::format("{} belongs to the owner {}", kind.title(key),
                              quote(plan_.owners().name_of(other))),
                  Problem::Kind::kConflict);
  }

  void require_own_bindings(const std::string& id, OwnerId owner) const {
    for (const Key& key : bindings_in(plan_.before().in_force(kLabelBindings), id, kAllVersions)) {
      if (const Packed* binding = plan_.find(kLabelBindings, key))
        require_one_owner(kLabelBindings, key, *binding, owner);
    }
  }

  std::optional<uint32_t> label_of(const v1::Junction& junction, const v1::Nhop& nhop) const {
    if (nhop.has_label()) return nhop.label();
    const auto binding = plan_.get(kLabelBindings, binding_for(junction, nhop));
    return binding ? std::optional(binding->label()) : std::nullopt;
  }

  /// Whether all that a stored version needs is still in the file.
  bool can_stay(const ActiveJunction& active) const {
    try {
      require_references(plan_, active.in_force());
      return true;
    } catch (const Problem&) {
      return false;
    }
  }

  void advance(const v1::Junction& junction, ActiveJunction& active) {
    active.set_tunnel_id(junction.tunnel_id());
    if (plan_.is_first() && !can_stay(active)) active.clear_in_force();
    const Shape shape(junction);
    const auto is_ready = [&](const v1::Nhop& nhop) {
      return nhop.backup() || label_of(junction, nhop);
    };
    // What is in force stays so when a label is withdrawn, and must still follow the release.
    if (std::ranges::all_of(shape.nhops, is_ready) ||
        is_same_but_for_release(active.in_force(), junction)) {
      put_in_force(junction, shape, active);
    }

    active.clear_next_hops();
    const NextHops earlier_backups = std::move(*active.mutable_backup_next_hops());
    active.clear_backup_next_hops();
    if (!active.has_in_force()) return;
    const v1::Junction& in_force = active.in_force();
    for (const v1::Nhop& nhop : Shape(in_force).nhops) {
      const auto earlier = std::ranges::find(earlier_backups, nhop.link(), &v1::NextHop::link);
      if (const auto label = label_of(in_force, nhop)) {
        *(nhop.backup() ? active.add_backup_next_hops() : active.add_next_hops()) =
            next_hop_for(nhop, *label);
      } else if (nhop.backup() && earlier != earlier_backups.end() &&
                 plan_.before().find(kLabelBindings, binding_for(in_force, nhop)) == nullptr) {
        *active.add_backup_next_hops() = *earlier;  // which may be carrying the traffic
      }
    }
    drop_bindings(junction.tunnel_id(), std::min(in_force.version(), junction.version()));
  }

  void put_in_force(const v1::Junction& junction, const Shape& shape, ActiveJunction& active) {
    const v1::Junction before = std::exchange(*active.mutable_in_force(), junction);
    const bool same_version = !before.tunnel_id().empty() && before.version() == junction.version();
    // A sub-LSP that comes or goes can give a phop another label, of which it has not yet heard.
    if (junction.release_old_labels() && !(same_version && before.release_old_labels()))
      release_all_but(shape.entrances, active);
    if (is_ip_tunnel(junction.type()))
      release_all_but({}, active);  // the file has changed its type
    for (const v1::Nhop& nhop : Shape(before).nhops) {
      if (same_version && std::ranges::count(shape.nhops, nhop.link(), &v1::Nhop::link) == 0)
        drop_binding(binding_for(junction, nhop));
    }
  }

  static bool is_same_but_for_release(v1::Junction in_force, const v1::Junction& junction) {
    in_force.set_release_old_labels(junction.release_old_labels());
    in_force.set_description(junction.description());
    return in_force.SerializeAsString() == junction.SerializeAsString();
  }

  void release_all_but(const std::vector<Shape::Entrance>& entrances, ActiveJunction& active) {
    auto labels = std::move(*active.mutable_labels());
    active.clear_labels();
    for (const internal::HeldLabel& held : labels) {
      if (std::ranges::count(entrances, held.holder(), &Shape::Entrance::holder) > 0) {
        *active.add_labels() = held;
      } else {
        free_label(plan_, held.label(), holds_static(held));
      }
    }
  }

  /// When a batch is undone, the phop still sends the label that the junction had before it.
  uint32_t signalled_label(const std::string& id, const std::string& holder) {
    const auto earlier = earlier_labels_.find({id, holder});
    if (earlier == earlier_labels_.end()) return allocate_label(plan_, id);
    const auto [label, until] = earlier->second;
    if (reclaim_label(plan_, id, label, until)) return label;
    plan_.warn(fmt::format("{} gets a new label, since {} has been used for something else",
                           kJunctions.title(id), label));
    return allocate_label(plan_, id);
  }

  void take_labels(const v1::Junction& junction, ActiveJunction& active) {
    if (is_ip_tunnel(junction.type())) return;
    for (const Shape::Entrance& entrance : Shape(junction).entrances) {
      if (std::ranges::count(active.labels(), entrance.holder, &internal::HeldLabel::holder) > 0)
        continue;
      if (active.labels_size() == kMaxLabelsOfJunction) {
        throw Problem("release_old_labels",
                      "it must be set, since the junction has too many labels",
                      Problem::Kind::kTooLarge);
      }
      if (is_static(junction)) claim_static_label(plan_, junction.tunnel_id(), junction.label());
      internal::HeldLabel& held = *active.add_labels();
      held.set_holder(entrance.holder);
      held.set_label(is_static(junction) ? junction.label()
                                         : signalled_label(junction.tunnel_id(), entrance.holder));
    }
  }

  void end(const ActiveJunction& active) {
    for (const internal::HeldLabel& held : active.labels())
      free_label(plan_, held.label(), holds_static(held));
    drop_bindings(active.tunnel_id(), kAllVersions);
    plan_.erase(kActiveJunctions, active.tunnel_id());
  }

  /// What the file says of a binding holds, or it would count as deleted through the API.
  void drop_binding(const Key& key) {
    const auto change = plan_.changes(kLabelBindings).find(key);
    if (change == plan_.changes(kLabelBindings).end() || !change->second.by_file)
      plan_.erase(kLabelBindings, key);
  }

  void drop_bindings(const std::string& id, uint64_t below_version) {
    for (const auto& keys :
         {bindings_in(plan_.changes(kLabelBindings), id, below_version),
          bindings_in(plan_.before().in_force(kLabelBindings), id, below_version)}) {
      for (const Key& key : keys) drop_binding(key);
    }
  }

  Plan& plan_;
  /// By tunnel ID and holder, each with the time until which the junction had it.
  std::map<std::pair<std::string, std::string>, std::pair<uint32_t, int64_t>> earlier_labels_;
};

}  // namespace

void plan_signalling(Plan& plan) { Signaller(plan).run(); }

}  // namespace braid
