#pragma once

#include "controllers/rsvp/protocol/tunnels.h"

namespace braid::rsvp {

/// The whole protocol of one node. Its owner passes in packets and the time, and carries out the
/// changes of its `fib`.
class Router {
 public:
  /// The context needs its clock, randomness, sequence number and callbacks.
  Router(Context given, IpRoutes ip_routes);

  /// First of all, with what the node has from an earlier run.
  void recover(std::map<EntryKey, Entry> entries, const std::vector<Ipv4>& neighbors);
  void configure(Settings settings);
  /// Returns how long it can be left alone.
  Ms run();

  /// The LSAs to flood in one area, by instance. The neighbours are OSPF's there, each with its
  /// router ID.
  std::map<uint32_t, TeLsa> lsas_for(const std::map<Ipv4, Ipv4>& neighbors) const;

  Context context;
  TeDatabase database;
  Fib fib;
  Lsr lsr;
  Tunnels tunnels;

 private:
  std::optional<Time> end_of_recovery_;
};

}  // namespace braid::rsvp
