#include "controllers/reference/run/session.h"

#include "controllers/reference/run/messages.h"

namespace braid::controller {
namespace {

constexpr std::chrono::milliseconds kFirstRetry{100};
constexpr std::chrono::seconds kProbeInterval{1};
const char* const kMissedEvents = "its events came too fast";

/// Sets `latest_event` to the last that it allows for.
Survey survey_of(NodeClient& client, uint64_t& latest_event) {
  const v1::Counters counters = client.counters();
  latest_event = counters.latest_event();
  Survey survey{client.capabilities()};
  for (const v1::LinkCounters& link : counters.links()) survey.links_up[link.name()] = link.up();
  return survey;
}

}  // namespace

Session::Session(std::string address, Security security, std::chrono::milliseconds longest_retry,
                 std::function<void(News)> tell)
    : address_(std::move(address)),
      security_(std::move(security)),
      longest_retry_(longest_retry),
      tell_(std::move(tell)),
      thread_([this] { keep_connecting(); }) {}

Session::~Session() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  end_connection("");
  thread_.join();
}

void Session::send(uint64_t connection, Batch batch) {
  const std::lock_guard lock(mutex_);
  if (connection != connection_) return;
  batches_.push_back(std::move(batch));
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
  for (auto pause = kFirstRetry; !stopping_; pause = std::min(2 * pause, longest_retry_)) {
    const auto began = std::chrono::steady_clock::now();
    NodeClient client(address_, security_);
    client_ = &client;
    ++connection_;
    batches_.clear();
    ended_.reset();
    lock.unlock();
    std::thread listener(until_it_fails, &Session::listen, &client);
    until_it_fails(&Session::write, &client);
    listener.join();

    lock.lock();
    client_ = nullptr;
    if (std::chrono::steady_clock::now() - began > 2 * longest_retry_) pause = kFirstRetry;
    // Such a node still forwards, and is given up only if that happens time after time.
    if (ended_ != kMissedEvents || pause > 4 * kFirstRetry) tell_(Lost{ended_.value_or("")});
    changed_.wait_for(lock, pause, [&] { return stopping_; });
  }
}

void Session::listen(NodeClient& client) {
  Connected first{connection_};
  bool caught_up = false;
  uint64_t surveyed = 0;
  client.watch([&](const v1::Event& event) {
    if (event.has_caught_up()) {
      // A second one means that events were missed, so what is known may be stale.
      if (std::exchange(caught_up, true)) return end_connection(kMissedEvents);
      first.survey = survey_of(client, surveyed);
      client.read([&](const v1::Config& part) { add_owned(part, first.owned); });
      tell_(first);
    } else if (!caught_up) {
      first.events.push_back(event);
    } else if (event.has_link() || event.has_batch()) {
      if (event.sequence() > surveyed) tell_(survey_of(client, surveyed));
    } else {
      tell_(event);
    }
  });
}

void Session::write(NodeClient& client) {
  while (true) {
    std::unique_lock lock(mutex_);
    changed_.wait_for(lock, kProbeInterval, [&] { return ended_ || !batches_.empty(); });
    if (ended_) return;
    if (batches_.empty()) {
      lock.unlock();
      client.probe();  // a node that hangs closes no connection
      continue;
    }
    Answered answer{std::move(batches_.front())};
    batches_.pop_front();
    lock.unlock();
    try {
      client.apply(answer.batch.request);
    } catch (const CallError& error) {
      if (error.kind == CallError::Kind::kUnreachable) throw;
      answer.error = error;
    }
    tell_(std::move(answer));
  }
}

}  // namespace braid::controller
