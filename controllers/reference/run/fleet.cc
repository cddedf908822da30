#include "controllers/reference/run/fleet.h"

#include <fmt/core.h>

#include "controllers/reference/run/stopgaps.h"

namespace braid::controller {

void Fleet::enlist(const Network& network) {
  enlisted_.clear();
  for (const Node& node : network.nodes) {
    enlisted_.push_back(node.name);
    Peer& peer = peers_[node.name];
    if (peer.session && peer.session->address() == node.api) continue;
    peer.begin(Peer::State::kUntried);
    peer.serial = ++serials_;
    peer.session =
        std::make_unique<Session>(node.api, options_.security, options_.longest_retry,
                                  [this, name = node.name, serial = peer.serial](News news) {
                                    const std::lock_guard lock(mutex_);
                                    letters_.push_back({name, serial, std::move(news)});
                                    arrived_.notify_one();
                                  });
  }
  std::ranges::sort(enlisted_);
  changed_ = true;
}

bool Fleet::take_news(std::chrono::milliseconds patience) {
  std::unique_lock lock(mutex_);
  if (patience.count() > 0) arrived_.wait_for(lock, patience, [&] { return !letters_.empty(); });
  const std::vector<Letter> letters = std::exchange(letters_, {});
  lock.unlock();
  for (const Letter& letter : letters) {
    const auto peer = peers_.find(letter.node);
    if (peer == peers_.end() || peer->second.serial != letter.serial) continue;
    std::visit([&](const auto& news) { take(letter.node, peer->second, news); }, letter.news);
  }
  std::erase_if(peers_, [&](const auto& each) {
    const Holdings& has = each.second.has;
    return has.junctions.empty() && has.link_labels.empty() &&
           !std::ranges::binary_search(enlisted_, each.first);
  });
  return !letters.empty();
}

void Fleet::send(Peer& peer, Batch batch) const {
  batch.request.mutable_election_id()->set_low(options_.election_id);
  ++peer.unanswered;
  peer.session->send(peer.connection, std::move(batch));
}

void Fleet::take(const std::string& node, Peer& peer, const Connected& news) {
  options_.log(peer.is_reachable()
                   ? fmt::format("node {} was read afresh, since its events came too fast", node)
                   : fmt::format("node {} is connected", node));
  peer.begin(Peer::State::kConnected);
  peer.connection = news.connection;
  peer.survey = news.survey;
  changed_ = true;
  peer.has.add(news.owned);
  for (const v1::Event& event : news.events) take(node, peer, event);
}

void Fleet::take(const std::string& node, Peer& peer, const Lost& news) {
  if (peer.state == Peer::State::kLost) return;
  options_.log(fmt::format("node {} is unreachable: {}", node, news.reason));
  peer.begin(Peer::State::kLost);
  changed_ = true;
}

void Fleet::take(const std::string& node, Peer& peer, const Survey& news) {
  for (const auto& [link, up] : news.links_up) {
    const bool* before = find(peer.survey.links_up, link);
    if (before != nullptr && *before != up)
      options_.log(fmt::format("link {} is {} at {}", link, up ? "up" : "down", node));
  }
  changed_ |= std::exchange(peer.survey, news) != news;
}

void Fleet::take(const std::string& node, Peer& peer, const v1::Event& news) {
  if (const auto phop = peers_.find(news.label().node()); phop != peers_.end()) {
    const v1::LabelBinding& binding = news.label().binding();
    v1::LabelBinding& offered = phop->second.offered[{binding.tunnel_id(), binding.link()}];
    if (binding.version() >= offered.version()) offered = binding;
  }
  if (!news.has_notify()) return;
  const v1::JunctionStatus& status = news.notify();
  if (status.deleted()) return peer.has.forget(status.tunnel_id());
  v1::JunctionStatus& known = peer.has.statuses[status.tunnel_id()];
  // Waiting for labels is part of every change, and no news.
  if (status.waiting_for().empty() && !status.reason().empty() &&
      status.reason() != known.reason()) {
    options_.log(fmt::format("{} is {} at {}: {}", status.tunnel_id(),
                             status.state() == v1::JUNCTION_STATE_DOWN ? "down" : "degraded", node,
                             status.reason()));
  }
  known = status;
}

void Fleet::take(const std::string& node, Peer& peer, const Answered& news) {
  --peer.unanswered;
  const Batch& batch = news.batch;
  if (!news.error) {
    peer.refusals.erase(batch.tunnel);
    peer.state = Peer::State::kClaimed;
    return peer.has.note(batch.request);
  }
  if (news.error->kind == CallError::Kind::kDeposed)
    throw std::runtime_error(fmt::format("node {} follows another controller", node));
  Peer::Refusal& refusal = peer.refusals[batch.tunnel];
  const std::string reason = fmt::format("node {} refuses: {}", node, news.error->what());
  if (std::exchange(refusal.reason, reason) != reason) options_.log(reason);
  refusal.retry = Clock::now() + std::chrono::seconds(1);
  refusal.crowded.clear();
  if (news.error->kind != CallError::Kind::kNoRoom) return;
  for (const v1::Junction& junction : batch.request.put().junctions())
    refusal.crowded.merge(links_of(junction));
}

}  // namespace braid::controller
