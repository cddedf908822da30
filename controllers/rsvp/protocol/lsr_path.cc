// What comes from upstream: Path, PathTear and ResvErr.
#include "controllers/paths/multipath.h"
#include "controllers/rsvp/protocol/lsr.h"

namespace braid::rsvp {
namespace {

/// Without what belongs to one hop or one sending.
Message content_of(Message path) {
  path.reduces_refreshes = path.wants_ack = false;
  path.id.reset();
  path.acks.clear();
  path.nacks.clear();
  path.refreshed.clear();
  path.flows.clear();
  path.hop = {};
  path.refresh_ms = 0;
  path.suggested_label.reset();
  return path;
}

/// The multipath draft's §3.3: what constrains a path also decides admission.
bool suits(const Message& path, const Interface& link, const Settings& settings) {
  const std::optional<controller::Attributes> lsp = multipath_of(path, settings);
  if (!lsp) return true;
  const controller::Traffic traffic = traffic_of(*lsp, path.tspec.mbps);
  return obstacle(traffic, *lsp, settings.multipath, {}).empty() &&
         obstacle(traffic, *lsp, link.multipath, {}).empty();
}

bool is_known_payload(uint16_t l3pid) {
  return l3pid == 0x0800 || l3pid == 0x86DD || l3pid == 0x8847;
}

}  // namespace

Lsr::Lsr(Context& context, const TeDatabase& database, Fib& fib, HeadEnd& head, IpRoutes ip_routes)
    : context_(context),
      fib_(fib),
      head_(head),
      neighbors_(context, *this),
      admission_(context.settings),
      finder_(database, context.settings, std::bind_front(&Lsr::unreserved_toward, this)),
      follower_(context, finder_, std::move(ip_routes)) {}

const Lsp* Lsr::find(const SessionKey& session, const Sender& sender) const {
  const auto state = sessions_.find(session);
  if (state == sessions_.end()) return nullptr;
  const auto found = state->second.lsps.find(sender);
  return found == state->second.lsps.end() ? nullptr : &found->second;
}

std::optional<Unreserved> Lsr::unreserved_toward(Ipv4 neighbor) const {
  const Interface* interface = context_.settings.interface_toward(neighbor);
  const auto known = neighbors_.all().find(neighbor);
  if (interface == nullptr || !interface->problem.empty() ||
      (known != neighbors_.all().end() && known->second.is_link_down))
    return std::nullopt;
  return admission_.unreserved(*interface);
}

PathRequest Lsr::request_for(const SessionKey& session) const {
  PathRequest request;
  if (const auto avoided = avoided_.find(session); avoided != avoided_.end()) {
    for (const auto& [address, until] : avoided->second) {
      if (until > context_.now) request.avoided.push_back(address);
    }
  }
  const auto state = sessions_.find(session);
  if (state == sessions_.end()) return request;
  for (const Sender& whole : state->second.wholes()) {
    std::map<Ipv4, double> own;
    for (const Lsp& lsp : state->second.parts_of(whole)) {
      if (!lsp.label || !lsp.path.attribute.has(SessionAttribute::kSharedExplicit)) continue;
      // Further on, an equi-bandwidth sub-LSP may have more than it has here.
      const double mbps = lsp.path.sender.is_equi_bandwidth() ? kUnlimited : lsp.out.admitted;
      for (const Ipv4 link :
           links_taken(context_.settings.router_id, lsp.route, lsp.reservation.recorded, finder_))
        own[link] += mbps;
    }
    for (const auto& [address, mbps] : own)
      request.shared_mbps[address] = std::max(request.shared_mbps[address], mbps);
  }
  return request;
}

void Lsr::take(Neighbor& from, Message message) {
  if (message.type == Type::kResv || message.type == Type::kResvTear)
    return take_resv(from, message);
  if (message.type == Type::kPathErr) return take_path_error(from, message);
  if (message.type == Type::kResvErr) return take_resv_error(from, message);
  if (from.held.is_out_of_order(StateKey::of_path(message.session, message.sender), message)) {
    ++context_.counters.out_of_order;
  } else if (message.type == Type::kPath) {
    take_path(from, message);
  } else {
    remove_upstream(message.session, from.address, message.sender);
  }
}

void Lsr::take_path(Neighbor& from, const Message& message) {
  const Settings& settings = context_.settings;
  const auto refuse = [&](const ErrorSpec& error) {
    ++context_.counters.errors_sent;
    send_error(from, message, error);
  };
  if (from.held.paths() >= settings.max_lsps_per_neighbor &&
      from.held.find(StateKey::of_path(message.session, message.sender)) == nullptr) {
    ++context_.counters.over_limit;
    return refuse({settings.router_id, cause::kTooMuchState});
  }
  Lsp* lsp = named_upstream(message.session, from.address, message.sender);
  if (settings.interface_toward(from.address) == nullptr) {
    if (lsp == nullptr) lsp = protected_by(message);
    if (lsp == nullptr) return refuse({settings.router_id, cause::kNonRsvpHop});
  } else if (lsp == nullptr || lsp->upstreams.back().hop.address == from.address) {
    // Of two that send it, the later says where it goes.
    if (const ErrorSpec error = accept(content_of(message), false); error.cause) {
      if (lsp == nullptr && still_forwards(message)) {
        if (message.id && message.wants_ack) from.acks.pop_back();  // so that it comes again soon
        return;
      }
      refuse(error);
      if (lsp == nullptr) return;
    }
    lsp = &sessions_.at(message.session).lsps.at(message.sender);
  }
  add_upstream(*lsp, message);
  from.hold_path(message);
  // At once, so that the next expansion sees this one's reservation.
  if (lsp->is_expanded && !lsp->is_sent) reconcile(message.session);
}

/// RFC 4090 §7: a backup has the protected LSP's session and LSP ID. After a restart, it may be all
/// that is heard of the LSP.
Lsp* Lsr::protected_by(const Message& backup) {
  if (backup.sender.is_sub_lsp) return nullptr;
  const auto is_protected = [&](const Lsp& lsp) {
    return lsp.path.sender.lsp_id == backup.sender.lsp_id && !lsp.path.sender.is_sub_lsp &&
           !lsp.is_ingress && wish_for_protection(lsp.path);
  };
  if (Lsp* lsp = named(backup.session, backup.sender, is_protected)) return lsp;
  Message path = content_of(backup);
  path.sender.address = fib_.kept_sender(Fec::of(backup.session, backup.sender));
  path.attribute.flags |= SessionAttribute::kLocalProtection;
  if (path.sender.address != Ipv4::kNone) accept(std::move(path), false);
  return named(backup.session, backup.sender, is_protected);
}

/// After a restart, the database that the LSP's route needs may not be back yet.
bool Lsr::still_forwards(const Message& path) const {
  const Entry* kept = fib_.kept_for(Fec::of(path.session, path.sender));
  return kept != nullptr && std::ranges::all_of(kept->hops, [&](const Hop& hop) {
           return unreserved_toward(hop.neighbor).has_value();
         });
}

void Lsr::originate(Message path) {
  const SessionKey session = path.session;
  const Sender sender = path.sender;
  if (const ErrorSpec error = accept(std::move(path), true); error.cause)
    head_.hear(session, sender, error);
}

/// An LSP whose change is refused stays as it was.
ErrorSpec Lsr::accept(Message path, bool is_ingress) {
  const std::optional<uint32_t> recovery_label = std::exchange(path.recovery_label, std::nullopt);
  const Lsp* known = find(path.session, path.sender);
  if (known != nullptr && known->is_ingress) return {context_.settings.router_id, cause::kLoop};
  if (known != nullptr && known->path == path) return {};
  const Entry* kept = fib_.kept_for(Fec::of(path.session, path.sender));
  Onward onward;
  try {
    if (known != nullptr &&
        (known->path.explicit_route == path.explicit_route || known->is_repaired)) {
      onward = {{}, known->next_hop, known->route, known->is_expanded};
    } else {
      onward = follower_.follow(path, is_ingress, [&] {
        PathRequest request = request_for(path.session);
        request.ignores_reservations = kept != nullptr;
        if (kept != nullptr && kept->hops.size() == 1) request.first_hop = kept->hops[0].neighbor;
        return request;
      });
    }
    const bool is_new = !is_ingress && known == nullptr && kept == nullptr;
    if (const ErrorSpec error = objection_to(path, onward, is_new); error.cause) return error;
  } catch (const Problem&) {
    return {context_.settings.router_id, cause::kServiceUnsupported};
  }

  mark(path.session);
  Lsp& lsp = sessions_[path.session].lsps[path.sender];
  if (known == nullptr) {
    lsp.is_ingress = is_ingress;
    lsp.sent_as = path.sender;
    lsp.recovery_label = recovery_label;
    if (kept != nullptr && kept->hops.size() == 1 && kept->hops[0].neighbor == onward.next_hop)
      lsp.suggested_label = kept->hops[0].labels.empty() ? kImplicitNull : kept->hops[0].labels[0];
  }
  lsp.path = std::move(path);
  set_route(lsp, std::move(onward));
  return {};
}

ErrorSpec Lsr::objection_to(const Message& path, const Onward& onward, bool is_new) {
  constexpr size_t kMaxLspsInSession = 4096;
  const Settings& settings = context_.settings;
  const auto of_node = [&](Cause cause) { return ErrorSpec{settings.router_id, cause}; };
  const auto is_own = [&](const Subobject& hop) { return settings.is_own(hop.address); };
  if (std::ranges::any_of(path.recorded, is_own)) return of_node(cause::kLoop);
  if (onward.refusal) return of_node(onward.refusal);
  if (const auto state = sessions_.find(path.session);
      is_new && state != sessions_.end() && state->second.lsps.size() >= kMaxLspsInSession)
    return of_node(cause::kTooMuchState);
  Sender twin = path.sender;  // the multipath LSP draft's §3.1: the E bit cannot change
  twin.sub_lsp.equi_bandwidth = !twin.sub_lsp.equi_bandwidth;
  if (twin.is_sub_lsp && find(path.session, twin) != nullptr)
    return of_node(cause::kServiceConflict);
  if (onward.next_hop == Ipv4::kNone)
    return of_node(is_known_payload(path.l3pid) ? Cause() : cause::kUnsupportedL3pid);
  if (is_new && settings.is_draining) return of_node(cause::kNoRoute);
  if (const Lsp* known = find(path.session, path.sender); known != nullptr && known->is_repaired)
    return {};

  const Interface* link = settings.interface_toward(onward.next_hop);
  const auto of_link = [&](Cause cause) {
    return ErrorSpec{settings.address_toward(onward.next_hop), cause};
  };
  if (link == nullptr || !unreserved_toward(onward.next_hop)) return of_link(cause::kNoRoute);
  if (!path.attribute.affinities.allow(link->colors)) return of_link(cause::kPolicy);
  if (!suits(path, *link, settings)) return of_link(cause::kServiceUnsupported);
  return of_link(neighbors_.meet(onward.next_hop) == nullptr ? cause::kTooMuchState : Cause());
}

/// The old next hop keeps its state, and the traffic, until the new one has answered.
void Lsr::set_route(Lsp& lsp, Onward onward) {
  lsp.route = std::move(onward.route);
  lsp.is_expanded = onward.is_expanded;
  if (lsp.next_hop == onward.next_hop) return;
  constexpr std::chrono::seconds kLongestMove{10};
  const Former before = lsp.former;
  const bool returns = before.hop == onward.next_hop && before.hop != Ipv4::kNone;
  if (lsp.is_sent) stop_path(lsp, lsp.next_hop, !lsp.label);
  if (lsp.label) {
    if (before.hop != Ipv4::kNone && !returns) stop_path(lsp, before.hop, true);
    lsp.former = {lsp.next_hop, lsp.reservation, context_.now + kLongestMove};
    wakeups_.emplace(lsp.former.deadline, lsp.path.session);
  } else if (returns) {
    lsp.former = {};
  }
  lsp.next_hop = onward.next_hop;
  lsp.is_sent = returns;
  lsp.reservation = returns ? before.reservation : Flow();
  lsp.label = lsp.reservation.label;
  if (returns) await_resv(lsp);
  lsp.backup = {};
  lsp.out = {};
  if (const Interface* link = context_.settings.interface_toward(lsp.next_hop))
    lsp.out.lane = {link->name};
}

void Lsr::add_upstream(Lsp& lsp, const Message& message) {
  constexpr size_t kMaxUpstreams = 4;
  const auto known = std::ranges::find_if(lsp.upstreams, [&](const Upstream& each) {
    return each.hop.address == message.hop.address && each.sender == message.sender;
  });
  if (known != lsp.upstreams.end()) {
    if (std::exchange(known->hop, message.hop) != message.hop) mark(message.session);
    return;
  }
  mark(message.session);
  lsp.upstreams.push_back({message.hop, message.sender});
  if (const Interface* link = context_.settings.interface_toward(message.hop.address);
      link != nullptr && message.sender.is_equi_bandwidth())
    lsp.in = {{link->name, true}};
  if (const Upstream oldest = lsp.upstreams[0]; lsp.upstreams.size() > kMaxUpstreams)
    remove_upstream(message.session, oldest.hop.address, oldest.sender);
}

/// A backup's sender is not the LSP's own.
Lsp* Lsr::named(const SessionKey& session, const Sender& sender,
                const std::function<bool(const Lsp&)>& is_it) {
  const auto state = sessions_.find(session);
  if (state == sessions_.end()) return nullptr;
  SessionState::Lsps& lsps = state->second.lsps;
  if (const auto found = lsps.find(sender); found != lsps.end() && is_it(found->second))
    return &found->second;
  if (sender.is_sub_lsp) return nullptr;
  const auto found = std::ranges::find_if(lsps, is_it, &SessionState::Lsps::value_type::second);
  return found == lsps.end() ? nullptr : &found->second;
}

Lsp* Lsr::named_upstream(const SessionKey& session, Ipv4 neighbor, const Sender& sender) {
  return named(session, sender, [&](const Lsp& lsp) {
    return std::ranges::any_of(lsp.upstreams, [&](const Upstream& upstream) {
      return upstream.hop.address == neighbor && upstream.sender == sender;
    });
  });
}

void Lsr::remove_upstream(const SessionKey& session, Ipv4 neighbor, const Sender& sender) {
  Lsp* lsp = named_upstream(session, neighbor, sender);
  if (lsp == nullptr) return;
  mark(session);
  neighbors_.at(neighbor).held.release(StateKey::of_path(session, sender));
  std::erase_if(lsp->upstreams, [&](const Upstream& each) {
    return each.hop.address == neighbor && each.sender == sender;
  });
  if (lsp->upstreams.empty()) remove(*lsp);
}

void Lsr::take_resv_error(const Neighbor& from, const Message& error) {
  ++context_.counters.errors_received;
  for (const Flow& flow : error.flows) {
    const Lsp* lsp = named_upstream(error.session, from.address, flow.filter);
    if (lsp == nullptr) continue;
    if (lsp->is_egress()) {
      context_.log("ResvErr " + describe(error.error.cause) + ", from " + dotted(error.error.node) +
                   " for " + quote(lsp->path.attribute.title()));
    } else if (lsp->label) {
      neighbors_.at(lsp->downstream())
          .outbox.tell({.type = Type::kResvErr,
                        .session = error.session,
                        .hop = {context_.settings.address_toward(lsp->downstream())},
                        .error = error.error,
                        .style = error.style,
                        .flows = {{lsp->sent_as, flow.flowspec}},
                        .passed = error.passed});
    }
  }
}

}  // namespace braid::rsvp
