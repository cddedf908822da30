// What FPM does not carry, from the JSON that FRR's daemons give to vtysh.
#pragma once

#include <chrono>
#include <condition_variable>
#include <filesystem>
#include <map>
#include <set>
#include <thread>

#include "controllers/frr/fpm.h"

namespace braid::frr {

/// A TI-LFA, LFA or remote LFA repair path.
struct Backup {
  std::set<IpAddress> primaries;  // the gateways that it was computed for
  std::vector<Hop> hops;          // an interface of 0 is not known
  bool ends_at_neighbor = false;  // which has given out implicit null for the prefix

  bool operator==(const Backup&) const = default;
};

/// One that ldpd is configured with. Its labels are 0 while it is down.
struct LdpPseudowire {
  std::string name;
  std::string circuit;
  IpAddress peer;
  uint32_t local_label = 0;
  uint32_t remote_label = 0;
  bool control_word = false;
  bool tagged = false;

  bool operator==(const LdpPseudowire&) const = default;
};

struct VtyFacts {
  bool is_known = false;
  std::map<RouteKey, Backup> backups;
  std::map<uint32_t, IpPrefix> ldp_local_labels;
  std::set<std::pair<IpPrefix, uint32_t>> ldp_remote_labels;
  std::vector<LdpPseudowire> pseudowires;
  /// By a pseudowire's peer: the gateways that have given out a label for it, be it implicit null.
  std::map<IpAddress, std::set<IpAddress>> lsp_gateways;

  bool has_lsp(const IpAddress& peer, const IpAddress& gateway) const {
    return lsp_gateways.contains(peer) && lsp_gateways.at(peer).contains(gateway);
  }
  bool operator==(const VtyFacts&) const = default;
};

/// Asks on a thread of its own, since a busy daemon can take seconds. What a daemon has said holds
/// while it is away.
class VtyReader {
 public:
  /// `folder` has the daemons' sockets. A zebra is young for `restart_time`.
  VtyReader(std::filesystem::path folder, std::chrono::seconds restart_time);

  /// After the IGP or LDP has changed a route.
  void ask_again();
  /// If they have changed.
  std::optional<VtyFacts> take_facts();
  /// By its socket. False if it has none.
  bool is_zebra_young() const;

 private:
  void run(const std::stop_token& stop);

  std::filesystem::file_time_type birth_of_zebra() const;

  std::filesystem::path folder_;
  std::chrono::seconds restart_time_;
  std::mutex mutex_;
  std::condition_variable_any changed_;
  bool is_asked_ = true;
  std::optional<VtyFacts> news_;
  std::jthread thread_;
};

}  // namespace braid::frr
