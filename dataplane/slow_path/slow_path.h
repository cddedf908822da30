#pragma once

#include <absl/cleanup/cleanup.h>

#include <functional>

#include "dataplane/packets/icmp.h"
#include "dataplane/slow_path/announcer.h"
#include "dataplane/slow_path/bfd_table.h"
#include "dataplane/slow_path/lag_table.h"
#include "dataplane/slow_path/neighbor_source.h"
#include "dataplane/slow_path/neighbor_table.h"
#include "dataplane/slow_path/own_addresses.h"
#include "dataplane/slow_path/path_mtus.h"
#include "dataplane/slow_path/reassembler.h"

namespace braid {

class HostInterfaces;

/// Neighbours, BFD, LACP, ICMP, LSP ping, fragments and what is for Linux. It has no thread and no
/// clock of its own, so the daemon and replay run the same code. What it makes is routed by the
/// workers' stages.
class SlowPath {
 public:
  struct Exit {
    PortId port;
    uint8_t queue;
    LinkId link;  // kNone for a frame that is addressed directly
  };
  /// Counts the frame as sent or dropped.
  using Send = std::function<void(const Exit&, Bytes frame)>;

  SlowPath(SlowPathMailbox& mailbox, Counters& counters, Send send);

  /// For the ports that it serves.
  void leave_neighbors_to(NeighborSource* source) { source_ = source; }
  void use_host_interfaces(HostInterfaces* host) { host_ = host; }

  /// Gives the tables and the time for the calls that follow, and does what has become due.
  /// `clock_start` is the time since 1970 at which `now` was 0.
  void advance(const Tables& tables, Time now, Time clock_start = {});

  void take(const Punted& punted, Bytes frame);
  /// What Linux has sent on a port's twin.
  void take_from_host(PortId port, Bytes frame);

  /// Runs BFD's timers and says when they are due again. Frames that wait must be taken first, or a
  /// delay here would pass for a neighbour's silence.
  Time tend_sessions() {
    return std::min(sessions_.tend(now_), lags_.tend(*tables_, edge(), now_));
  }

  /// Counts the frames that still wait for a neighbour or a fragment as dropped.
  void finish();

 private:
  enum class Pass : uint8_t {
    kAgain,        // a worker has counted and policed it, or the node has made it
    kIfRouted,     // and without an IP route, nothing is counted
    kReassembled,  // no worker has seen it whole
    kOverfilling,  // again, into a tunnel that is too narrow for it
  };

  /// A parcel, taken apart.
  struct Arrival;

  void handle(Parcel parcel);
  void discover(const Arrival& arrival, const Parcel& parcel);
  void resolve(const Arrival& arrival, Parcel& parcel);
  bool may_serve(const Arrival& arrival) const;
  void serve(const Arrival& arrival);
  void fragment(const Arrival& arrival);
  std::vector<Buffer> fragments_of(Bytes packet, size_t mtu);
  void send_in_fragments(const Exit& exit, Bytes frame, const Arrival& inner);
  void reassemble(const Arrival& arrival, Parcel& parcel);
  void count_lost_fragments();
  void return_keepalive(const Arrival& arrival);
  void report(const Arrival& arrival, IcmpError error);
  std::optional<IpAddress> error_source(const Arrival& arrival, IcmpError error) const;
  void answer(const Arrival& arrival, VrfId vrf, Bytes packet);
  /// False if it has no route and `may_lack_route`.
  bool route_own(const Arrival& arrival, VrfId vrf, Bytes packet, bool may_lack_route);
  /// To the neighbour that the arrival came from, and with its tags.
  void send_back(const Arrival& arrival, Bytes packet);
  void answer_echo(const Arrival& arrival);
  bool answer_on_channel(LinkId circuit, bool by_alert, Bytes packet);
  void hear_echo_reply(const Arrival& arrival);
  void send_echo_requests();
  void send_pings();
  /// For a packet that is addressed to the node. False if no ping of its own waits for it.
  bool hear_ping_answer(const Parcel& parcel);
  void report_unsent_ping(const Parcel& parcel, Drop reason);
  /// For an untagged frame that is complete but for its MACs.
  std::optional<Drop> send_on(LinkId link, uint8_t tc, Bytes frame);

  /// Whether Linux has an interface there, in the VRF that Braid's maps to.
  bool host_shares(Place place) const;
  void serve_by_host(const Parcel& parcel);
  // Each is false if it may not go up, and has otherwise counted it.
  bool pass_up_as_it_is(const Parcel& parcel);
  bool pass_up_packet(const Arrival& arrival);
  void deliver_to_host(PortId port, Bytes frame);

  bool awaits_carrier();
  bool is_start_over();
  void follow_phase();
  bool do_links_forward(bool also_on_lags) const;

  void follow_ports();
  void announce();
  bool is_left_to_source(PortId port) const { return source_ != nullptr && source_->serves(port); }
  void hear_source();
  void ask(const NeighborKey& key);
  /// False if it is neither LACP nor for BFD on a member.
  bool hear_member(const Parcel& parcel);
  void hear_bfd(const Arrival& arrival, const Parcel& parcel);
  void send_bfd(const NeighborKey& to, uint16_t source_port, const BfdPacket& packet);

  /// Runs a frame through the stages. False if it was to pass only if routed, and is not.
  bool forward_parcel(Parcel parcel, Pass pass = Pass::kAgain);
  /// On a LAG, `hash` chooses the member.
  void send_out(Exit exit, Bytes frame, uint32_t hash = 0);
  void send_directly(PortId port, Buffer frame, uint8_t tc = kControlClass);
  void drop(Drop reason);
  /// Until the result goes out of scope.
  auto take_in_hand(const Parcel& parcel) {
    return absl::Cleanup([this, before = std::exchange(in_hand_, &parcel)] { in_hand_ = before; });
  }
  const Edge& edge() const { return *view_.edge; }

  Burst burst_;
  SlowPathMailbox& mailbox_;
  Counters& counters_;
  Send send_;
  NeighborTable neighbors_;
  PathMtus path_mtus_;
  Reassembler reassembler_;
  Announcer announcer_;
  NeighborSource* source_ = nullptr;
  HostInterfaces* host_ = nullptr;
  BfdTable sessions_;
  LagTable lags_;
  std::optional<Time> started_;
  std::optional<Time> waiting_since_;  // for the other neighbours, at the start
  /// No LAG collects before the others can send on what it brings.
  enum class LagStart : uint8_t { kHeld, kInSync, kCollecting } lag_start_ = LagStart::kHeld;
  SlowPathView view_;
  const Tables* tables_ = nullptr;
  const Parcel* in_hand_ = nullptr;  // what `drop` shows to the taps
  uint64_t generation_ = 0;
  std::array<std::optional<Mac>, kMaxPorts> live_macs_;  // of the ports that are up
  Time now_{};
  Time clock_start_{};
  uint16_t next_id_ = 0;
  int depth_ = 0;
};

}  // namespace braid
