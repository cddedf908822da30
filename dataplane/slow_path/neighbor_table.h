#pragma once

#include <functional>

#include "dataplane/packets/discovery.h"
#include "dataplane/slow_path/parcel.h"
#include "dataplane/tables/slow_path_mailbox.h"

namespace braid {

/// Who is asked for when, and who is given up. A known neighbour is asked again after the refresh
/// time, and is lost after three questions without an answer. One that a link names is then asked
/// on and on; any other is forgotten.
class NeighborTable {
 public:
  explicit NeighborTable(SlowPathMailbox& mailbox) : mailbox_(mailbox) {}

  /// Gives the view for the calls that follow, and forgets the neighbours that are on no link and
  /// no subnet any more.
  void configure(const SlowPathMailbox::Updates& updates, SlowPathView view);

  /// A message from `key`. It makes a new entry only if `learns` and the sender is on a subnet.
  void hear(const NeighborKey& key, const Discovery& message, bool learns, Time now);

  /// Brings the next question forward, if the neighbour is known and none is open.
  void doubt(const NeighborKey& key, Time now);

  std::optional<Mac> mac_of(const NeighborKey& key) const {
    const auto found = entries_.find(key);
    return found == entries_.end() ? std::nullopt : found->second.mac;
  }

  /// For frames to it: with the TPID that is configured, or else the one that it has used.
  VlanTags tags_of(const NeighborKey& key) const;

  /// Keeps a frame until the neighbour is known. False if there is no room.
  bool hold(const NeighborKey& key, Parcel& parcel, Time now);

  /// The neighbours to ask now.
  std::vector<NeighborKey> take_due(Time now);
  /// Frames whose neighbour is known by now, and those whose neighbour was given up.
  std::vector<Parcel> take_ready();
  std::vector<Parcel> take_failed() { return std::exchange(failed_, {}); }
  void give_up_held();
  /// Asks again at once for the unknown neighbours on a port that has just come up.
  void wake(PortId port, Time now);

 private:
  struct Neighbor {
    std::optional<Mac> mac;
    Be16 tpid = ethertype::kVlan;
    Time due{};
    int unanswered = 0;
    std::optional<VrfId> host_in;  // none: a link names it
  };
  using Entries = std::map<NeighborKey, Neighbor>;

  /// A new entry for a connected host, or the end if there is no room or it is on no subnet.
  Entries::iterator admit(const NeighborKey& key);
  void reconsider(const NeighborKey& key);
  void count_as_host(Neighbor& neighbor, std::optional<VrfId> vrf);
  void erase(Entries::iterator entry);
  void schedule(Entries::value_type& entry, Time due);
  void lose(Entries::value_type& entry);

  SlowPathMailbox& mailbox_;
  SlowPathView view_;
  Entries entries_;
  size_t hosts_ = 0;
  std::map<VrfId, size_t> hosts_by_vrf_;
  std::map<NeighborKey, std::vector<Parcel>> held_;
  std::vector<Parcel> failed_;
  std::set<std::pair<Time, NeighborKey>> agenda_;
};

}  // namespace braid
