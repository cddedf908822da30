#include "controllers/rsvp/protocol/tunnel.h"

#include <fmt/core.h>

#include "common/tlv/multipath_tlvs.h"
#include "controllers/reference/file/multipath_messages.h"

namespace braid::rsvp {
namespace {

using namespace std::chrono_literals;

constexpr Ms kSetupTime = 10s;
/// For the packets that are under way on the old LSP.
constexpr Ms kLinger = 1s;
constexpr Ms kFirstPause = 20ms;
/// More would wait in the neighbours' queues until they time out.
constexpr size_t kMaxAttempts = 4096;

SessionAttribute attribute_of(const TunnelSpec& spec) {
  using controller::Protection;
  const controller::Intent& intent = spec.intent;
  SessionAttribute attribute{true,
                             spec.affinities,
                             intent.setup_priority,
                             intent.hold_priority,
                             SessionAttribute::kSharedExplicit,
                             intent.name.substr(0, UINT8_MAX)};
  if (intent.protection == Protection::kNone || intent.has_sub_lsps()) return attribute;
  attribute.flags |= SessionAttribute::kLocalProtection | SessionAttribute::kRecordLabels;
  if (intent.protection == Protection::kNode) attribute.flags |= SessionAttribute::kNodeProtection;
  return attribute;
}

/// These ask for a new LSP, and leave the old one standing (RFC 4090 §6.5.1, RFC 5710).
bool asks_to_move(Cause cause) {
  return cause == cause::kLocallyRepaired || cause == cause::kLinkMaintenance ||
         cause == cause::kNodeMaintenance || cause.code == cause::kReroute;
}

}  // namespace

Tunnel::Tunnel(Shared& shared, uint16_t id, TunnelSpec spec)
    : shared_(shared),
      id_(id),
      spec_(std::move(spec)),
      birth_(shared.context.now),
      next_try_(birth_) {}

void Tunnel::set_spec(TunnelSpec spec) {
  const bool is_same = spec.signature == spec_.signature;
  spec_ = std::move(spec);
  if (is_same) return;
  end_attempt();
  needs_new_lsp_ = true;
  lacks_capable_egress_ = false;
  failures_ = 0;
  last_error_.clear();
  next_try_ = shared_.context.now;
}

void Tunnel::hear(const Sender& sender, const ErrorSpec& error) {
  errors_.emplace_back(sender, error);
}

void Tunnel::look_again(bool for_a_better_path) {
  may_improve_ |= for_a_better_path && active_;
  if (waits_for_database_) next_try_ = shared_.context.now;
}

Time Tunnel::step() {
  const Time now = shared_.context.now;
  for (const auto& [sender, error] : std::exchange(errors_, {})) {
    const bool is_fatal = error.cause.code != cause::kNotify && !asks_to_move(error.cause);
    const bool is_own = (attempt_ && attempt_->senders[0].lsp_id == sender.lsp_id) ||
                        (active_ && active_->senders[0].lsp_id == sender.lsp_id);
    if (!is_own || !(is_fatal || asks_to_move(error.cause))) continue;
    reason_ = last_error_ = fmt::format("PathErr {}, from {}", describe(error.cause),
                                        shared_.lsr.finder().database().name_of(error.node));
    needs_new_lsp_ = true;
    if (attempt_ && attempt_->senders[0].lsp_id == sender.lsp_id) {
      give_up(reason_);
    } else if (is_fatal) {
      shared_.lsr.tear(active_->session, sender);
    }
  }
  if (attempt_) judge_attempt();
  if (active_) follow_active();
  std::erase_if(retired_, [&](const Incarnation& old) {
    if (old.deadline <= now) tear(old);
    return old.deadline <= now;
  });
  if (!attempt_ && (needs_new_lsp_ || may_improve_) && now >= next_try_) signal();

  Time next = needs_new_lsp_ || may_improve_ ? next_try_ : Time::max();
  if (attempt_) next = errors_.empty() ? attempt_->deadline : now;
  for (const Incarnation& old : retired_) next = std::min(next, old.deadline);
  return next;
}

FoundPaths Tunnel::find_paths(const SessionKey& session) const {
  const controller::Intent& intent = spec_.intent;
  if (spec_.is_explicit || (!shared_.has_database && !intent.has_sub_lsps()))
    return {{{.mbps = intent.bandwidth_mbps}}};
  const PathFinder& finder = shared_.lsr.finder();
  PathRequest request = shared_.lsr.request_for(session);
  request.intent = intent;
  if (lacks_capable_egress_) request.intent.drop_entropy_label();
  if (intent.tie_breaking == TieBreaking::kRandom)
    request.intent.tie_breaking = shared_.context.settings.tie_breaking;
  request.affinities = spec_.affinities;
  request.target = spec_.route.empty() ? spec_.egress : spec_.route[0].address;
  request.closed = {spec_.egress};
  for (const Subobject& hop : spec_.route) request.closed.push_back(hop.address);
  if (const auto& bypass = spec_.bypass) {
    request.avoided.push_back(shared_.context.settings.address_toward(bypass->next_hop));
    request.closed.push_back(bypass->avoided_router);
    if (const Interface* link = shared_.context.settings.interface_toward(bypass->next_hop)) {
      for (const uint32_t risk : link->risks)
        request.intent.exclude_risks.push_back(std::to_string(risk));
    }
  }
  // After a restart, the kept LSP forwards while the database fills. The reservations that seem to
  // be in the way may be its own.
  const Time now = shared_.context.now;
  if (const auto kept = shared_.fib.kept().find({0, intent.name});
      kept != shared_.fib.kept().end()) {
    const std::vector<Hop>& hops = kept->second.hops;
    request.ignores_reservations = true;
    if (hops.size() == 1 && !intent.has_sub_lsps() && now < birth_ + kSetupTime &&
        shared_.lsr.unreserved_toward(hops[0].neighbor))
      request.first_hop = hops[0].neighbor;
  }
  FoundPaths found = finder.find(request, now);
  if (!found.paths.empty() || !spec_.bypass) return found;
  request.intent.exclude_risks.clear();  // a bypass that shares a risk is better than none
  return finder.find(request, now);
}

/// A link that is missing from the database is no reason to move: its router may only be
/// restarting.
bool Tunnel::is_better(const FoundPaths& found) const {
  const PathFinder& finder = shared_.lsr.finder();
  const std::vector<FoundPaths::Path>& old = active_->found.paths;
  const auto is_known = [&](const FoundPaths::Path& path) {
    return finder.length_of(path.hops).has_value();
  };
  if (found.paths.empty() || !std::ranges::all_of(old, is_known)) return false;
  if (!spec_.intent.has_sub_lsps())
    return finder.length_of(found.paths[0].hops) < finder.length_of(old[0].hops);
  const auto links_of = [](const std::vector<FoundPaths::Path>& paths) {
    std::set<Ipv4> links;
    for (const FoundPaths::Path& path : paths) links.insert(path.hops.begin(), path.hops.end());
    return links;
  };
  return links_of(found.paths) != links_of(old);
}

void Tunnel::signal() {
  Context& context = shared_.context;
  if (shared_.attempts >= kMaxAttempts) {
    next_try_ = context.now + 100ms;
    return;
  }
  const SessionKey session{spec_.egress, id_, context.settings.router_id};
  FoundPaths found = find_paths(session);
  may_improve_ = false;
  if (!needs_new_lsp_ && !(active_ && is_better(found))) return;
  if (found.paths.empty()) {
    give_up(last_error_.empty() ? found.problem : last_error_ + "; " + found.problem);
    waits_for_database_ = true;
    return;
  }
  waits_for_database_ = false;
  shared_.lsr.finder().expect(found, context.now);
  // Some routers tell LSPs apart by the sender alone, so the IDs are the ingress's, not the
  // tunnel's.
  const auto is_taken = [&](uint16_t id) {
    return id == 0 || (active_ && active_->senders[0].lsp_id == id);
  };
  while (is_taken(++shared_.last_lsp_id)) continue;
  ++shared_.attempts;
  attempt_ = std::make_unique<Incarnation>(spec_, session, std::vector<Sender>(), std::move(found),
                                           context.now + kSetupTime);
  if (lacks_capable_egress_) attempt_->spec.intent.drop_entropy_label();
  for (const FoundPaths::Path& way : attempt_->found.paths) {
    Sender& sender =
        attempt_->senders.emplace_back(Sender{session.extended_id, shared_.last_lsp_id});
    if (spec_.intent.has_sub_lsps()) {
      sender.is_sub_lsp = true;
      sender.sub_lsp = {static_cast<uint16_t>(attempt_->senders.size()),
                        spec_.intent.form == controller::Form::kEquiBandwidthSubLsps};
    }
    shared_.lsr.originate(path_of(*attempt_, sender, way));
  }
}

Message Tunnel::path_of(const Incarnation& lsp, const Sender& sender,
                        const FoundPaths::Path& way) const {
  const Settings& settings = shared_.context.settings;
  const controller::Intent& intent = lsp.spec.intent;
  Message path{.type = Type::kPath,
               .session = lsp.session,
               .attribute = attribute_of(lsp.spec),
               .sender = sender,
               .tspec = TokenBucket::of(way.mbps),
               .adspec = new_adspec()};
  for (const Ipv4 hop : way.hops) path.explicit_route.push_back({hop});
  Route rest = lsp.spec.route;
  rest.push_back({lsp.spec.egress, true});
  path.explicit_route.insert(path.explicit_route.end(), rest.begin() + (way.hops.empty() ? 0 : 1),
                             rest.end());
  if (path.attribute.has(SessionAttribute::kLocalProtection))
    path.passed.push_back(fast_reroute(path.attribute));
  if (intent.tie_breaking != TieBreaking::kRandom) {
    path.attributes.add_flag(intent.tie_breaking == TieBreaking::kLeastFill
                                 ? settings.least_fill_bit
                                 : settings.most_fill_bit);
  }
  if (const auto& traffic = intent.traffic) {
    v1::LspMultipath attributes;
    write(attributes_of(*traffic), attributes);
    path.attributes.add(settings.code_points.lsp_attributes, encode_attributes(attributes));
  }
  return path;
}

/// RFC 6790 §5.3.
bool Tunnel::has_capable_egress(const Incarnation& lsp) const {
  return std::ranges::all_of(lsp.senders, [&](const Sender& sender) {
    const Lsp* state = shared_.lsr.find(lsp.session, sender);
    return state == nullptr || !state->label ||
           state->reservation.attributes.has_flag(LspAttributes::kEntropyLabelBit);
  });
}

void Tunnel::judge_attempt() {
  const auto has_answered = [&](const Sender& sender) {
    const Lsp* state = shared_.lsr.find(attempt_->session, sender);
    return state != nullptr && state->label && !state->out.is_asking() &&
           (!sender.is_equi_bandwidth() || state->reservation.flowspec.mbps >= state->out.admitted);
  };
  if (!std::ranges::all_of(attempt_->senders, has_answered)) {
    if (shared_.context.now >= attempt_->deadline) give_up(last_error_ = "no Resv has come");
    return;
  }
  const controller::Intent& intent = attempt_->spec.intent;
  if (intent.pushes_entropy_label() && !has_capable_egress(*attempt_)) {
    if (intent.insists_on_entropy_label) return give_up("its egress accepts no entropy label");
    // Its attributes have promised one, so they must be signalled again.
    lacks_capable_egress_ = intent.traffic.has_value();
    if (lacks_capable_egress_) return end_attempt();
  }
  shared_.context.log(
      fmt::format("tunnel {} {}", intent.name, active_ ? "has a new LSP" : "is up"));
  if (active_) retired_.emplace_back(std::move(*active_)).deadline = Time::max();
  active_ = std::move(attempt_);
  --shared_.attempts;
  needs_new_lsp_ = false;
  failures_ = 0;
  reason_.clear();
  last_error_.clear();
}

void Tunnel::follow_active() {
  Lsr& lsr = shared_.lsr;
  for (const Sender& sender : active_->senders) {
    const Lsp* state = lsr.find(active_->session, sender);
    if (state != nullptr && state->label) continue;
    if (!std::exchange(needs_new_lsp_, true)) reason_ = last_error_ = "its reservation has ended";
    lsr.tear(active_->session, sender);
  }
  const EntryKey key{0, spec_.intent.name};
  Entry entry = lsr.entry_for(active_->session, active_->senders[0].whole());
  first_hop_ = entry.hops.empty() ? Hop() : entry.hops[0];
  Fib::Status status = entry.hops.empty() ? Fib::Status::kRefused : Fib::Status::kInstalled;
  if (!entry.hops.empty() && !spec_.bypass) {
    const controller::Intent& intent = active_->spec.intent;
    const bool is_capable = has_capable_egress(*active_);
    pushes_entropy_label_ = intent.pushes_entropy_label() && is_capable;
    if (is_capable == lacks_capable_egress_ && intent.traffic &&
        (is_capable || intent.pushes_entropy_label())) {
      lacks_capable_egress_ = false;
      needs_new_lsp_ = true;
    }
    entry.prefixes = spec_.intent.prefixes;
    entry.entropy_label = pushes_entropy_label_;
    entry.carriage = intent.carriage;
    const Fib::Slot& slot = shared_.fib.want(key, active_->session, std::move(entry));
    status = slot.status;
    if (status == Fib::Status::kRefused)
      give_up(last_error_ = "the node refuses it: " + slot.refusal);
  }
  if (status == Fib::Status::kPending) return;
  is_up_ = status == Fib::Status::kInstalled;
  for (Incarnation& old : retired_)
    old.deadline = std::min(old.deadline, shared_.context.now + kLinger);
  if (is_up_) return;

  shared_.context.log(fmt::format("tunnel {} is down: {}", spec_.intent.name, reason_));
  tear(*active_);
  active_.reset();
  first_hop_ = {};
  needs_new_lsp_ = true;
  if (!spec_.bypass) shared_.fib.remove(key);
}

void Tunnel::give_up(std::string reason) {
  constexpr uint32_t kMostDoublings = 20;
  Context& context = shared_.context;
  if (reason != reason_ && !spec_.bypass)
    context.log(fmt::format("tunnel {} gets no new LSP: {}", spec_.intent.name, reason));
  reason_ = std::move(reason);
  end_attempt();
  next_try_ = context.now + std::min(context.settings.retry,
                                     kFirstPause * (1 << std::min(failures_++, kMostDoublings)));
}

void Tunnel::end_attempt() {
  if (!attempt_) return;
  tear(*attempt_);
  attempt_.reset();
  --shared_.attempts;
}

void Tunnel::tear(const Incarnation& lsp) {
  for (const Sender& sender : lsp.senders) shared_.lsr.tear(lsp.session, sender);
}

void Tunnel::tear_down() {
  end_attempt();
  for (const Incarnation& old : retired_) tear(old);
  if (active_) tear(*active_);
  if (!spec_.bypass) shared_.fib.remove({0, spec_.intent.name});
}

}  // namespace braid::rsvp
