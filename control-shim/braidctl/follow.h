#pragma once

#include <csignal>
#include <thread>

#include "control-shim/braidctl/client.h"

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
  const std::jthread listener([&](const std::stop_token& stop) {
    constexpr timespec kGlance{.tv_sec = 0, .tv_nsec = 10'000'000};
    while (!stop.stop_requested()) {
      if (sigtimedwait(&signals, nullptr, &kGlance) >= 0) context.TryCancel();
    }
  });
  for (Message message; reader->Read(&message); std::ignore = std::fflush(stdout)) take(message);
  const grpc::Status status = reader->Finish();
  if (status.error_code() != grpc::CANCELLED) client.require(status);
  return status.ok();
}

}  // namespace braid::ctl
