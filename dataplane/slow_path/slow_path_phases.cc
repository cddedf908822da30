// SlowPath's part in a start and a drain that lose no packet.
#include "dataplane/slow_path/slow_path.h"

namespace braid {

bool SlowPath::do_links_forward(bool also_on_lags) const {
  return std::ranges::all_of(*view_.watches, [&](const auto& each) {
    const auto& [key, watch] = each;
    const PortTable& port = tables_->port(key.place.port);
    return port.shutdown || (port.member_count != 0 && !also_on_lags) ||
           tables_->adjacency(watch.bfd ? watch.bfd_links[0] : watch.first_link).up();
  });
}

/// A NIC takes seconds to bring its link up.
bool SlowPath::awaits_carrier() {
  constexpr Time kPatience = std::chrono::seconds(5);
  if (!started_) started_ = now_;
  return now_ - *started_ < kPatience && std::ranges::any_of(
                                             std::span(tables_->ports, kMaxPorts),
                                             [](const PortTable& port) {
                                               return port.mtu != 0 && port.member_count == 0 &&
                                                      !port.shutdown && !port.carrier;
                                             });
}

/// A neighbour sends as soon as its session is up, and by then the links onward must be. The LAGs
/// go first, since links lie on them. A neighbour that stays silent delays the others only briefly.
bool SlowPath::is_start_over() {
  constexpr Time kPatience = std::chrono::seconds(2);
  const bool has_carriers = !awaits_carrier();
  if (!waiting_since_ && has_carriers && (sessions_.has_heard() || lags_.has_heard()))
    waiting_since_ = now_;
  const bool is_late = waiting_since_ && now_ - *waiting_since_ > kPatience;
  if (edge().lags.empty()) lag_start_ = LagStart::kCollecting;
  if (lag_start_ == LagStart::kCollecting)
    return sessions_.empty() || is_late || (waiting_since_ && do_links_forward(true));

  const bool is_held = lag_start_ == LagStart::kHeld;
  const bool is_ready =
      is_held ? waiting_since_ && lags_.knows_all_partners() && do_links_forward(false)
              : lags_.do_all_partners_collect();
  if (!is_late && !is_ready) return false;
  lag_start_ = is_held && edge().lags.size() > 1 ? LagStart::kInSync : LagStart::kCollecting;
  waiting_since_ = now_;
  return false;
}

void SlowPath::follow_phase() {
  using Hold = BfdSession::Hold;
  Phase phase = mailbox_.phase();
  if (phase == Phase::kStarting && is_start_over())
    mailbox_.phase().compare_exchange_strong(phase, Phase::kForwarding);
  phase = mailbox_.phase();
  Hold hold = phase >= Phase::kLeaving ? Hold::kLeaving : Hold::kNone;
  if (phase == Phase::kStarting) hold = Hold::kStarting;
  sessions_.hold(hold, now_);
  const LagStart start = phase == Phase::kStarting ? lag_start_ : LagStart::kCollecting;
  const bool holds_lags = phase == Phase::kDetaching || start == LagStart::kHeld;
  lags_.repel(phase >= Phase::kLeaving || start == LagStart::kInSync);
  lags_.hold(holds_lags ? hold : Hold::kNone);
}

}  // namespace braid
