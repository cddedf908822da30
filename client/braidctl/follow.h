#pragma once

#include <atomic>
#include <csignal>
#include <thread>

#include "client/braidctl/client.h"

namespace braid::ctl {

/// Reads a stream until it ends or Ctrl-C comes. False in that case.
template <class Request, class Message, class Take>
bool follow(const Common& common,
            std::unique_ptr<grpc::ClientReader<Message>> (v1::Braid::Stub::*method)(
                grpc::ClientContext*, const Request&),
            const Request& request, Take take) {
  sigset_t signals{};
  sigemptyset(&signals);
  sigaddset(&signals, SIGINT);
  sigaddset(&signals, SIGTERM);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);  // before gRPC starts its threads
  Client client(common);
  grpc::ClientContext context;
  const auto reader = (client.stub().*method)(&context, request);
  std::atomic<bool> interrupted = false;
  const std::jthread listener([&](const std::stop_token& stop) {
    constexpr timespec kGlance{.tv_sec = 0, .tv_nsec = 10'000'000};
    for (int glances_since = 0; !stop.stop_requested(); glances_since += interrupted ? 1 : 0) {
      if (sigtimedwait(&signals, nullptr, &kGlance) >= 0 && !interrupted.exchange(true))
        context.TryCancel();
      if (glances_since == 300) std::_Exit(1);  // it is stuck in writing to a full pipe
    }
  });
  for (Message message; reader->Read(&message); std::ignore = std::fflush(stdout)) take(message);
  const grpc::Status status = reader->Finish();
  if (status.error_code() != grpc::CANCELLED) {
    client.require(status);
  } else if (!interrupted) {
    throw std::runtime_error(
        "the daemon has cut this short, since the output was not read in time");
  }
  return status.ok();
}

}  // namespace braid::ctl
