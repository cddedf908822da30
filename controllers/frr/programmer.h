#pragma once

#include <span>

#include "client/node_client.h"
#include "controllers/frr/translator.h"

namespace braid::frr {

/// Brings the node to what the translator wants. A batch that is refused is halved until the
/// objects at fault are found, so they hold up no others. A CallError means that the node is lost.
class Programmer {
 public:
  /// Hears of each route that the node does not take, and of each that it then takes after all.
  using Report = std::function<void(const RouteKey&, bool forwards)>;

  Programmer(Translator& translator, Report report)
      : translator_(translator), report_(std::move(report)) {}

  /// Tries one batch of news, with the objects that it needs, and one half of a refused batch.
  void program(NodeClient& node);
  bool has_work() const { return !translator_.changed_routes().empty() || !suspects_.empty(); }

  // These two are for when there is no other work.

  /// Deletes the objects that no route uses any more. An earlier run's routes may use those that
  /// each run names alike.
  void remove_unused(NodeClient& node, bool may_have_leftovers);
  /// Deletes all that the owner has on the node and the translator does not want. Returns how many.
  size_t remove_leftovers(NodeClient& node);

  void retry_refused();
  /// A few at a time, so that news never waits behind them.
  void retry_some();
  size_t refused_routes() const { return refused_.size(); }
  size_t refused_objects() const;

 private:
  static constexpr size_t kRoutesInBatch = 20000;

  void put_objects(NodeClient& node);
  void try_routes(NodeClient& node, std::vector<RouteKey> keys);
  /// Returns the refusal, if there is one.
  std::string put_routes(NodeClient& node, std::span<const RouteKey> keys);
  void note(const RouteKey& key, const std::string& problem);

  Translator& translator_;
  Report report_;
  absl::btree_map<RouteKey, size_t> refused_;  // with a hash of the reason
  std::vector<RouteKey> to_retry_;
  std::vector<std::vector<RouteKey>> suspects_;  // parts of refused batches, the next one last
  uint64_t refusals_ = 0;
};

}  // namespace braid::frr
