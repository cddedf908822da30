#pragma once

#include <sys/eventfd.h>

#include <functional>
#include <mutex>
#include <vector>

#include "common/descriptor.h"

namespace braid::rsvp {

/// Work that other threads hand to the one that runs the protocol.
class Mailbox {
 public:
  int descriptor() const { return bell_.get(); }

  void post(std::function<void()> work) {
    const std::scoped_lock lock(mutex_);
    work_.push_back(std::move(work));
    eventfd_write(bell_.get(), 1);
  }

  void run() {
    std::unique_lock lock(mutex_);
    if (work_.empty()) return;
    eventfd_t rings = 0;
    eventfd_read(bell_.get(), &rings);
    const auto all = std::exchange(work_, {});
    lock.unlock();
    for (const auto& work : all) work();
  }

 private:
  Descriptor bell_{eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC), "eventfd"};
  std::mutex mutex_;
  std::vector<std::function<void()>> work_;
};

}  // namespace braid::rsvp
