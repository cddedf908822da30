#include "dataplane/platform/device_thread.h"

#include <pthread.h>
#include <rte_alarm.h>
#include <rte_lcore.h>
#include <rte_timer.h>

namespace braid {

DeviceThread::DeviceThread(std::function<void()> tend)
    : tend_(std::move(tend)), thread_([this](const std::stop_token& stop) { serve(stop); }) {}

void DeviceThread::run(std::function<void()> task) {
  std::unique_lock lock(mutex_);
  std::future<void> done = tasks_.emplace_back(std::move(task)).get_future();
  lock.unlock();
  woken_.notify_one();
  done.get();
}

void DeviceThread::wake() {
  const std::scoped_lock lock(mutex_);
  if (tasks_.empty()) tasks_.emplace_back([] {});
  woken_.notify_one();
}

void DeviceThread::serve(const std::stop_token& stop) {
  pthread_setname_np(pthread_self(), "devices");
  rte_thread_register();
  rte_timer_subsystem_init();
  while (!stop.stop_requested()) {
    std::unique_lock lock(mutex_);
    woken_.wait_for(lock, stop, std::chrono::milliseconds(100), [&] { return !tasks_.empty(); });
    std::deque<std::packaged_task<void()>> tasks = std::exchange(tasks_, {});
    lock.unlock();
    for (auto& task : tasks) task();
    rte_timer_manage();
    tend_();
  }
  rte_thread_unregister();
}

void run_on_interrupt_thread(const std::function<void()>& task) {
  using Task = std::packaged_task<void()>;
  auto waiting = std::make_unique<Task>(task);
  std::future<void> done = waiting->get_future();
  const auto run = [](void* given) { (*std::unique_ptr<Task>(static_cast<Task*>(given)))(); };
  Task* given = waiting.release();
  if (rte_eal_alarm_set(1, run, given) != 0) run(given);
  done.get();
}

}  // namespace braid
