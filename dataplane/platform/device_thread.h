#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <future>
#include <thread>

namespace braid {

/// Opens and closes devices, which can take seconds. A driver's timers belong to the thread that
/// has started it, so they run here too; ena's watchdog is one.
class DeviceThread {
 public:
  /// `tend` runs ten times a second, and after `wake`.
  explicit DeviceThread(std::function<void()> tend);

  /// Waits for the task, and throws what it throws.
  void run(std::function<void()> task);
  void wake();

 private:
  void serve(const std::stop_token& stop);

  std::function<void()> tend_;
  std::mutex mutex_;
  std::condition_variable_any woken_;
  std::deque<std::packaged_task<void()>> tasks_;
  std::jthread thread_;
};

/// Runs a task between the handlers of the drivers' interrupts, and waits for it.
void run_on_interrupt_thread(const std::function<void()>& task);

}  // namespace braid
