#pragma once

#include <functional>
#include <memory>
#include <stdexcept>

#include "braid/v1/braid.pb.h"
#include "client/channel.h"
#include "client/owner.h"

namespace braid {

struct CallError : std::runtime_error {
  /// The node did not answer, so the call may or may not have taken effect.
  explicit CallError(const std::string& reason) : std::runtime_error(reason) {}
  CallError(const std::string& reason, v1::Problem problem)
      : std::runtime_error(reason), refusal(std::move(problem)) {}

  bool is_unreachable() const { return !refusal; }
  bool is(v1::ProblemKind kind) const { return refusal && refusal->kind() == kind; }

  std::optional<v1::Problem> refusal;
};

/// One connection to a node's API, as one owner. A call that fails throws CallError.
class NodeClient {
 public:
  explicit NodeClient(const std::string& address, const Security& security = {},
                      ActingOwner owner = {});
  ~NodeClient();

  /// However long it waits behind other owners' batches.
  void apply(v1::ApplyRequest request);
  /// One revision of the owner's objects, in parts, however long that takes.
  void read_own(const std::function<void(const v1::Config&)>& take);
  /// The node's own settings.
  v1::Node settings();
  // Counters and capabilities cover every owner's links.
  v1::Counters counters(const v1::CountersRequest& request = {});
  v1::Capabilities capabilities();
  v1::Status status();
  /// Catches up, and hands over every owner's events until the connection ends.
  [[noreturn]] void watch(const std::function<void(const v1::Event&)>& take);

  /// Ends every call, now and later. Any thread may.
  void cancel();

 private:
  struct Connection;
  class Call;

  ActingOwner owner_;
  std::unique_ptr<Connection> connection_;
};

}  // namespace braid
