#include "control-shim/junctions/signalling.h"

#include <set>

#include "control-shim/junctions/labels.h"
#include "control-shim/junctions/reservations.h"
#include "control-shim/junctions/shape.h"
#include "control-shim/state/references.h"

namespace braid {
namespace {

using internal::Crossing;

constexpr int kMaxLabelsOfJunction = 2048;

bool holds_static(const internal::HeldLabel& held) { return held.holder().starts_with("static "); }

class Signaller {
 public:
  Signaller(const View& view, const Objects& objects, Plan& plan)
      : view_(view),
        objects_(objects),
        plan_(plan),
        allocator_(view, plan.batch, plan.last_allocated_label) {}

  void run() {
    std::set<std::string> tunnels;
    for (const auto& [id, change] : plan_.batch.of<JunctionKind>()) tunnels.insert(id);
    for (const auto& [id, change] : plan_.batch.of<CrossingKind>()) tunnels.insert(id);
    for (const auto& [key, change] : plan_.batch.of<LabelBindingKind>())
      tunnels.insert(std::get<0>(key));

    // All labels are freed before any is taken, so a static one can change hands in one batch.
    std::map<std::string, std::pair<v1::Junction, Crossing>> living;
    for (const std::string& id : tunnels) {
      Crossing crossing = view_.get<CrossingKind>(id).value_or(Crossing());
      if (auto junction = view_.get<JunctionKind>(id)) {
        advance(*junction, crossing);
        living[id] = {std::move(*junction), std::move(crossing)};
      } else if (!crossing.tunnel_id().empty()) {
        end(crossing);
      }
    }
    for (auto& [id, both] : living) {
      auto& [junction, crossing] = both;
      check_object<JunctionKind>(id, index_of(id), [&] { take_labels(both.first, both.second); });
      reserve(junction, crossing);
      keep(crossing);
    }
    tally_reservations(objects_, plan_);
    for (const auto& [id, both] : living) {
      check_object<JunctionKind>(id, index_of(id), [&, &junction = both.first] {
        require_room(view_, objects_, plan_, junction);
      });
    }
    require_capacities(view_, objects_, plan_);
  }

 private:
  uint32_t index_of(const std::string& id) const {
    const auto change = plan_.batch.of<JunctionKind>().find(id);
    return change == plan_.batch.of<JunctionKind>().end() ? Change::kNotPut : change->second.index;
  }

  std::optional<uint32_t> label_of(const v1::Junction& junction, const v1::Nhop& nhop) const {
    if (nhop.has_label()) return nhop.label();
    const auto binding =
        view_.get<LabelBindingKind>({junction.tunnel_id(), junction.version(), nhop.link()});
    return binding ? std::optional(binding->label()) : std::nullopt;
  }

  /// Whether all that a stored version needs is still in the file.
  bool can_stay(const Crossing& crossing) const {
    bool stays = true;
    for_each_reference(crossing, [&]<class Kind>(Kind, const auto& key) {
      stays &= view_.find<Kind>(key) != nullptr;
    });
    return stays;
  }

  void advance(const v1::Junction& junction, Crossing& crossing) {
    crossing.set_tunnel_id(junction.tunnel_id());
    if (view_.is_first() && !can_stay(crossing)) crossing.clear_in_force();
    const Shape shape(junction);
    const auto is_ready = [&](const v1::Nhop& nhop) {
      return nhop.backup() || label_of(junction, nhop);
    };
    // What is in force stays so when a label is withdrawn, and must still follow the release.
    if (std::ranges::all_of(shape.nhops, is_ready) ||
        is_same_but_for_release(crossing.in_force(), junction)) {
      put_in_force(junction, shape, crossing);
    }

    crossing.clear_next_hops();
    const NextHops earlier_backups = std::move(*crossing.mutable_backup_next_hops());
    crossing.clear_backup_next_hops();
    if (!crossing.has_in_force()) return;
    const v1::Junction& in_force = crossing.in_force();
    for (const v1::Nhop& nhop : Shape(in_force).nhops) {
      const auto earlier = std::ranges::find(earlier_backups, nhop.link(), &v1::NextHop::link);
      if (const auto label = label_of(in_force, nhop)) {
        *(nhop.backup() ? crossing.add_backup_next_hops() : crossing.add_next_hops()) =
            next_hop_for(nhop, *label);
      } else if (nhop.backup() && earlier != earlier_backups.end() &&
                 !objects_.of<LabelBindingKind>().contains(
                     {junction.tunnel_id(), in_force.version(), nhop.link()})) {
        *crossing.add_backup_next_hops() = *earlier;  // which may be carrying the traffic
      }
    }
    drop_bindings(junction.tunnel_id(), std::min(in_force.version(), junction.version()));
  }

  void put_in_force(const v1::Junction& junction, const Shape& shape, Crossing& crossing) {
    const v1::Junction before = std::exchange(*crossing.mutable_in_force(), junction);
    const bool same_version = !before.tunnel_id().empty() && before.version() == junction.version();
    // A sub-LSP that comes or goes can give a phop another label, of which it has not yet heard.
    if (junction.release_old_labels() && !(same_version && before.release_old_labels()))
      release_all_but(shape, crossing);
    for (const v1::Nhop& nhop : Shape(before).nhops) {
      if (same_version && std::ranges::count(shape.nhops, nhop.link(), &v1::Nhop::link) == 0)
        plan_.batch
            .of<LabelBindingKind>()[{junction.tunnel_id(), junction.version(), nhop.link()}] = {};
    }
  }

  static bool is_same_but_for_release(v1::Junction in_force, const v1::Junction& junction) {
    in_force.set_release_old_labels(junction.release_old_labels());
    return in_force.SerializeAsString() == junction.SerializeAsString();
  }

  void release_all_but(const Shape& shape, Crossing& crossing) {
    auto labels = std::move(*crossing.mutable_labels());
    crossing.clear_labels();
    for (const internal::HeldLabel& held : labels) {
      if (std::ranges::count(shape.entrances, held.holder(), &Shape::Entrance::holder) > 0) {
        *crossing.add_labels() = held;
      } else {
        allocator_.free(held.label(), holds_static(held));
      }
    }
  }

  void take_labels(const v1::Junction& junction, Crossing& crossing) {
    if (is_ip_tunnel(junction.type())) return;
    for (const Shape::Entrance& entrance : Shape(junction).entrances) {
      if (std::ranges::count(crossing.labels(), entrance.holder, &internal::HeldLabel::holder) > 0)
        continue;
      if (crossing.labels_size() == kMaxLabelsOfJunction) {
        throw Problem("release_old_labels",
                      "it must be set, since the junction has too many labels",
                      Problem::Kind::kTooLarge);
      }
      if (is_static(junction)) allocator_.claim_static(junction.tunnel_id(), junction.label());
      internal::HeldLabel& held = *crossing.add_labels();
      held.set_holder(entrance.holder);
      held.set_label(is_static(junction) ? junction.label()
                                         : allocator_.allocate(junction.tunnel_id()));
    }
  }

  void end(const Crossing& crossing) {
    for (const internal::HeldLabel& held : crossing.labels())
      allocator_.free(held.label(), holds_static(held));
    drop_bindings(crossing.tunnel_id(), uint64_t{1} << 32);
    plan_.batch.of<CrossingKind>()[crossing.tunnel_id()] = {};
    plan_.crossings_change = true;
  }

  void drop_bindings(const std::string& id, uint64_t below_version) {
    std::vector<LabelBindingKind::Key> keys;
    const auto gather = [&](const auto& all) {
      for (auto each = all.lower_bound(LabelBindingKind::Key{id, 0, ""});
           each != all.end() && std::get<0>(each->first) == id &&
           std::get<1>(each->first) < below_version;
           ++each) {
        keys.push_back(each->first);
      }
    };
    gather(objects_.of<LabelBindingKind>());
    gather(plan_.batch.of<LabelBindingKind>());
    for (const LabelBindingKind::Key& key : keys) plan_.batch.of<LabelBindingKind>()[key] = {};
  }

  void keep(const Crossing& crossing) {
    Packed packed(crossing);
    const Packed* before = view_.find<CrossingKind>(crossing.tunnel_id());
    plan_.crossings_change |= before == nullptr || !(*before == packed);
    plan_.batch.of<CrossingKind>()[crossing.tunnel_id()] = {std::move(packed), Change::kNotListed};
  }

  const View& view_;
  const Objects& objects_;
  Plan& plan_;
  LabelAllocator allocator_;
};

}  // namespace

void plan_signalling(const View& view, const Objects& objects, Plan& plan) {
  plan.last_allocated_label = objects.last_allocated_label;
  Signaller(view, objects, plan).run();
}

}  // namespace braid
