#include "control-shim/state/plan.h"

#include "control-shim/junctions/signalling.h"
#include "control-shim/state/references.h"
#include "control-shim/state/rules.h"
#include "control-shim/state/view.h"

namespace braid {
namespace {

constexpr int kListedChanges = 100;

bool same(const google::protobuf::Message& a, const google::protobuf::Message& b) {
  return a.SerializeAsString() == b.SerializeAsString();
}

class Planner {
 public:
  Planner(Batch batch, const Objects& objects) : objects_(objects), view_(objects, plan_.batch) {
    plan_.batch = std::move(batch);
  }

  Plan run() && {
    plan_election();
    plan_node();
    plan_ports();
    if (plan_.batch.replace)
      for_each_public_kind([&]<class Kind>(Kind) { delete_the_rest<Kind>(); });
    for_each_kind([&]<class Kind>(Kind) {
      if constexpr (std::is_same_v<Kind, TunnelKind>) plan_secrets(view_, objects_, plan_.batch);
      if constexpr (std::is_same_v<Kind, LabelBindingKind>) plan_signalling(view_, objects_, plan_);
      plan_kind<Kind>();
    });
    for_each_kind([&]<class Kind>(Kind) { refuse_deleting_used<Kind>(); });
    refuse_closing_ingresses();
    const Batch& batch = plan_.batch;
    if (batch.node || !batch.of<VrfKind>().empty() || !batch.of<InterfaceKind>().empty() ||
        !batch.of<PseudowireKind>().empty() || !batch.of<LinkKind>().empty()) {
      check_attachments(view_);
    }
    if (!batch.of<LinkKind>().empty()) check_link_count(view_);
    if (!batch.of<TunnelKind>().empty() || has_ip_junction_) check_tunnel_addresses(view_);
    check_passage_count();
    if (recheck_) for_each_kind([&]<class Kind>(Kind) { recheck_untouched<Kind>(); });
    return std::move(plan_);
  }

 private:
  enum class Effect : uint8_t { kCreate, kUpdate, kDelete, kNone };

  template <class Title>
  void tally(Effect effect, Title title) {
    v1::ApplyResponse& summary = plan_.summary;
    const auto list = [&](const char* verb) {
      if (summary.changes_size() < kListedChanges) summary.add_changes(verb + title());
    };
    switch (effect) {
      case Effect::kCreate:
        summary.set_created(summary.created() + 1);
        return list("create ");
      case Effect::kUpdate:
        summary.set_updated(summary.updated() + 1);
        return list("update ");
      case Effect::kDelete:
        summary.set_deleted(summary.deleted() + 1);
        return list("delete ");
      case Effect::kNone:
        return summary.set_unchanged(summary.unchanged() + 1);
    }
  }

  void plan_election() {
    const Election given = plan_.batch.election.value_or(objects_.election);
    require_current(given, objects_);
    plan_.elects = given > objects_.election;
  }

  void plan_node() {
    if (plan_.batch.runtime && !same(*plan_.batch.runtime, objects_.runtime)) {
      plan_.summary.add_warnings("runtime is read when the daemon starts, and was left as it is");
    }
    std::optional<v1::Node>& node = plan_.batch.node;
    if (!node) return;
    if (!node->has_hash_seed()) node->set_hash_seed(objects_.node.hash_seed());
    plan_.keys_change = !same(node->multipath(), objects_.node.multipath());
    recheck_ |= plan_.keys_change;
    if (!same(node->static_labels(), objects_.node.static_labels()) ||
        !same(node->signalled_labels(), objects_.node.signalled_labels()))
      view_.for_each<JunctionKind>([&](const auto& junction) { check_in(view_, junction); });
    if (same(*node, objects_.node)) node.reset();
    tally(node ? Effect::kUpdate : Effect::kNone, [] { return std::string("node"); });
  }

  void plan_ports() {
    std::vector<v1::Port> changed;
    uint32_t index = 0;
    for (const v1::Port& given : plan_.batch.ports) {
      check_object<PortNaming>(given.name(), index++, [&] {
        const v1::Port& running = objects_.ports[raw(find_running_port(given.name()))];
        const v1::Port merged = merge_port(running, given);
        const bool differs = !same(merged, running);
        if (differs) changed.push_back(merged);
        tally(differs ? Effect::kUpdate : Effect::kNone,
              [&] { return title<PortNaming>(given.name()); });
      });
    }
    plan_.batch.ports = std::move(changed);
  }

  PortId find_running_port(const std::string& name) const {
    try {
      return find_port(objects_.ports, "name", name);
    } catch (const Problem& problem) {
      throw Problem("name", "ports are opened when the daemon starts, and " + problem.reason(),
                    Problem::Kind::kConflict);
    }
  }

  template <class Kind>
  void delete_the_rest() {
    for (const auto& [key, packed] : objects_.of<Kind>()) {
      if constexpr (std::is_same_v<Kind, LabelBindingKind>) {
        if (view_.find<JunctionKind>(std::get<0>(key)) != nullptr) continue;  // which needs it
      }
      plan_.batch.of<Kind>().try_emplace(key);
    }
  }

  /// What a controller puts is its own from then on, even if the file has the same.
  bool changes_hands(const Packed& old, const Packed& same) const {
    return same.is_from_file() || (old.is_from_file() && plan_.batch.election);
  }

  template <class Kind>
  void plan_kind() {
    const Shelf<Kind>& shelf = objects_.of<Kind>();
    Changes<Kind>& changes = plan_.batch.of<Kind>();
    size_t count = shelf.size();
    for (auto each = changes.begin(); each != changes.end();) {
      const typename Kind::Key& key = each->first;
      const Change& change = each->second;
      const auto stored = shelf.find(key);
      const Packed* old = stored == shelf.end() ? nullptr : &stored->second;

      Effect effect = old == nullptr ? Effect::kCreate : Effect::kUpdate;
      if (change.deletes()) effect = old == nullptr ? Effect::kNone : Effect::kDelete;
      if (old != nullptr && !change.deletes() && *old == change.object && !change.renewed &&
          !changes_hands(*old, change.object))
        effect = Effect::kNone;
      if constexpr (Public<Kind>) tally(effect, [&] { return title<Kind>(key); });
      if (effect == Effect::kNone) {
        each = changes.erase(each);
        continue;
      }
      count += effect == Effect::kCreate ? 1 : 0;
      count -= effect == Effect::kDelete ? 1 : 0;
      check_object<Kind>(key, change.index, [&] { plan_change<Kind>(old, change); });
      ++each;
    }
    if constexpr (Public<Kind>) {
      if (count <= Kind::kLimit) return;
      throw Problem(std::string(Kind::kList),
                    fmt::format("there would be {}, and the limit is {}", count, Kind::kLimit),
                    Problem::Kind::kTooLarge);
    }
  }

  template <class Kind>
  void plan_change(const Packed* stored, const Change& change) {
    const auto* old = stored == nullptr ? nullptr : &std::get<Unpacker<Kind>>(old_)(*stored);
    if (old != nullptr) count_references(*old, -1);
    if (change.deletes()) return;
    const auto& object = std::get<Unpacker<Kind>>(new_)(change.object);
    if constexpr (std::is_same_v<Kind, JunctionKind>) {
      if (old != nullptr && !change.object.is_from_file()) check_successor(*old, object);
    }
    check_in(view_, object);
    count_references(object, +1);
    recheck_ |=
        old != nullptr && (std::is_same_v<Kind, LinkKind> || std::is_same_v<Kind, GroupKind>);
    if constexpr (std::is_same_v<Kind, JunctionKind>) {
      recheck_ |= is_used<Kind>(object.tunnel_id());
      has_ip_junction_ |= is_ip_tunnel(object.type());
    }
  }

  template <class Message>
  void count_references(const Message& object, int step) {
    for_each_reference(object, [&]<class Kind>(Kind, const auto& key) {
      std::get<UseCounts<Kind>>(plan_.use_changes)[key] += step;
    });
    if constexpr (requires { object.next_hops(); })
      count_passages(object, object.next_hops(), step);
    if constexpr (requires { object.backup_next_hops(); })
      count_passages(object, object.backup_next_hops(), step);
  }

  template <class Message, class Hops>
  void count_passages(const Message& object, const Hops& hops, int step) {
    const auto count = [&](const Passage& passage) {
      const auto before = objects_.passages.find(passage);
      plan_.passages.try_emplace(passage, before == objects_.passages.end() ? 0 : before->second)
          .first->second += step;
    };
    for (const v1::NextHop& hop : hops) {
      if (!hop.tunnel().empty()) count({hop.tunnel(), hop.link(), hop.component()});
      if constexpr (requires { object.in_force(); }) {
        if (is_ip_tunnel(object.in_force().type()) && is_ingress(object.in_force()))
          count({"", hop.link(), object.tunnel_id()});
      }
    }
  }

  void check_passage_count() const {
    size_t count = objects_.passages.size();
    for (const auto& [passage, uses] : plan_.passages)
      count += (uses > 0 ? 1 : 0) - objects_.passages.count(passage);
    if (count <= kMaxTunnelAdjacencies) return;
    throw Problem(
        "tunnels",
        fmt::format("they would enter {} links, counted for each tunnel, and the limit is {}",
                    count, kMaxTunnelAdjacencies),
        Problem::Kind::kTooLarge);
  }

  template <class Kind>
  bool is_used(const typename Kind::Key& key) const {
    const auto count_in = [&](const PerKind<UseCounts>& all) -> int64_t {
      const auto& counts = std::get<UseCounts<Kind>>(all);
      const auto found = counts.find(key);
      return found == counts.end() ? 0 : found->second;
    };
    return count_in(objects_.uses) + count_in(plan_.use_changes) != 0;
  }

  void refuse_closing_ingresses() const {
    view_.for_each<JunctionKind>(View::Part::kPut, [&](const v1::Junction& junction) {
      if (!is_used<JunctionKind>(junction.tunnel_id()) || is_ingress(junction)) return;
      throw Problem("ingress",
                    fmt::format("it must stay one while {} uses it",
                                find_user<JunctionKind>(junction.tunnel_id())),
                    Problem::Kind::kConflict);
    });
  }

  template <class Kind>
  void refuse_deleting_used() const {
    for (const auto& [key, change] : plan_.batch.of<Kind>()) {
      if (!change.deletes() || !is_used<Kind>(key)) continue;
      throw Problem("", fmt::format("it cannot be deleted while {} uses it", find_user<Kind>(key)),
                    Problem::Kind::kConflict)
          .of(title<Kind>(key), "");
    }
  }

  /// Goes through every object, which only a refusal can afford.
  template <class Used>
  std::string find_user(const typename Used::Key& used) const {
    std::string user;
    for_each_kind([&]<class Kind>(Kind) {
      for (const auto& stored : objects_.of<Kind>()) {
        if (!user.empty()) return;
        if (plan_.batch.of<Kind>().contains(stored.first)) continue;
        for_each_reference(unpack<Kind>(stored.second), [&]<class Other>(Other, const auto& key) {
          if constexpr (std::is_same_v<Other, Used>) {
            if (key == used) user = title<Kind>(stored.first);
          }
        });
      }
    });
    return user;
  }

  template <class Kind>
  void recheck_untouched() const {
    Unpacker<Kind> unpacked;
    const Shelf<Kind>& shelf = objects_.of<Kind>();
    for (const auto& key : shelf.particular) {
      if (plan_.batch.of<Kind>().contains(key)) continue;
      check_object<Kind>(key, Change::kNotPut, [&] { check_in(view_, unpacked(shelf.at(key))); });
    }
  }

  Plan plan_;
  const Objects& objects_;
  View view_;
  PerKind<Unpacker> old_;
  PerKind<Unpacker> new_;
  bool recheck_ = false;
  bool has_ip_junction_ = false;
};

template <class Kind>
void keep_kind(Plan& plan, Objects& objects) {
  Shelf<Kind>& shelf = objects.of<Kind>();
  for (auto& [key, change] : plan.batch.of<Kind>()) {
    shelf.particular.erase(key);
    if (change.particular) shelf.particular.insert(key);
    if (change.object.is_from_file()) shelf.in_file.erase(key);
    const auto place = shelf.try_emplace(key).first;
    if (place->second.is_from_file()) shelf.in_file[key] = std::move(place->second);
    place->second = std::move(change.object);
    if (change.deletes()) shelf.erase(place);
  }
  auto& uses = std::get<UseCounts<Kind>>(objects.uses);
  for (const auto& [key, step] : std::get<UseCounts<Kind>>(plan.use_changes)) {
    const int64_t left = uses[key] += step;
    if (left == 0) uses.erase(key);
  }
}

}  // namespace

Plan make_plan(Batch batch, const Objects& objects) {
  return Planner(std::move(batch), objects).run();
}

void require_current(const Election& election, const Objects& objects) {
  if (election >= objects.election) return;
  const auto [high, low] = objects.election;
  throw Problem("election_id",
                fmt::format("a controller with the higher ID {}{} has taken over",
                            high == 0 ? "" : fmt::format("{}:", high), low),
                Problem::Kind::kDeposed);
}

void keep(Plan& plan, Objects& objects) {
  if (plan.changes_anything()) ++objects.revision;
  objects.election = plan.batch.election.value_or(objects.election);
  objects.last_allocated_label = plan.last_allocated_label;
  for (const auto& [link, step] : plan.reserved_changes) {
    Reserved& reserved = objects.reserved[link];
    reserved = {reserved.in + step.in, reserved.out + step.out};
    if (reserved.in == 0 && reserved.out == 0) objects.reserved.erase(link);
  }
  if (plan.batch.node) objects.node = *plan.batch.node;
  for (const v1::Port& port : plan.batch.ports) {
    objects.ports[raw(find_port(objects.ports, "name", port.name()))] = port;
  }
  for (const auto& [passage, uses] : plan.passages) {
    objects.passages[passage] = uses;
    if (uses == 0) objects.passages.erase(passage);
  }
  for (auto& [name, secrets] : plan.batch.secrets) {
    objects.secrets.erase(name);
    if (!secrets.empty()) objects.secrets.emplace(name, std::move(secrets));
  }
  for_each_kind([&]<class Kind>(Kind) { keep_kind<Kind>(plan, objects); });
}

}  // namespace braid
