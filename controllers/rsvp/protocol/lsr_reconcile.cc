// From a session's state to what the node forwards and the neighbours are told.
#include "controllers/rsvp/protocol/balancing.h"
#include "controllers/rsvp/protocol/lsr.h"

namespace braid::rsvp {
namespace {

/// A longer recorded route is left out (RFC 3209 §4.4.3).
constexpr size_t kMaxRecorded = 192;

uint8_t protection_flags(const Lsp& lsp) {
  if (!lsp.backup.exists()) return 0;
  return Subobject::kProtected | (lsp.is_repaired ? Subobject::kRepaired : 0) |
         (lsp.backup.key.avoided_router != Ipv4::kNone ? Subobject::kNodeProtected : 0);
}

/// One SE flowspec holds for all. Routers that read only the first filter need the newest there.
void merge_flows(Message& resv) {
  const TokenBucket largest = std::ranges::max(resv.flows, {}, [](const Flow& flow) {
                                return flow.flowspec.mbps;
                              }).flowspec;
  for (Flow& flow : resv.flows) flow.flowspec = largest;
  std::ranges::reverse(resv.flows);
}

}  // namespace

void Lsr::mark_protected() {
  for (const auto& [session, state] : sessions_) {
    const auto asks = [](const Lsp& lsp) {
      return !lsp.is_egress() && wish_for_protection(lsp.path);
    };
    if (std::ranges::any_of(std::views::values(state.lsps), asks)) mark(session);
  }
}

void Lsr::reconcile() {
  while (!wakeups_.empty() && wakeups_.begin()->first <= context_.now) {
    const SessionKey session = wakeups_.extract(wakeups_.begin()).value().second;
    if (const auto avoided = avoided_.find(session);
        avoided != avoided_.end() && avoided->second.back().until <= context_.now)
      avoided_.erase(avoided);
    mark(session);
  }
  marked_.merge(fib_.take_news());
  while (!marked_.empty()) reconcile(SessionKey(*marked_.begin()));
}

void Lsr::reconcile(const SessionKey& session) {
  marked_.erase(session);
  const auto found = sessions_.find(session);
  if (found == sessions_.end()) return;
  SessionState& state = found->second;
  for (const Sender& whole : state.wholes()) admit(session, state, whole);
  for (auto each = state.lsps.begin(); each != state.lsps.end();) {
    Lsp& lsp = (each++)->second;
    protect(lsp);
    if (lsp.is_repaired ? !lsp.backup.exists()
                        : lsp.is_moving() && context_.now >= lsp.former.deadline)
      fail(lsp, {context_.settings.address_toward(lsp.next_hop), cause::kNoRoute});
  }
  for (const Sender& whole : state.wholes()) forward(session, state, whole);
  admission_.book(session, state);
  std::erase_if(state.labels, [&](const auto& each) {
    const bool is_unused = state.parts_of(each.first).empty();
    if (is_unused) fib_.free(each.second);
    return is_unused;
  });
  bool is_waiting = false;
  for (auto& [sender, lsp] : state.lsps) {
    send_path(lsp);
    is_waiting |= lsp.in.is_asking() || lsp.out.is_asking();
  }
  if (!is_waiting) state.end_of_grace.reset();
  send_resvs(session, state);
  if (session.extended_id == context_.settings.router_id) head_.notice(session);
  if (state.lsps.empty()) sessions_.erase(found);
}

/// RFC 4090 §6.4.1 and §6.4.2. Without a bypass around the next router, one around the link does.
void Lsr::protect(Lsp& lsp) {
  const SessionKey& session = lsp.path.session;
  if (lsp.is_repaired) {
    lsp.backup.bypass = head_.bypass(lsp.backup.key, session);
    return;
  }
  const BypassKey before = std::exchange(lsp.backup, {}).key;
  const std::optional<Affinities> wish = wish_for_protection(lsp.path);
  if (!wish || !lsp.label || lsp.path.sender.is_sub_lsp || !context_.settings.has_bypasses) return;
  // It leaves the database just when the bypass is about to be needed.
  Ipv4 next_router = finder_.router_of(lsp.next_hop);
  if (next_router == Ipv4::kNone)
    next_router = before.avoided_router == Ipv4::kNone ? before.merge_point : before.avoided_router;
  const auto take = [&](Ipv4 merge_point, Ipv4 avoided, uint32_t label) {
    const BypassKey key{lsp.next_hop, merge_point, avoided, *wish};
    if (const Hop bypass = head_.bypass(key, session); bypass.neighbor != Ipv4::kNone)
      lsp.backup = {key, bypass, label};
  };
  if (lsp.path.attribute.has(SessionAttribute::kNodeProtection)) {
    const std::vector<RecordedRouter> routers = routers_in(lsp.reservation.recorded, finder_);
    const RecordedRouter after = routers.size() > 1 ? routers[1] : RecordedRouter();
    if (after.label && routers[0].id == next_router) take(after.id, next_router, *after.label);
  }
  if (!lsp.backup.exists() && next_router != Ipv4::kNone)
    take(next_router, Ipv4::kNone, *lsp.label);
}

void Lsr::send_path(Lsp& lsp) {
  if (lsp.is_egress() || !(lsp.out.is_admitted || lsp.is_repaired)) return;
  const Settings& settings = context_.settings;
  Neighbor& neighbor = neighbors_.at(lsp.downstream());
  Message path = lsp.path;
  path.sender = lsp.sent_as;
  path.hop = {settings.address_toward(neighbor.address)};
  path.refresh_ms = settings.refresh.count();
  path.explicit_route = lsp.route;
  path.suggested_label = lsp.suggested_label;
  if (path.sender.is_equi_bandwidth()) path.tspec = TokenBucket::of(lsp.out.admitted);
  if (const Interface* link = settings.interface_toward(lsp.next_hop))
    update_adspec(path.adspec, link->mtu);
  if (path.recorded.size() >= kMaxRecorded) {
    path.recorded.clear();
    if (!lsp.is_sent) report(lsp, {settings.router_id, cause::kRecordTooLarge});
  } else if (lsp.is_ingress || !path.recorded.empty()) {
    path.recorded.insert(path.recorded.begin(), {path.hop.address});
  }
  if (lsp.is_repaired) {
    neighbor.bypass = lsp.backup.bypass;
    path.attribute.flags &=
        ~(SessionAttribute::kLocalProtection | SessionAttribute::kNodeProtection |
          SessionAttribute::kBandwidthProtection);
    std::erase_if(path.passed,
                  [](const Object& each) { return each.class_num == ClassNum::kFastReroute; });
  }
  lsp.is_sent = true;
  const StateKey key = StateKey::of_path(path.session, lsp.sent_as);
  neighbor.outbox.advertise(key, std::move(path));
}

Entry Lsr::entry_for(const SessionKey& session, const Sender& whole) const {
  Entry entry{Fec::of(session, whole)};
  const auto state = sessions_.find(session);
  if (state == sessions_.end()) return entry;
  auto all_parts = state->second.parts_of(whole);
  if (all_parts.empty()) return entry;
  const Lsp& first = all_parts.front();
  if (first.is_egress()) {
    entry.gives_null = context_.settings.egress_label != EgressLabel::kOwn;
    return entry;
  }
  entry.hops = next_hops_of(state->second, whole);
  if (first.backup.exists() && !first.is_repaired) entry.backup = hop_through(first.backup);
  try {
    entry.multipath = multipath_of(first.path, context_.settings);
  } catch (const Problem&) {
    entry.multipath.reset();  // the code point has changed since the Path came
  }
  std::set<Ipv4> previous_hops;
  for (const Lsp& lsp : state->second.parts_of(whole)) {
    entry.mbps += lsp.path.tspec.mbps;
    for (const Upstream& upstream : lsp.upstreams) previous_hops.insert(upstream.hop.address);
  }
  if (whole.is_sub_lsp) entry.previous_hops.assign(previous_hops.begin(), previous_hops.end());
  return entry;
}

/// Ordered control: a label is given out only once the node forwards by it. All sub-LSPs share one.
void Lsr::forward(const SessionKey& session, SessionState& state, const Sender& whole) {
  const Settings& settings = context_.settings;
  const auto parts = state.parts_of(whole);
  if (parts.empty() || parts.front().is_ingress || std::ranges::any_of(parts, &Lsp::is_moving))
    return;
  Entry entry = entry_for(session, whole);
  if (entry.hops.empty() && !parts.front().is_egress()) {
    if (state.labels.contains(whole)) fib_.remove({state.labels.at(whole)});
    return;
  }
  uint32_t& own = state.labels[whole];
  if (own == 0) own = fib_.allocate(entry.fec, parts.front().recovery_label);
  uint32_t label = own;
  if (entry.gives_null)
    label = settings.egress_label == EgressLabel::kImplicitNull ? kImplicitNull : kExplicitNull;
  const Fib::Slot* slot = own == 0 ? nullptr : &fib_.want({own}, session, std::move(entry));
  if (slot == nullptr || slot->status == Fib::Status::kRefused) {
    context_.log(slot == nullptr ? "no label is left"
                                 : "the node refuses a label: " + slot->refusal);
    while (!state.parts_of(whole).empty())
      fail(state.parts_of(whole).front(), {settings.router_id, cause::kNoLabel});
    return;
  }
  if (slot->status != Fib::Status::kInstalled || !is_settled(state, whole)) return;
  for (Lsp& lsp : parts) {
    if (lsp.is_up()) give_label(lsp, label);
  }
}

void Lsr::give_label(Lsp& lsp, uint32_t label) {
  if (lsp.is_egress()) {
    lsp.style = lsp.path.attribute.has(SessionAttribute::kSharedExplicit) ? Message::kSharedExplicit
                                                                          : Message::kFixedFilter;
  }
  for (Upstream& upstream : lsp.upstreams) upstream.answer = answer_to(lsp, upstream, label);
  if (lsp.former.hop != Ipv4::kNone) stop_path(lsp, lsp.former.hop, true);
  lsp.former = {};
}

Flow Lsr::answer_to(const Lsp& lsp, const Upstream& upstream, uint32_t label) const {
  const Settings& settings = context_.settings;
  Flow flow{upstream.sender, lsp.path.tspec, label, lsp.reservation.attributes};
  // RFC 6790 §4.1: after implicit null, the pair arrives on top.
  if (lsp.is_egress() && (label != kImplicitNull || settings.pops_top_eli))
    flow.attributes.add_flag(LspAttributes::kEntropyLabelBit);
  const Route& onward = lsp.reservation.recorded;
  const bool is_wanted = !lsp.path.recorded.empty() || !onward.empty() ||
                         lsp.path.attribute.has(SessionAttribute::kRecordLabels);
  if (!is_wanted || onward.size() >= kMaxRecorded) return flow;

  const uint8_t flags = protection_flags(lsp);
  flow.recorded = {{settings.router_id, false, static_cast<uint8_t>(flags | Subobject::kNodeId)},
                   {settings.address_toward(upstream.hop.address), false, flags}};
  if (lsp.path.attribute.has(SessionAttribute::kRecordLabels)) {
    flow.recorded.push_back(
        {.flags = Subobject::kGlobalLabel, .kind = Subobject::kLabel, .label = label});
  }
  flow.recorded.insert(flow.recorded.end(), onward.begin(), onward.end());
  return flow;
}

void Lsr::send_resvs(const SessionKey& session, SessionState& state) {
  std::map<std::pair<Ipv4, StateKey>, Message> resvs;
  for (const auto& [sender, lsp] : state.lsps) {
    const auto name =
        lsp.style == Message::kSharedExplicit ? StateKey::of_shared_resv : StateKey::of_resv;
    for (const auto& [hop, named, answer] : lsp.upstreams) {
      if (!answer) continue;
      Message& resv = resvs[{hop.address, name(session, named)}];
      resv.type = Type::kResv;
      resv.session = session;
      resv.hop = {context_.settings.address_toward(hop.address), hop.handle};
      resv.refresh_ms = context_.settings.refresh.count();
      resv.style = lsp.style;
      resv.passed = lsp.passed_upstream;
      resv.flows.push_back(*answer);
    }
  }
  for (const auto& old : std::exchange(state.resvs, {})) {
    if (!resvs.contains(old)) neighbors_.at(old.first).outbox.withdraw(old.second);
  }
  for (auto& [place, resv] : resvs) {
    merge_flows(resv);
    state.resvs.insert(place);
    neighbors_.at(place.first).outbox.advertise(place.second, std::move(resv));
  }
}

}  // namespace braid::rsvp
