#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "client/channel.h"

namespace braid::controller {

/// One controller's candidacy in an election that etcd holds. It ends with this object, or a few
/// seconds after the process.
class Election {
 public:
  /// `servers` are those of one etcd cluster. Throws std::runtime_error if one is no address.
  Election(const std::vector<std::string>& servers, const Security& security, std::string name,
           std::function<void(const std::string&)> log);
  ~Election();

  /// Waits for a second or two at most. With a victory, returns a term above that of every earlier
  /// leader.
  std::optional<uint64_t> campaign();
  /// Whether etcd has said that the candidacy is over. Its silence does not end a term, since the
  /// nodes follow the highest one anyway.
  bool has_lapsed() const;

 private:
  class Candidacy;

  std::unique_ptr<Candidacy> candidacy_;
};

}  // namespace braid::controller
