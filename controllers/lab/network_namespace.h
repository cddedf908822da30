#pragma once

#include <fcntl.h>
#include <fmt/core.h>
#include <sched.h>

#include "common/descriptor.h"

namespace braid::controller {

/// It has no name, so the kernel removes it with the last process and descriptor that it has.
class NetworkNamespace {
 public:
  NetworkNamespace() {
    const Return back;
    checked(unshare(CLONE_NEWNET), "cannot make a network namespace");
    own_ = current();
  }

  /// The processes and sockets that `work` makes stay inside.
  auto inside(auto work) const {
    const Return back;
    checked(setns(own_.get(), CLONE_NEWNET), "cannot enter a network namespace");
    return work();
  }

  /// For `ip link`.
  std::string path() const { return fmt::format("/proc/{}/fd/{}", getpid(), own_.get()); }

 private:
  static Descriptor current() {
    return {open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC),
            "cannot open the network namespace"};
  }

  struct Return {
    ~Return() { setns(home.get(), CLONE_NEWNET); }
    Descriptor home = current();
  };

  Descriptor own_;
};

}  // namespace braid::controller
