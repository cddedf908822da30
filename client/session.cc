#include "client/session.h"

#include <utility>

namespace braid {
namespace {

constexpr std::chrono::milliseconds kFirstRetry{100};
constexpr std::chrono::seconds kProbeInterval{1};
const char* const kMissedEvents = "its events came too fast";

}  // namespace

Session::Session(Options options, Listener& listener)
    : options_(std::move(options)), listener_(listener), thread_([this] { keep_connecting(); }) {}

Session::~Session() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  end_connection("");
  thread_.join();
}

void Session::send(uint64_t connection, v1::ApplyRequest batch, Answer answer) {
  const std::lock_guard lock(mutex_);
  if (connection != connection_) return;
  batches_.emplace_back(std::move(batch), std::move(answer));
  changed_.notify_all();
}

void Session::end_connection(const std::string& reason) {
  const std::lock_guard lock(mutex_);
  if (!ended_) ended_ = reason;
  if (client_ != nullptr) client_->cancel();
  changed_.notify_all();
}

void Session::keep_connecting() {
  const auto until_it_fails = [this](void (Session::*job)(NodeClient&), NodeClient* client) {
    try {
      (this->*job)(*client);
    } catch (const CallError& error) {
      end_connection(error.what());
    }
  };
  std::unique_lock lock(mutex_);
  for (auto pause = kFirstRetry; !stopping_; pause = std::min(2 * pause, options_.longest_retry)) {
    const auto began = std::chrono::steady_clock::now();
    NodeClient client(options_.address, options_.security, options_.owner);
    client_ = &client;
    ++connection_;
    batches_.clear();
    ended_.reset();
    lock.unlock();
    std::thread watcher(until_it_fails, &Session::listen, &client);
    std::thread prober(until_it_fails, &Session::probe, &client);
    until_it_fails(&Session::write, &client);
    prober.join();
    watcher.join();

    lock.lock();
    client_ = nullptr;
    if (std::chrono::steady_clock::now() - began > 2 * options_.longest_retry) pause = kFirstRetry;
    // Such a node still forwards, and is given up only if that happens time after time.
    if (ended_ != kMissedEvents || pause > 4 * kFirstRetry) listener_.lose(ended_.value_or(""));
    changed_.wait_for(lock, pause, [&] { return stopping_; });
  }
}

void Session::listen(NodeClient& client) {
  std::vector<v1::Event> junctions;
  bool caught_up = false;
  client.watch([&](const v1::Event& event) {
    if (event.has_caught_up()) {
      // A second one means that events were missed, so what is known may be stale.
      if (std::exchange(caught_up, true)) return end_connection(kMissedEvents);
      listener_.resynchronise(client, connection_, std::exchange(junctions, {}));
    } else if (caught_up) {
      listener_.take(client, event);
    } else {
      junctions.push_back(event);
    }
  });
}

/// A node that hangs closes no connection.
void Session::probe(NodeClient& client) {
  std::unique_lock lock(mutex_);
  while (!changed_.wait_for(lock, kProbeInterval, [&] { return ended_.has_value(); })) {
    lock.unlock();
    client.status();
    lock.lock();
  }
}

void Session::write(NodeClient& client) {
  while (true) {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [&] { return ended_ || !batches_.empty(); });
    if (ended_) return;
    auto [batch, answer] = std::move(batches_.front());
    batches_.pop_front();
    lock.unlock();
    std::optional<CallError> refusal;
    try {
      client.apply(batch);
    } catch (const CallError& error) {
      if (error.is_unreachable()) throw;
      refusal = error;
    }
    answer(std::move(batch), std::move(refusal));
  }
}

}  // namespace braid
