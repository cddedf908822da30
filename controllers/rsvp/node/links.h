#pragma once

#include <functional>

#include "braid/v1/braid.pb.h"
#include "controllers/rsvp/settings.h"

namespace braid::rsvp {

/// The node's link to each neighbour. The node finds the MAC, and says when the link fails.
class NodeLinks {
 public:
  using Report = std::function<void(Ipv4 neighbor, bool is_up)>;

  explicit NodeLinks(Report report) : report_(std::move(report)) {}

  /// At each connection.
  void start_over(const v1::Config& own, const v1::Counters& counters, Time now);
  void want(std::map<Ipv4, v1::Link> links) { wanted_ = std::move(links); }
  void take(const v1::LinkEvent& event);
  void take(const v1::Counters& counters);
  /// Gives up on those that have not come up.
  void check(Time now);

  /// A batch for one link that is not as wanted. Deleting waits until `may_delete`.
  std::optional<v1::ApplyRequest> next_batch(Time now, bool may_delete);
  void take_answer(const v1::ApplyRequest& batch, bool is_taken, Time now);

  bool exists(Ipv4 neighbor) const;
  /// Whether it has had its neighbour's MAC.
  bool has_been_up(Ipv4 neighbor) const;

 private:
  struct Known {
    std::string on_node;  // serialised; empty if it is not there
    bool has_been_up = false;
    Time end_of_patience = Time::max();
    Time next_try;
  };

  Report report_;
  std::map<Ipv4, v1::Link> wanted_;
  std::map<Ipv4, Known> known_;
};

}  // namespace braid::rsvp
