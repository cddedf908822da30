#include "pipelines/tables/layout.h"

#include <algorithm>
#include <tuple>

#include "common/bytes.h"

namespace braid {
namespace {

template <class T>
using Few = absl::InlinedVector<T, 16>;

struct Claim {
  size_t id;
  uint64_t weight;
  uint32_t held;
  uint32_t granted = 0;
};

/// Divides `total` by weight. Each part is rounded up or down, whichever moves fewer buckets.
void apportion(Few<Claim>& claims, uint32_t total) {
  uint64_t weights = 0;
  for (const Claim& claim : claims) weights += claim.weight;
  if (weights == 0) return;

  uint32_t left = total;
  for (Claim& claim : claims) {
    claim.granted = static_cast<uint32_t>(claim.weight * total / weights);
    left -= claim.granted;
  }
  const auto priority = [&](const Claim& claim) {
    const uint64_t remainder = claim.weight * total % weights;
    return std::tuple(remainder != 0, claim.held > claim.granted,
                      claim.held < claim.granted || claim.held == 0, remainder, ~claim.id);
  };
  std::ranges::sort(claims, std::greater{}, priority);
  for (uint32_t i = 0; i < left; ++i) ++claims[i].granted;
}

/// Adjacent buckets with one holder and one home.
struct Piece {
  int size;
  uint8_t holder;
  uint8_t home;
};

Few<Piece> overlay(const Layout& current, const Layout& home) {
  Few<Piece> pieces;
  const Run* mine = current.begin();
  const Run* theirs = home.begin();
  for (int start = 0; start < static_cast<int>(kBuckets);) {
    const int end = std::min(mine->end, theirs->end);
    pieces.push_back({.size = end - start, .holder = mine->hop, .home = theirs->hop});
    if (mine->end == end) ++mine;
    if (theirs->end == end) ++theirs;
    start = end;
  }
  return pieces;
}

void append(Layout& layout, int size, uint8_t hop) {
  const auto end = static_cast<uint16_t>((layout.empty() ? 0 : layout.back().end) + size);
  if (!layout.empty() && layout.back().hop == hop) layout.pop_back();
  layout.push_back({.end = end, .hop = hop});
}

/// Hands buckets from holders with a surplus to members with a deficit.
class Exchange {
 public:
  Exchange(Few<Piece> pieces, const BucketCounts& held, const BucketCounts& wanted)
      : pieces_(std::move(pieces)) {
    for (size_t hop = 0; hop < kMaxNextHops; ++hop) surplus_[hop] = held[hop] - wanted[hop];
    surplus_[kNoHop] = kBuckets;
  }

  /// `taker(piece)` names the member that is offered what the piece's holder can spare of it.
  template <class Taker>
  void offer(Taker taker) {
    Few<Piece> after;
    for (Piece piece : pieces_) {
      while (piece.size > 0 && surplus_[piece.holder] > 0) {
        const uint8_t to = taker(piece);
        if (surplus_[to] >= 0) break;
        const int moved = std::min({piece.size, surplus_[piece.holder], -surplus_[to]});
        after.push_back({.size = moved, .holder = to, .home = piece.home});
        piece.size -= moved;
        surplus_[piece.holder] -= moved;
        surplus_[to] += moved;
      }
      if (piece.size > 0) after.push_back(piece);
    }
    pieces_ = std::move(after);
  }

  uint8_t first_in_need() const {
    for (uint8_t hop = 0; hop < kMaxNextHops; ++hop) {
      if (surplus_[hop] < 0) return hop;
    }
    return kNoHop;
  }

  Layout layout() const {
    Layout layout;
    for (const Piece& piece : pieces_) append(layout, piece.size, piece.holder);
    return layout;
  }

 private:
  Few<Piece> pieces_;
  std::array<int, kNoHop + 1> surplus_{};
};

}  // namespace

/// Links first, then next hops within each link, so that rounding errors don't add up on a link.
BucketCounts wanted_counts(std::span<const Member> members, Balance balance,
                           const BucketCounts& held) {
  Few<Claim> links;
  for (size_t hop = 0; hop < members.size(); ++hop) {
    if (members[hop].share == Share{0}) continue;
    auto* link = std::ranges::find(links, members[hop].link,
                                   [&](const Claim& claim) { return members[claim.id].link; });
    if (link == links.end()) link = &links.emplace_back(Claim{.id = hop, .weight = 0, .held = 0});
    link->weight = balance == Balance::kEquiBandwidth ? 1 : link->weight + raw(members[hop].share);
    link->held += held[hop];
  }
  apportion(links, kBuckets);

  BucketCounts wanted{};
  for (const Claim& link : links) {
    Few<Claim> hops;
    for (size_t hop = link.id; hop < members.size(); ++hop) {
      if (members[hop].link != members[link.id].link) continue;
      hops.push_back({.id = hop, .weight = raw(members[hop].share), .held = held[hop]});
    }
    apportion(hops, link.granted);
    for (const Claim& hop : hops) wanted[hop.id] = static_cast<uint16_t>(hop.granted);
  }
  return wanted;
}

Layout layout_of_one(uint8_t hop) { return {Run{.end = kBuckets, .hop = hop}}; }

BucketCounts count_buckets(const Layout& layout) {
  BucketCounts counts{};
  uint16_t start = 0;
  for (const Run& run : layout) {
    if (run.hop != kNoHop) counts[run.hop] += run.end - start;
    start = run.end;
  }
  return counts;
}

Layout renumber(const Layout& layout, std::span<const uint8_t> numbers) {
  Layout result;
  int start = 0;
  for (const Run& run : layout) {
    append(result, run.end - start, run.hop == kNoHop ? kNoHop : numbers[run.hop]);
    start = run.end;
  }
  return result;
}

Layout rebalance(const Layout& current, std::span<const Member> members, Balance balance,
                 const Layout& home) {
  const BucketCounts held = count_buckets(current);
  const BucketCounts wanted = wanted_counts(members, balance, held);
  if (wanted == BucketCounts{}) return layout_of_one(kNoHop);

  Exchange exchange(overlay(current, home), held, wanted);
  exchange.offer([](const Piece& piece) { return piece.home; });
  // Buckets that are away from home go before a holder gives up its own.
  exchange.offer([&](const Piece& piece) {
    return piece.holder == piece.home ? kNoHop : exchange.first_in_need();
  });
  exchange.offer([&](const Piece&) { return exchange.first_in_need(); });
  return exchange.layout();
}

}  // namespace braid
