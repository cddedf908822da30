#include "daemon/drainer.h"

#include <spdlog/spdlog.h>

#include "rib/features/junction/junction.h"

namespace braid {

v1::DrainResponse Drainer::drain(const v1::DrainRequest& request) {
  const v1::Runtime runtime = rib_.settings()->runtime;
  const uint32_t usual = runtime.has_drain_ms() ? runtime.drain_ms() : 30'000;
  const uint32_t timeout = request.has_timeout_ms() ? request.timeout_ms() : usual;
  require_range("timeout_ms", timeout, 1, 3'600'000);
  begin(std::chrono::milliseconds(timeout));
  std::unique_lock lock(mutex_);
  finished_.wait(lock, [&] { return outcome_.has_value(); });
  return outcome_.value_or(v1::DrainResponse());
}

void Drainer::begin(std::chrono::milliseconds timeout) {
  const std::scoped_lock lock(mutex_);
  deadline_ = std::min(deadline_, Clock::now() + timeout);
  if (began_) return;
  began_ = step_began_ = last_traffic_ = Clock::now();
  spdlog::info("draining for at most {} ms", timeout.count());
  tables_.mailbox().phase() = Phase::kDraining;
  v1::Event event;
  event.mutable_drain()->set_timeout_ms(timeout.count());
  rib_.announce(std::move(event));
}

/// What the workers have forwarded, or would have if a link were up.
int64_t Drainer::forwarded() const {
  uint64_t count = 0;
  for (size_t worker = 0; worker < tables_.slow_path_number(); ++worker) {
    const Counters& counters = tables_.counters().of_worker(worker);
    for (const TrafficCounter& port : counters.received) count += port.packets.read();
    for (const Counter& punted : counters.punted) count -= punted.read();
    for (const Counter& dropped : counters.drops) count -= dropped.read();
    count += counters.drops[raw(Drop::kNoNextHop)].read();
  }
  return static_cast<int64_t>(count);
}

bool Drainer::has_more_to_await(Phase phase, bool is_silent) const {
  return rib_.inspect([&](const State& state) {
    if (phase == Phase::kDraining) return !state.objects.in_force(kJunctions).empty();
    return !is_silent && !state.tables.edge().lags.empty();
  });
}

bool Drainer::poll() {
  constexpr std::chrono::milliseconds kSilence{500};
  std::unique_lock lock(mutex_);
  if (!began_) return false;
  const Clock::time_point now = Clock::now();
  if (const int64_t count = forwarded(); count > most_forwarded_) {
    most_forwarded_ = count;
    last_traffic_ = std::max(last_traffic_, now);
  }
  const bool is_silent = now - last_traffic_ >= kSilence;
  const Phase phase = tables_.mailbox().phase();
  const bool has_left = phase == Phase::kDetaching && is_silent;
  // Each step but the last has half of the time that is left.
  if (phase != Phase::kDetaching &&
      (!has_more_to_await(phase, is_silent) || now - step_began_ >= deadline_ - now)) {
    tables_.mailbox().phase() = static_cast<Phase>(raw(phase) + 1);
    step_began_ = now;
    if (phase == Phase::kDraining) {
      spdlog::info("telling the neighbours");
      last_traffic_ = now;
    } else if (!tables_.mailbox().members().empty()) {
      last_traffic_ = now + std::chrono::seconds(1);  // LACP may have to wait that long to speak
    }
  }
  if (!has_left && now < deadline_) return false;
  lock.unlock();
  has_left ? spdlog::info("the traffic has left") : spdlog::warn("the time for draining is up");
  finish(has_left);
  return true;
}

void Drainer::finish(bool has_traffic_left) {
  const std::scoped_lock lock(mutex_);
  if (outcome_) return;
  v1::DrainResponse& outcome = outcome_.emplace();
  outcome.set_traffic_has_left(has_traffic_left);
  outcome.set_elapsed_ms((Clock::now() - began_.value_or(Clock::now())) /
                         std::chrono::milliseconds(1));
  finished_.notify_all();
}

}  // namespace braid
