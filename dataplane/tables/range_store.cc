#include "dataplane/tables/range_store.h"

#include <algorithm>
#include <bit>
#include <span>
#include <utility>

#include "dataplane/tables/specs.h"

namespace braid {
namespace {

/// Each address of the node brings its own prefix, its subnet and two broadcast addresses.
constexpr size_t kMaxPrefixes = kMaxIpRoutes + kMaxHosts + kMaxTunnels + kMaxJunctions +
                                4 * (kMaxInterfaces + kMaxVrfs) * kMaxAddresses;
/// A prefix makes up to two ranges, and a leaf holds four or more. With the nodes above, that is
/// less than a node for each prefix, in the published trees and again in the draft.
constexpr size_t kMaxNodes = 2 * kMaxPrefixes;
static_assert(kMaxNodes < 1U << Shortcut::kHeightShift);

}  // namespace

/// Gives one match to the ranges from `first` to `last` whose own has a length in the bounds.
template <class Address>
class RangeStore::Painter {
  static constexpr bool kIsIpv6 = sizeof(Address) > sizeof(uint32_t);
  static constexpr size_t kWidth = kIsIpv6 ? RangeNode::kWidth6 : RangeNode::kWidth4;
  static constexpr Address kHighest = ~Address{0};

  struct Range {
    Address last;
    uint32_t next;
    uint8_t length;
  };
  using Ranges = absl::InlinedVector<Range, 2 * kWidth + 2>;

 public:
  Painter(RangeStore& store, Address first, uint8_t length, uint8_t shortest, Match with)
      : store_(store),
        first_(first),
        last_(first | kHighest >> 1 >> (length - 1)),
        shortest_(shortest),
        longest_(length),
        with_(with) {}

  void paint(RangeTree& tree) {
    if (paint_in_place(tree)) return;
    Ranges ranges;
    add_painted(ranges, tree.root, tree.height, 0);
    while (tree.height > 0 && ranges.size() == 1) {
      const uint32_t only = ranges[0].next;
      ranges.clear();
      unpack(only, ranges);
      --tree.height;
    }
    for (;; ++tree.height) {
      Ranges above;
      pack(ranges, above);
      tree.root = above[0].next;
      if (above.size() == 1) return;
      ranges = std::move(above);
    }
  }

 private:
  /// Most prefixes of a large batch lie in one leaf that the draft has made, and still fit it.
  bool paint_in_place(const RangeTree& tree) {
    uint32_t id = tree.root;
    Address from = 0;
    for (uint32_t height = tree.height;; --height) {
      if (id == 0 || store_.notes_[id].draft != store_.draft_) return false;
      if (height == 0) break;
      size_t n = 0;
      for (; last_of(id, n) < first_; ++n) from = last_of(id, n) + 1;
      if (last_of(id, n) < last_) return false;
      id = store_.nodes_[id].next[n];
    }
    Ranges own;
    Ranges painted;
    read(id, own);
    add_painted_leaf(painted, own, from);
    if (painted.size() > kWidth || painted.size() < own.size()) return false;
    write(id, painted);
    return true;
  }

  Address last_of(uint32_t id, size_t n) const {
    const RangeNode& node = store_.nodes_[id];
    if constexpr (kIsIpv6) {
      const bool is_long = (node.next[RangeNode::kLongEnds] >> n & 1) != 0;
      return Address{
                 static_cast<uint64_t>(RangeNode::comparable(static_cast<uint64_t>(node.last6[n])))}
                 << 64 |
             (is_long ? store_.lower_halves_[id][n] : UINT64_MAX);
    } else {
      return RangeNode::comparable(static_cast<uint32_t>(node.last4[n]));
    }
  }

  void read(uint32_t id, Ranges& to) const {
    const Notes& notes = store_.notes_[id];
    for (size_t n = 0; n < notes.count; ++n)
      to.push_back({last_of(id, n), store_.nodes_[id].next[n], notes.lengths[n]});
  }

  /// Appends a node's ranges, and releases it.
  void unpack(uint32_t id, Ranges& to) {
    if (id == 0) return to.push_back({kHighest, 0, 0});
    read(id, to);
    store_.release(id);
  }

  uint32_t write(uint32_t id, std::span<const Range> ranges) {
    RangeNode& node = store_.nodes_[id] = {};
    Notes& notes = store_.notes_[id] = {.draft = store_.draft_, .count = ranges.size()};
    for (size_t n = 0; n < kWidth; ++n) {
      const Range range = n < ranges.size() ? ranges[n] : Range{kHighest, 0, 0};
      node.next[n] = range.next;
      notes.lengths[n] = range.length;
      if constexpr (kIsIpv6) {
        node.last6[n] = RangeNode::comparable(static_cast<uint64_t>(range.last >> 64));
        if (static_cast<uint64_t>(range.last) == UINT64_MAX) continue;
        store_.lower_halves_[id][n] = static_cast<uint64_t>(range.last);
        node.next[RangeNode::kLongEnds] |= 1U << n;
      } else {
        node.last4[n] = RangeNode::comparable(range.last);
      }
    }
    return id;
  }

  /// Into as few nodes as hold them, evenly. Appends a range for each node.
  void pack(std::span<const Range> ranges, Ranges& to) {
    for (size_t nodes = (ranges.size() + kWidth - 1) / kWidth; nodes > 0; --nodes) {
      const std::span part = ranges.first(ranges.size() / nodes);
      to.push_back({part.back().last, write(store_.take(), part), 0});
      ranges = ranges.subspan(part.size());
    }
  }

  /// Appends what the ranges of a node become. Its first address is `from`.
  void add_painted(Ranges& to, uint32_t node, uint32_t height, Address from) {
    Ranges own;
    unpack(node, own);
    if (height == 0) return add_painted_leaf(to, own, from);

    size_t begin = std::ranges::lower_bound(own, first_, {}, &Range::last) - own.begin();
    size_t end = begin;
    Ranges below;
    do {
      add_painted(below, own[end].next, height - 1, end == 0 ? from : own[end - 1].last + 1);
    } while (own[end++].last < last_ && end < own.size());

    // With a neighbour's ranges, too many make fuller nodes than a split, and too few make enough.
    const size_t room = (end - begin) * kWidth;
    if (below.size() > room || below.size() < room / 2) {
      if (begin > 0) {
        const size_t count = below.size();
        unpack(own[--begin].next, below);
        std::rotate(below.begin(), below.begin() + count, below.end());
      } else if (end < own.size()) {
        unpack(own[end++].next, below);
      }
      if (height == 1) join_alike(below);
    }
    to.insert(to.end(), own.begin(), own.begin() + begin);
    pack(below, to);
    to.insert(to.end(), own.begin() + end, own.end());
  }

  void add_painted_leaf(Ranges& to, const Ranges& own, Address from) {
    for (const Range& range : own) {
      if (range.last >= first_ && from <= last_ && range.length >= shortest_ &&
          range.length <= longest_) {
        if (from < first_) to.push_back({first_ - 1, range.next, range.length});
        to.push_back({std::min(range.last, last_), raw(with_.route), with_.length});
        if (range.last > last_) to.push_back(range);
      } else {
        to.push_back(range);
      }
      from = range.last + 1;
    }
    join_alike(to, to.size() - std::min(to.size(), own.size() + 3));
  }

  static void join_alike(Ranges& ranges, size_t from = 0) {
    size_t kept = from;
    for (size_t n = from; n < ranges.size(); ++n) {
      const bool goes_on = n + 1 < ranges.size() && ranges[n].next == ranges[n + 1].next &&
                           ranges[n].length == ranges[n + 1].length;
      if (!goes_on) ranges[kept++] = ranges[n];
    }
    ranges.resize(kept);
  }

  RangeStore& store_;
  Address first_;
  Address last_;
  uint8_t shortest_;
  uint8_t longest_;
  Match with_;
};

RangeStore::RangeStore()
    : nodes_(kMaxNodes), lower_halves_(kMaxNodes, Pages::kSmall), notes_(kMaxNodes, Pages::kSmall) {
  // As IPv4 reads it, every other word is the highest, so either version finds a place in it.
  nodes_[0].last6.fill(INT64_MAX);
}

void RangeStore::put(RangeTree& tree, const PrefixKey& prefix, Cell route) {
  paint(tree, prefix, 0, {route, prefix.length});
}

void RangeStore::erase(RangeTree& tree, const PrefixKey& prefix, Match covering) {
  paint(tree, prefix, prefix.length, covering);
}

void RangeStore::paint(RangeTree& tree, const PrefixKey& prefix, uint8_t shortest, Match with) {
  const uint8_t* octets = prefix.octets.data();
  if (prefix.v6) {
    const auto first =
        __uint128_t{PrefixTables::half_at(octets)} << 64 | PrefixTables::half_at(octets + 8);
    Painter<__uint128_t>(*this, first, prefix.length, shortest, with).paint(tree);
  } else {
    Painter<uint32_t>(*this, load<Be32>(octets).value(), prefix.length, shortest, with).paint(tree);
  }
}

void RangeStore::clear(RangeTree& tree) {
  release_all(std::exchange(tree.root, 0), std::exchange(tree.height, 0));
}

void RangeStore::release_all(uint32_t node, uint32_t height) {
  for (size_t n = 0; height > 0 && n < notes_[node].count; ++n)
    release_all(nodes_[node].next[n], height - 1);
  if (node != 0) release(node);
}

/// Positions are the first 32 bits of addresses.
class RangeStore::ShortcutMaker {
 public:
  ShortcutMaker(const RangeStore& store, bool v6) : store_(store), v6_(v6) {}

  Shortcut make(const RangeTree& tree, std::vector<uint32_t>& storage) {
    uint32_t leftmost = tree.root;
    uint32_t rightmost = tree.root;
    uint64_t ranges = count_of(tree.root);  // roughly
    for (uint32_t level = 0; level < tree.height; ++level) {
      leftmost = store_.nodes_[leftmost].next[0];
      rightmost = store_.nodes_[rightmost].next[count_of(rightmost) - 1];
      ranges *= v6_ ? RangeNode::kWidth6 : RangeNode::kWidth4;
    }
    const int64_t first = end_of(leftmost, 0).below;
    const auto span = static_cast<uint32_t>(std::clamp<int64_t>(
        end_of(rightmost, std::max<size_t>(count_of(rightmost), 2) - 2).above - first, 0,
        UINT32_MAX));
    // A slot or two for each range, but so few that each batch can make them anew.
    const int bits = std::min<int>(std::bit_width(ranges), kMostBits);
    const auto shift = static_cast<uint32_t>(std::max<int>(std::bit_width(span), bits) - bits);
    shortcut_ = {.first = static_cast<uint32_t>(first >> shift << shift), .shift = shift};
    shortcut_.count = std::min<int64_t>(first + span - shortcut_.first, UINT32_MAX) >> shift;
    reads_leaves_ = ranges <= 1U << kMostBits;
    storage.assign(shortcut_.count + 1, Shortcut::slot_for(tree.root, tree.height));
    shortcut_.slots = slots_ = storage.data();
    fill(tree.root, tree.height, 0);
    return shortcut_;
  }

 private:
  static constexpr int kMostBits = 16;

  /// The positions around the end of a range. They are the same unless it ends inside one.
  struct End {
    int64_t below;  // the first that is not wholly in the range
    int64_t above;  // the first that is wholly after it
  };

  size_t count_of(uint32_t node) const { return store_.notes_[node].count; }

  End end_of(uint32_t id, size_t place) const {
    const RangeNode& node = store_.nodes_[id];
    if (!v6_) {
      const int64_t last =
          static_cast<uint32_t>(RangeNode::comparable(static_cast<uint32_t>(node.last4[place])));
      return {last + 1, last + 1};
    }
    const auto last =
        static_cast<uint64_t>(RangeNode::comparable(static_cast<uint64_t>(node.last6[place])));
    const bool is_whole = static_cast<uint32_t>(last) == UINT32_MAX &&
                          (node.next[RangeNode::kLongEnds] >> place & 1) == 0;
    const auto position = static_cast<int64_t>(last >> 32);
    return {position + (is_whole ? 1 : 0), position + 1};
  }

  int64_t slot_at(int64_t position) const {
    return std::clamp<int64_t>((position - shortcut_.first) >> shortcut_.shift, 0, shortcut_.count);
  }

  /// Each range of the node gets the slots that lie wholly inside it, and passes them on.
  void fill(uint32_t node, uint32_t height, int64_t from) const {
    for (size_t n = 0; n < count_of(node); from = end_of(node, n++).above) {
      const int64_t begin = slot_at(from + (int64_t{1} << shortcut_.shift) - 1);
      const int64_t end = slot_at(end_of(node, n).below);
      if (begin >= end) continue;
      const uint32_t next = store_.nodes_[node].next[n];
      if (next >= Shortcut::kIsNode) continue;  // a route that a slot cannot hold
      std::fill(slots_ + begin, slots_ + end,
                height == 0 ? next : Shortcut::slot_for(next, height - 1));
      if (height > (reads_leaves_ ? 0 : 1)) fill(next, height - 1, from);
    }
  }

  const RangeStore& store_;
  bool v6_;
  bool reads_leaves_ = false;  // in a large tree that takes long, and few slots would gain
  Shortcut shortcut_{};
  uint32_t* slots_ = nullptr;
};

Shortcut RangeStore::shortcut_for(const RangeTree& tree, bool v6,
                                  std::vector<uint32_t>& storage) const {
  return tree.height < 2 ? Shortcut{} : ShortcutMaker(*this, v6).make(tree, storage);
}

uint32_t RangeStore::take() {
  if (free_.empty()) return ++highest_;
  const uint32_t node = free_.back();
  free_.pop_back();
  return node;
}

void RangeStore::release(uint32_t node) {
  (notes_[node].draft == draft_ ? free_ : retired_).push_back(node);
}

void RangeStore::recycle() {
  free_.insert(free_.end(), retired_.begin(), retired_.end());
  retired_ = std::vector<uint32_t>();
}

}  // namespace braid
