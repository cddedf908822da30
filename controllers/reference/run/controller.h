#pragma once

#include <chrono>

#include "client/channel.h"
#include "client/owner.h"
#include "controllers/paths/planner.h"
#include "controllers/reference/file/topology_file.h"

namespace braid::controller {

struct Deposed : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// The tunnel originator, DAG computer and signalling source of draft-kompella-teas-mpte. All its
/// decisions are made in `step`, on the caller's thread.
class Controller {
 public:
  struct Options {
    ActingOwner owner;
    uint64_t election_id = 0;
    /// Between making a tunnel's new version and breaking the old.
    std::chrono::milliseconds drain{1000};
    std::function<void(const std::string&)> log = [](const std::string&) {};
    Security security;
    /// The most that a node which does not answer is left alone.
    std::chrono::milliseconds longest_retry{5000};
    uint64_t term = 0;  // the high half of the election ID
  };
  /// Gives the topology for what the nodes advertise.
  using Source = std::function<Topology(const std::map<std::string, Advertised>&)>;

  explicit Controller(Options options);
  ~Controller();

  void load(Source source);
  /// Waits up to that long for updates, and acts on them. Throws Deposed once another controller
  /// has won.
  void step(std::chrono::milliseconds patience);

  const Plan& plan() const;
  /// Whether every tunnel that has a plan forwards by it.
  bool is_settled() const;
  /// What some node refuses at present, or nothing. A want of bandwidth, which passes, is left out.
  std::string refusal() const;

 private:
  class State;

  std::unique_ptr<State> state_;
};

/// Asks each node that has an `api`. Throws if one does not answer.
std::map<std::string, Advertised> ask_nodes(const Network& network, const Security& security);

}  // namespace braid::controller
