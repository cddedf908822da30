// Who uses what, so that the cost of a batch follows what it changes.
#pragma once

#include <absl/container/btree_map.h>
#include <absl/container/btree_set.h>
#include <absl/container/flat_hash_map.h>

#include <map>

#include "rib/model/kind.h"

namespace braid {

/// Takes what an object has to do with others. That may depend on nothing but the object.
class Relations {
 public:
  /// The other cannot be deleted. An empty name is none.
  void uses(const Kind& kind, std::string_view name, bool watched = false) {
    if (name.empty()) return;
    counts(kind, name, 1);
    if (watched) watches(kind, name);
  }
  virtual void counts(const Index& index, std::string_view topic, int64_t amount) = 0;
  /// The object is checked again when the topic changes, and so are those that watch it in turn.
  virtual void watches(const Index& /*index*/, std::string_view /*topic*/) {}
  /// Others can find the object by it. The topic changes when its only holder does.
  virtual void claims(const Index& /*index*/, std::string_view /*topic*/) {}

 protected:
  ~Relations() = default;
};

/// Calls `visit(index, topic, amount)` for what an object uses and counts.
void for_each_count(const Kind& kind, const Message& object,
                    absl::FunctionRef<void(const Index&, std::string_view, int64_t)> visit);

struct ByAddress {
  bool operator()(const Packed& first, const Packed& second) const {
    return std::less()(first.address(), second.address());
  }
};
using Holders = absl::btree_set<Packed, ByAddress>;
using Marks = absl::btree_map<std::string, Holders>;

/// The relations of all objects, waiting ones too. Only the writer looks at it.
struct RelationIndex {
  int64_t count(const Index& index, std::string_view topic) const;
  // Null if there is none.
  const Holders* holders(const Index& index, std::string_view topic) const;
  const Holders* watchers(const Index& index, std::string_view topic) const;

  std::map<const Index*, absl::flat_hash_map<std::string, int64_t>> counts;  // none is 0
  std::map<const Index*, Marks> watches;
  std::map<const Index*, Marks> claims;
};

/// A batch's changes to the index. They are undone unless they are kept.
class IndexUpdate final : Relations {
 public:
  struct Count {
    int64_t before = 0;
    int64_t now = 0;
  };
  using Counts = absl::flat_hash_map<std::string, Count>;

  explicit IndexUpdate(RelationIndex& index) : index_(index) {}
  ~IndexUpdate();
  IndexUpdate(const IndexUpdate&) = delete;
  IndexUpdate& operator=(const IndexUpdate&) = delete;

  void add(const Packed& packed, const Message& object) { relate(packed, object, Step::kAdd); }
  void remove(const Packed& packed, const Message& object) {
    relate(packed, object, Step::kRemove);
  }
  /// Wakes those that watch what it alone claims.
  void touch(const Packed& packed, const Message& object) { relate(packed, object, Step::kTouch); }
  void wake(const Index& index, std::string_view topic);
  /// Those woken since the last call that are still there, and were never given before.
  std::vector<Packed> take_woken();

  int64_t count(const Index& index, std::string_view topic) const;
  const Counts& changed_counts(const Index& index) const { return counts_[&index]; }
  /// How many of its topics have a count.
  size_t topics(const Index& index) const;
  const Marks& claims_in(const Index& index) const { return index_.claims[&index]; }

  void keep();

 private:
  enum class Step : int8_t { kRemove = -1, kTouch, kAdd };

  void relate(const Packed& packed, const Message& object, Step step);
  void counts(const Index& index, std::string_view topic, int64_t amount) override;
  void watches(const Index& index, std::string_view topic) override;
  void claims(const Index& index, std::string_view topic) override;
  /// True if the object is or was the topic's only one.
  bool mark(Marks& marks, std::string_view topic);

  RelationIndex& index_;
  mutable std::map<const Index*, Counts> counts_;
  Holders added_;  // these two: only objects that watch or claim
  Holders removed_;
  Holders woken_;
  Holders given_;
  // The object in hand.
  const Packed* object_ = nullptr;
  Step step_ = Step::kTouch;
  bool has_marks_ = false;
};

}  // namespace braid
