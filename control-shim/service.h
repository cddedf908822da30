#pragma once

#include <atomic>

#include "control-shim/calls.h"
#include "control-shim/commands.h"

namespace braid {

class Rib;

/// Carries the calls that are admitted to the RIB.
class Service final : public Calls {
 public:
  Service(Rib& rib, Commands commands, Clients& clients);

  /// Ends the watches, pings and captures, which would otherwise hold up the server's shutdown.
  void stop() { stopping_ = true; }

 private:
  void add_changes();
  void add_reports();
  /// For a call that writes until it is done or cancelled.
  template <class Request, class Message, class Run>
  void add_following(const char* method, Right needed, Run run);

  grpc::Status read(const v1::ReadRequest& request, Replies<v1::ReadResponse>& replies);
  grpc::Status watch(const v1::WatchRequest& request, Replies<v1::Event>& replies);

  Rib& rib_;
  Commands commands_;
  std::atomic<bool> stopping_{false};
};

}  // namespace braid
