// What comes from downstream, Resv, ResvTear and PathErr, and how an LSP fails.
#include <fmt/core.h>

#include "controllers/rsvp/protocol/lsr.h"

namespace braid::rsvp {
namespace {

/// Long enough for the IGP to have told the same.
constexpr std::chrono::seconds kAvoidance{10};
constexpr size_t kMaxAvoided = 16;

bool is_acceptable(uint32_t label) {
  return label == kExplicitNull || label == kIpv6ExplicitNull || label == kImplicitNull ||
         (label >= 16 && label < 1U << 20);
}

/// They can be removed one by one while this list is walked.
std::vector<Lsp*> all_lsps(std::map<SessionKey, SessionState>& sessions) {
  std::vector<Lsp*> all;
  for (auto& [session, state] : sessions) {
    for (auto& [sender, lsp] : state.lsps) all.push_back(&lsp);
  }
  return all;
}

}  // namespace

Lsp* Lsr::named_downstream(const SessionKey& session, Ipv4 neighbor, const Sender& sender) {
  return named(session, sender, [&](const Lsp& lsp) {
    return lsp.is_sent && lsp.sent_as == sender &&
           (lsp.downstream() == neighbor ||
            (lsp.is_repaired && finder_.router_of(neighbor) == lsp.downstream()));
  });
}

void Lsr::take_resv(Neighbor& from, const Message& resv) {
  const auto refuse = [&](Cause cause, std::vector<Flow> flows) {
    if (resv.type != Type::kResv || is_recovering_) return;  // RFC 3473 §9.5.2
    ++context_.counters.errors_sent;
    from.outbox.tell({.type = Type::kResvErr,
                      .session = resv.session,
                      .hop = {context_.settings.address_toward(from.address)},
                      .error = {context_.settings.router_id, cause},
                      .style = resv.style,
                      .flows = std::move(flows)});
  };
  if (resv.style != Message::kFixedFilter && resv.style != Message::kSharedExplicit)
    return refuse(cause::kUnknownStyle, {});
  for (const Flow& flow : resv.flows) {
    if (const Cause cause = take_flow(from, resv, flow))
      refuse(cause, {{flow.filter, flow.flowspec}});
  }
}

Cause Lsr::take_flow(Neighbor& from, const Message& resv, const Flow& flow) {
  Lsp* lsp = named_downstream(resv.session, from.address, flow.filter);
  if (lsp == nullptr) return sessions_.contains(resv.session) ? cause::kNoSender : cause::kNoPath;
  Neighbor& holder = neighbors_.at(lsp->downstream());
  if (holder.held.is_out_of_order(StateKey::of_resv(resv.session, flow.filter), resv)) {
    ++context_.counters.out_of_order;
    return {};
  }
  if (resv.type == Type::kResvTear) {
    lose_reservation(*lsp);
    return {};
  }
  const auto is_own = [&](const Subobject& hop) { return context_.settings.is_own(hop.address); };
  if (std::ranges::any_of(flow.recorded, is_own)) return {};  // RFC 3209 §4.4.4
  if (!flow.label || !is_acceptable(*flow.label)) return cause::kUnacceptableLabel;

  holder.hold_resv(resv, flow);
  if (lsp->label && lsp->reservation == flow && lsp->style == resv.style &&
      lsp->passed_upstream == resv.passed)
    return {};
  lsp->label = flow.label;
  lsp->reservation = flow;
  lsp->style = resv.style;
  lsp->passed_upstream = resv.passed;
  if (lsp->is_repaired) lsp->backup.label = *flow.label;
  mark(resv.session);
  return {};
}

void Lsr::take_path_error(const Neighbor& from, const Message& error) {
  ++context_.counters.errors_received;
  if (const Lsp* lsp = named_downstream(error.session, from.address, error.sender))
    report(*lsp, error.error);
}

void Lsr::send_error(Neighbor& to, const Message& path, const ErrorSpec& error) const {
  context_.log(fmt::format("PathErr {}, from {} for {}", describe(error.cause), dotted(error.node),
                           quote(path.attribute.title())));
  to.outbox.tell({.type = Type::kPathErr,
                  .session = path.session,
                  .error = error,
                  .sender = path.sender,
                  .tspec = path.tspec,
                  .adspec = path.adspec});
}

/// Whoever has chosen the way keeps clear of the fault for the session's next LSP.
void Lsr::report(const Lsp& lsp, const ErrorSpec& error) {
  const SessionKey& session = lsp.path.session;
  if ((lsp.is_ingress || lsp.is_expanded) && error.cause != cause::kRecordTooLarge) {
    std::vector<Avoided>& avoided = avoided_[session];
    std::erase_if(avoided, [&](const Avoided& each) { return each.address == error.node; });
    if (avoided.size() == kMaxAvoided) avoided.erase(avoided.begin());
    avoided.push_back({error.node, context_.now + kAvoidance});
    wakeups_.emplace(context_.now + kAvoidance, session);
  }
  if (lsp.is_ingress) head_.hear(session, lsp.path.sender, error);
  for (const Upstream& upstream : lsp.upstreams) {
    Message path = lsp.path;
    path.sender = upstream.sender;
    send_error(neighbors_.at(upstream.hop.address), path, error);
  }
}

Time Lsr::end_of_avoidance() const {
  Time end = context_.now;
  for (const auto& [session, avoided] : avoided_) end = std::max(end, avoided.back().until);
  return end;
}

void Lsr::fail(Lsp& lsp, const ErrorSpec& error) {
  context_.counters.errors_sent += lsp.is_ingress ? 0 : 1;
  report(lsp, error);
  remove(lsp);
}

void Lsr::lose_reservation(Lsp& lsp) {
  mark(lsp.path.session);
  if (lsp.is_sent)
    neighbors_.at(lsp.downstream()).held.release(StateKey::of_resv(lsp.path.session, lsp.sent_as));
  lsp.label.reset();
  if (!lsp.is_repaired) lsp.backup = {};
  for (Upstream& upstream : lsp.upstreams) {
    const std::optional<Flow> answer = std::exchange(upstream.answer, std::nullopt);
    if (!answer) continue;
    neighbors_.at(upstream.hop.address)
        .outbox.tell(
            {.type = Type::kResvTear,
             .session = lsp.path.session,
             .hop = {context_.settings.address_toward(upstream.hop.address), upstream.hop.handle},
             .style = lsp.style,
             .flows = {{answer->filter, answer->flowspec}}});
  }
}

void Lsr::stop_path(const Lsp& lsp, Ipv4 neighbor, bool tears) {
  Neighbor* peer = neighbors_.meet(neighbor);
  if (peer == nullptr) return;
  const Sender& sender = neighbor == lsp.former.hop ? lsp.path.sender : lsp.sent_as;
  peer->outbox.withdraw(StateKey::of_path(lsp.path.session, sender));
  peer->held.release(StateKey::of_resv(lsp.path.session, sender));
  if (!tears) return;
  peer->outbox.tell({.type = Type::kPathTear,
                     .session = lsp.path.session,
                     .hop = {context_.settings.address_toward(neighbor)},
                     .sender = sender,
                     .tspec = lsp.path.tspec,
                     .adspec = lsp.path.adspec});
}

void Lsr::remove(Lsp& lsp) {
  const SessionKey session = lsp.path.session;
  lose_reservation(lsp);
  for (const Upstream& upstream : lsp.upstreams)
    neighbors_.at(upstream.hop.address).held.release(StateKey::of_path(session, upstream.sender));
  if (lsp.is_sent) stop_path(lsp, lsp.downstream(), true);
  if (lsp.former.hop != Ipv4::kNone) stop_path(lsp, lsp.former.hop, true);
  sessions_.at(session).lsps.erase(Sender(lsp.path.sender));
}

void Lsr::tear(const SessionKey& session, const Sender& sender) {
  if (find(session, sender) != nullptr) remove(sessions_.at(session).lsps.at(sender));
}

void Lsr::expire(Ipv4 neighbor, const StateKey& key) {
  if (!key.is_resv) return remove_upstream(key.session, neighbor, key.sender);
  if (Lsp* lsp = named_downstream(key.session, neighbor, key.sender)) lose_reservation(*lsp);
}

void Lsr::set_link(Ipv4 neighbor, bool is_up) {
  if (!neighbors_.all().contains(neighbor)) return;
  if (std::exchange(neighbors_.at(neighbor).is_link_down, !is_up) == !is_up) return;
  context_.log(fmt::format("the link to {} is {}", dotted(neighbor), is_up ? "up" : "down"));
  if (!is_up) lose(neighbor);
}

void Lsr::lose(Ipv4 neighbor) {
  neighbors_.at(neighbor).held.prolong();
  for (Lsp* lsp : all_lsps(sessions_)) {
    const auto upstream = std::ranges::find(lsp->upstreams, neighbor,
                                            [](const Upstream& each) { return each.hop.address; });
    if (lsp->downstream() == neighbor) {
      lose_next_hop(*lsp, context_.settings.address_toward(neighbor));
    } else if (upstream != lsp->upstreams.end() && !wish_for_protection(lsp->path)) {
      // RFC 4090 §7.2: a protected LSP waits for its backup.
      remove_upstream(SessionKey(lsp->path.session), neighbor, Sender(upstream->sender));
    }
  }
}

/// RFC 4090 §6.4.3 and §6.5. The node has taken the bypass by itself if it has seen the link fail.
void Lsr::lose_next_hop(Lsp& lsp, Ipv4 own_address) {
  const Settings& settings = context_.settings;
  Neighbor* merge_point = lsp.backup.exists() && !lsp.is_repaired
                              ? neighbors_.meet(lsp.backup.key.merge_point)
                              : nullptr;
  if (merge_point == nullptr) return fail(lsp, {own_address, cause::kNoRoute});
  ++context_.counters.repairs;
  stop_path(lsp, lsp.next_hop, false);
  lsp.is_repaired = true;
  lsp.out = {};
  lsp.route = route_from_merge_point(lsp.route, merge_point->address, finder_);
  lsp.sent_as.address = lsp.is_ingress ? own_address : settings.router_id;
  await_resv(lsp);
  mark(lsp.path.session);
  report(lsp, {own_address, cause::kLocallyRepaired});
}

/// The label in use holds as if its next hop had just sent it.
void Lsr::await_resv(const Lsp& lsp) {
  const auto refresh_ms = static_cast<uint32_t>(context_.settings.refresh.count());
  neighbors_.at(lsp.downstream())
      .hold_resv({.session = lsp.path.session, .refresh_ms = refresh_ms}, {lsp.sent_as});
}

std::vector<Ipv4> Lsr::links_to(Ipv4 router) const {
  std::vector<Ipv4> all = finder_.neighbors();
  std::erase_if(all, [&](Ipv4 neighbor) { return finder_.router_of(neighbor) != router; });
  return all;
}

void Lsr::review(const Settings& before) {
  const Settings& settings = context_.settings;
  for (const auto& [address, neighbor] : neighbors_.all()) {
    const Interface* old = before.interface_toward(address);
    const Interface* now = settings.interface_toward(address);
    if (old == nullptr || !old->problem.empty()) continue;
    if (now == nullptr || !now->problem.empty() || now->name != old->name) lose(address);
    if (before.refresh != settings.refresh) neighbors_.at(address).outbox.refresh_soon();
  }
  const bool begins_to_drain = settings.is_draining && !before.is_draining;
  for (const Lsp* lsp : all_lsps(sessions_)) {
    mark(lsp->path.session);
    if (begins_to_drain && !lsp->is_ingress && !lsp->is_egress())
      report(*lsp, {settings.router_id, cause::kNodeMaintenance});
  }
}

}  // namespace braid::rsvp
