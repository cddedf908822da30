#pragma once

#include <functional>
#include <memory>
#include <stdexcept>

#include "braid/v1/braid.pb.h"
#include "client/channel.h"
#include "controllers/reference/file/topology_file.h"

namespace braid::controller {

struct CallError : std::runtime_error {
  enum class Kind : uint8_t { kUnreachable, kRefused, kNoRoom, kDeposed };

  CallError(Kind kind, const std::string& reason) : std::runtime_error(reason), kind(kind) {}

  Kind kind;
};

/// One connection to a node's API. A call that fails throws CallError.
class NodeClient {
 public:
  explicit NodeClient(const std::string& address, const Security& security = {});
  ~NodeClient();

  void apply(const v1::ApplyRequest& request);
  /// One revision of the state, in parts, however long that takes.
  void read(const std::function<void(const v1::Config&)>& take);
  v1::Counters counters();
  Advertised capabilities();
  void probe();
  /// Catches up, and hands over events until the connection ends.
  [[noreturn]] void watch(const std::function<void(const v1::Event&)>& take);

  /// Ends every call, now and later. Any thread may.
  void cancel();

 private:
  struct Connection;
  class Call;

  std::unique_ptr<Connection> connection_;
};

}  // namespace braid::controller
