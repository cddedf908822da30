#pragma once

#include <emmintrin.h>
#include <rte_mbuf_core.h>

#include <array>
#include <cstdint>
#include <optional>
#include <utility>

#include "pipelines/burst/counters.h"
#include "pipelines/burst/drop.h"
#include "pipelines/burst/kernels.h"
#include "pipelines/tables/tables.h"

namespace braid {

class Association;

inline constexpr uint32_t kBurstSize = 64;
/// Six label stack entries, or an IPv4 header and its ports.
inline constexpr uint32_t kCachedWords = 6;
inline constexpr uint32_t kBelowCache = kEthernetSize + kCachedWords * kEntrySize;

template <class Visit>
[[gnu::always_inline]] inline void for_each_bit(uint64_t bits, Visit visit) {
  for (; bits != 0; bits &= bits - 1) visit(static_cast<size_t>(__builtin_ctzll(bits)));
}

/// Like for_each_bit, for a visit of a few instructions: it counts if the bits are a burst's first
/// ones, as they mostly are.
template <class Visit>
[[gnu::always_inline]] inline void for_each_frame(uint64_t bits, Visit visit) {
  if ((bits & (bits + 1)) != 0) return for_each_bit(bits, visit);
  const auto count = static_cast<size_t>(__builtin_popcountll(bits));
  if (count == kBurstSize) {
#pragma GCC unroll 16
    for (size_t i = 0; i < kBurstSize; ++i) visit(i);
  } else {
    for (size_t i = 0; i < count; ++i) visit(i);
  }
}

/// A bit for each place in a column of bytes or shorts that has this value.
template <class T>
[[gnu::always_inline]] inline uint64_t bits_where(const std::array<T, kBurstSize>& column,
                                                  T wanted) {
  const auto equal = [&](size_t at) {
    const auto values = load<__m128i>(&column[at]);
    return sizeof(T) == 1 ? _mm_cmpeq_epi8(values, _mm_set1_epi8(static_cast<char>(wanted)))
                          : _mm_cmpeq_epi16(values, _mm_set1_epi16(static_cast<int16_t>(wanted)));
  };
  uint64_t found = 0;
#pragma GCC unroll 4
  for (size_t first = 0; first < kBurstSize; first += 16) {
    const __m128i bytes =
        sizeof(T) == 1 ? equal(first) : _mm_packs_epi16(equal(first), equal(first + 8));
    found |= static_cast<uint64_t>(_mm_movemask_epi8(bytes)) << first;
  }
  return found;
}

/// Frames from one port and what the stages have found out about them, a column per fact so that
/// vector code can read many frames at once. No stage removes a frame or changes their order.
struct Burst {
  template <class T>
  using Column = std::array<T, kBurstSize>;

  // From the receiver.
  alignas(64) Column<rte_mbuf*> mbuf{};

  enum class Kind : uint8_t {
    kLabelled,
    kIp,        // `stack` is the offset of its header, and `top` holds its class and incoming TTL
    kEthernet,  // for a pseudowire; `stack` is 0
    kDroppedOrPunted,
  };

  enum class Ip : uint8_t {
    kNoLookup,
    kPlainIpv4,  // checked, and `destination` is set
    kPlainIpv6,  // checked, and between ordinary addresses
    kUnchecked,
    kInheritsTtl,  // unchecked, and its TTL is at most that of the label in `top`
    kMatched,      // checked, and its route is that of its tunnel
  };

  /// A Router Alert that look_up took off and rewrite must put back.
  struct Alert {
    uint8_t index;
    uint8_t tc;
  };

  // From parse. Offsets count from `frame`, the first byte as received.
  Column<uint8_t*> frame{};
  Column<uint32_t> length{};  // rewrite makes it the outgoing length
  Column<uint32_t> stack{};   // offset of `top`
  Column<Entry> top{};        // look_up moves both past popped entries and sets the incoming TTL
  Column<Kind> kind{};
  Column<Ip> ip{};  // these three, look_up sets too when it pops the last label
  Column<VrfId> vrf{};
  Column<uint32_t> destination{};
  Column<Cell> circuit{};  // of kEthernet: its pseudowire's route
  Column<uint32_t> headroom{};
  /// The first words at `stack`, as on the wire, unless the frame is in `stale_cache`.
  std::array<Column<uint32_t>, kCachedWords> header_cache{};

  // From look_up.
  Column<Cell> route{};
  Column<BucketTableId> buckets{};
  Column<uint32_t> action_flags{};  // the route's action and features
  Column<KeyPolicy> keys{};
  Column<uint32_t> counter_offset{};  // in bytes

  // From entropy, balance and rewrite.
  Column<uint32_t> hash{};
  Column<Cell> hop{};
  Column<uint32_t> hop_labels{};  // the next hop's two words, from one kernel to the next
  Column<uint32_t> link_and_count{};
  Column<LinkId> link{};  // kNone: dropped or punted

  Column<uint64_t> sequence_number{};  // of ESP; 0: its key has none left
  Column<const Association*> sequence_key{};

  // Of dropped or punted frames only.
  Column<Drop> reason{};  // what the frame counts as, unless the slow path consumes it
  Column<Punt> punt{};
  Column<uint16_t> mtu{};  // the largest IP packet that would have fitted

  Column<Alert> alerts{};
  Column<VrfId> leaked_to{};
  uint32_t alert_count = 0;
  bool overfills_tunnels = false;  // only in the slow path, which then fragments the outer packet

  const Kernels* kernels = usable_kernels().back();
  uint32_t size = 0;
  PortId port{};
  PortId member{};               // if that is a LAG: where they have arrived
  const Time* times = nullptr;   // when each frame arrived; null: now
  BucketLoads* loads = nullptr;  // the worker's; null in a dry run
  uint32_t received_bytes = 0;
  RouteTraits traits{};  // the union over the frames' routes
  bool has_one_bucket_table = false;

  // A bit for each frame.
  uint64_t marked = 0;  // a policer has changed its class
  uint64_t dropped_or_punted = 0;
  uint64_t opened = 0;         // it has come out of a tunnel
  uint64_t leaked = 0;         // a route has passed it from `vrf` on to `leaked_to`
  uint64_t ttl_from_pair = 0;  // its TTL has been lowered to that of an ELI that arrived on top
  /// Its `header_cache` does not hold. A stage that moves `stack` or changes the bytes there before
  /// rewrite must set this.
  uint64_t stale_cache = 0;
  uint64_t popped_in_cache = 0;  // stale, but its IPv4 header is there from the second word on
  Exits exits = 0;
  uint64_t random = 0;  // a generator's state, kept from burst to burst

  /// Of a frame that `parse` has passed.
  LinkHeader link_header(size_t i) const {
    return read_link_header(from(i, 0)).value_or(LinkHeader{});
  }

  /// The frame from `offset` to its end.
  Bytes from(size_t i, uint32_t offset) const { return {frame[i] + offset, length[i] - offset}; }

  /// With a class, the slow path may also tell the sender.
  void drop(size_t i, Drop why, Punt tell = Punt::kNone) {
    kind[i] = Kind::kDroppedOrPunted;
    dropped_or_punted |= uint64_t{1} << i;
    top[i] = Entry{};
    route[i] = Cell::kNoRoute;
    buckets[i] = BucketTableId::kFirstHop;
    keys[i] = {};
    counter_offset[i] = 0;
    link[i] = LinkId::kNone;
    reason[i] = why;
    punt[i] = tell;
  }

  /// A bit for each frame.
  uint64_t all() const { return size == kBurstSize ? ~uint64_t{0} : (uint64_t{1} << size) - 1; }

  uint64_t with(Kind wanted) const { return bits_where(kind, wanted) & all(); }
  uint64_t with(Ip wanted) const { return bits_where(ip, wanted) & all(); }

  /// Once `route[i]` is one that forwards.
  void use_route(size_t i, const Route& found) {
    buckets[i] = found.buckets;
    action_flags[i] = found.action_flags();
    keys[i] = found.keys;
    counter_offset[i] = raw(found.counter) * sizeof(TrafficCounter);
  }

  /// Counts frame `i` toward its bucket, if the table is adaptive.
  void weigh(size_t i, const BucketTable& table, uint32_t by_hash) const {
    if (table.load() == LoadId::kNone || loads == nullptr) [[likely]]
      return;
    loads[raw(table.load())].add(bucket_of(by_hash), length[i]);
    loads[raw(table.load())].announce();
  }

  void mark(size_t i, uint8_t tc) {
    top[i] = top[i].with_tc(tc);
    marked |= uint64_t{1} << i;
  }

  /// Makes the frame what lies between two places in its buffer.
  void resize(size_t i, const uint8_t* begin, const uint8_t* end) {
    rte_mbuf& buffer = *mbuf[i];
    buffer.data_off = static_cast<uint16_t>(begin - static_cast<uint8_t*>(buffer.buf_addr));
    buffer.pkt_len = length[i] = buffer.data_len = static_cast<uint16_t>(end - begin);
  }

  /// Makes the frame in its buffer begin `bytes` further on, and have the length that it has here.
  void move_start(size_t i, int bytes) const {
    rte_mbuf& buffer = *mbuf[i];
    const uint64_t both = length[i];
    buffer.data_off += bytes;
    // Both lengths in one store. No driver is asked to insert the VLAN tag that it clears.
    static_assert(offsetof(rte_mbuf, vlan_tci) == offsetof(rte_mbuf, pkt_len) + 6);
    store(&buffer.pkt_len, both << 32 | both);
  }

  /// If the slow path does not take it, that is because its class is over its rate.
  void punt_to(size_t i, Punt to) { drop(i, Drop::kRateLimited, to); }

  void await_ip_lookup(size_t i, uint32_t offset, VrfId in, Ip state) {
    kind[i] = Kind::kIp;
    stack[i] = offset;
    ip[i] = state;
    vrf[i] = in;
  }

  /// The VRF in which frame `i` was looked up, if it came that far.
  std::optional<VrfId> vrf_of(size_t i) const {
    return ip[i] == Ip::kNoLookup ? std::nullopt : std::optional(vrf[i]);
  }

  /// The VRF in which its last lookup was.
  VrfId vrf_reached(size_t i) const { return (leaked >> i & 1) != 0 ? leaked_to[i] : vrf[i]; }

  /// Reads the machine's clock once, and only if asked.
  class Clock {
   public:
    explicit Clock(const Burst& burst) : times_(burst.times) {}

    Time of(size_t i) {
      if (times_ != nullptr) return times_[i];
      if (now_ == Time{}) now_ = std::chrono::steady_clock::now().time_since_epoch();
      return now_;
    }

   private:
    const Time* times_;
    Time now_{};
  };
};
static_assert(kBurstSize <= 64, "`marked` and its like have a bit for each frame");

}  // namespace braid
