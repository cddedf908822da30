#include "dataplane/lsp_ping/exchange.h"

#include <random>
#include <utility>

namespace braid {

EchoExchange::Session::Session(EchoExchange& exchange) : exchange_(exchange) {
  const std::scoped_lock lock(exchange.mutex_);
  if (exchange.sessions_.size() == kMaxSessions)
    throw std::length_error("16 pings and traces are running already");
  while (handle_ == 0 || !exchange.sessions_.emplace(handle_, this).second)
    handle_ = std::random_device()();
}

EchoExchange::Session::~Session() {
  const std::scoped_lock lock(exchange_.mutex_);
  exchange_.sessions_.erase(handle_);
  std::erase_if(exchange_.requests_,
                [&](const Outbound& request) { return request.handle == handle_; });
}

void EchoExchange::Session::send(Outbound request) {
  const std::scoped_lock lock(exchange_.mutex_);
  exchange_.requests_.push_back(std::move(request));
  if (exchange_.wake_) exchange_.wake_();
}

std::optional<EchoExchange::Result> EchoExchange::Session::receive(
    std::chrono::steady_clock::time_point until) {
  std::unique_lock lock(exchange_.mutex_);
  if (!exchange_.delivered_.wait_until(lock, until, [&] { return !results_.empty(); }))
    return std::nullopt;
  Result result = std::move(results_.front());
  results_.pop_front();
  return result;
}

void EchoExchange::Session::give_up(uint32_t sequence) {
  const std::scoped_lock lock(exchange_.mutex_);
  awaited_.erase(sequence);
  std::erase_if(results_, [&](const Result& result) { return result.sequence == sequence; });
}

void EchoExchange::on_request(std::function<void()> wake) {
  const std::scoped_lock lock(mutex_);
  wake_ = std::move(wake);
}

std::vector<EchoExchange::Outbound> EchoExchange::take_requests(Time now) {
  const std::scoped_lock lock(mutex_);
  for (const Outbound& request : requests_)
    sessions_.at(request.handle)->awaited_[request.sequence] = now;
  return std::exchange(requests_, {});
}

bool EchoExchange::deliver(uint32_t handle, Result result, Time now) {
  const std::scoped_lock lock(mutex_);
  const auto session = sessions_.find(handle);
  if (session == sessions_.end()) return false;
  const auto sent = session->second->awaited_.extract(result.sequence);
  if (sent.empty()) return false;
  result.round_trip = now - sent.mapped();
  session->second->results_.push_back(std::move(result));
  delivered_.notify_all();
  return true;
}

}  // namespace braid
