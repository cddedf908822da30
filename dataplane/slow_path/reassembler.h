#pragma once

#include <list>
#include <map>

#include "dataplane/packets/fragments.h"
#include "dataplane/slow_path/parcel.h"

namespace braid {

/// Joins the fragments that are addressed to the node. Where a bound is reached the oldest packet
/// gives way, since that is the one which has most likely lost a fragment.
///
/// DPDK's rte_ip_frag takes eight fragments a packet, which is too few for a large ping. It also
/// knows neither VRFs nor a bound for each source, and does not say why it drops a fragment.
class Reassembler {
 public:
  static constexpr size_t kLargestPacket = 65'000;  // so that a buffer has room around it
  static constexpr Time kTimeout = std::chrono::seconds(2);
  /// Far fewer than IPv4 has IDs, so a stale fragment is gone before its ID comes round again.
  static constexpr size_t kPacketsPerSource = 64;
  static constexpr size_t kBytesPerSource = size_t{1} << 20;
  static constexpr size_t kBytes = size_t{16} << 20;

  struct Whole {
    Parcel first;  // the fragment that began it
    Buffer packet;
    size_t fragments = 0;
  };

  /// `packet` lies in the parcel's frame.
  std::optional<Whole> add(Parcel parcel, Bytes packet, Time now);

  void expire(Time now);

  struct Lost {
    Drop reason{};
    Parcel parcel;
    bool is_first = false;
  };
  std::vector<Lost> take_lost() { return std::exchange(lost_, {}); }

 private:
  using Source = std::pair<VrfId, IpAddress>;
  /// The source, the destination, the ID and, for IPv4, the protocol.
  using Key = std::tuple<Source, IpAddress, uint32_t, uint8_t>;

  struct Piece {
    Parcel parcel;
    Fragment fragment;  // points into the parcel, whose frame stays in place when it moves
  };

  struct Partial {
    Key key;
    Time expires{};
    std::map<size_t, Piece> pieces;  // by offset
    size_t received = 0;
    std::optional<size_t> end;
    size_t cost = 0;

    bool repeats(const Fragment& fragment) const;
    bool contradicts(const Fragment& fragment) const;
    Whole join();
  };
  using Partials = std::list<Partial>;

  struct Usage {
    std::list<Partials::iterator> partials;  // the oldest first
    size_t cost = 0;
  };

  Partials::iterator find_or_begin(const Key& key, Time now);
  void keep_bounds(const Source& source);
  void give_up(Partials::iterator partial, Drop reason);
  void erase(Partials::iterator partial);

  Partials partials_;  // the oldest first
  std::map<Key, Partials::iterator> by_key_;
  std::map<Source, Usage> by_source_;
  size_t cost_ = 0;
  std::vector<Lost> lost_;
};

}  // namespace braid
