#include "dataplane/slow_path/lag_table.h"

#include "dataplane/slow_path/own_addresses.h"

namespace braid {
namespace {

bool is_looped(const LacpMember& lacp) {
  return lacp.partner() != nullptr && lacp.partner()->is_in_lag_of(lacp.actor());
}

Buffer frame_of(const Lacpdu& pdu, const Mac& from) {
  Buffer payload;
  append(payload, pdu);
  return make_frame(kSlowProtocolsMac, from, {}, ethertype::kSlowProtocols, payload);
}

}  // namespace

bool LagTable::hear_slow_protocol(PortId port, Bytes payload, Time now) {
  const auto found = members_.find(port);
  if (found == members_.end()) return false;
  Member& member = found->second;
  if (const std::optional<Buffer> answer = answer_marker(payload)) {
    send_(port, make_frame(kSlowProtocolsMac, member.mac, {}, ethertype::kSlowProtocols, *answer));
    return true;
  }
  const std::optional<Lacpdu> pdu = Lacpdu::read(payload);
  if (!pdu || !member.lacp) return false;
  member.lacp->receive(*pdu, now);
  has_heard_ = true;
  return true;
}

bool LagTable::hear_bfd(PortId port, const BfdPacket& packet, Time now) {
  const auto found = members_.find(port);
  if (found == members_.end()) return false;
  std::optional<BfdSession>& session = found->second.bfd;
  const uint32_t named = packet.your_discriminator.value();
  if (!session || (named != 0 && named != session->discriminator())) return false;
  session->receive(packet, now);
  has_heard_ = true;
  return true;
}

bool LagTable::knows_all_partners() const {
  return std::ranges::all_of(members_, [](const auto& each) {
    const Member& member = each.second;
    return !member.is_up || ((!member.lacp || member.lacp->partner() != nullptr) &&
                             (!member.bfd || member.bfd->has_heard()));
  });
}

Time LagTable::tend(const Tables& tables, const Edge& edge, Time now) {
  if (edge.lags.empty() && members_.empty()) return Time::max();
  std::erase_if(members_, [&](const auto& each) {
    const PortTable& port = tables.port(each.first);
    const bool has_left = !port.is_member || port.lag != each.second.lag;
    if (has_left) dismiss(each.first, each.second);
    return has_left;
  });
  for (const auto& [lag, spec] : edge.lags) {
    for (const LagSpec::Member& member : spec.members)
      configure(members_.try_emplace(member.port, Member{lag}).first->second, member.port, spec,
                tables, now);
    select(lag, spec, tables.port(lag).shutdown);
    decide(lag, spec);
  }
  publish(edge);  // before a partner hears that frames are collected
  Time due = Time::max();
  for (auto& [port, member] : members_) due = std::min(due, speak(port, member, tables, edge, now));
  return due;
}

bool LagTable::do_all_partners_collect() const {
  return std::ranges::all_of(members_, [](const auto& each) {
    const Member& member = each.second;
    const bool is_wanted = member.lacp && member.lacp->actor().has(LacpEnd::kInSync);
    return !is_wanted || member.lacp->actor().has(LacpEnd::kDistributing);
  });
}

/// Its carrier stays, so the partner would go on sending there until its timeout.
void LagTable::dismiss(PortId port, const Member& member) {
  if (!member.lacp || member.lacp->partner() == nullptr) return;
  Lacpdu last{.actor = member.lacp->actor(), .partner = *member.lacp->partner()};
  last.actor.set(LacpEnd::kInSync | LacpEnd::kCollecting | LacpEnd::kDistributing, false);
  send_(port, frame_of(last, member.mac));
}

void LagTable::configure(Member& member, PortId port, const LagSpec& spec, const Tables& tables,
                         Time now) {
  member.mac = load<Mac>(tables.port(member.lag).usual_header.data());
  member.is_up = tables.port(port).up && !tables.outages->has(port);
  member.is_shut_down = tables.port(member.lag).shutdown;
  if (spec.lacp) {
    LacpMember& lacp = member.lacp ? *member.lacp : member.lacp.emplace();
    lacp.configure(*spec.lacp, member.mac, raw(member.lag) + 1, raw(port) + 1);
    lacp.set_carrier(!tables.outages->has(port), now);  // one that is shut down says so
    lacp.run_timers(now);
  } else {
    member.lacp.reset();
  }
  // RFC 7130 appendix A: the far end must not take the session's removal for a failure.
  if (!spec.bfd && member.bfd) {
    member.ending_bfd = member.bfd;
    member.ending_bfd->shut_down();
    member.bfd_ends = now + kBfdFarewell;
  }
  if (spec.bfd || now >= member.bfd_ends) member.ending_bfd.reset();
  if (!spec.bfd || member.is_shut_down) return member.bfd.reset();
  member.bfd_neighbor = spec.bfd_neighbor;
  if (!member.bfd) member.was_in_use = member.status.distributes;
  BfdSession& bfd = member.bfd ? *member.bfd : member.bfd.emplace(random_() | 1, *spec.bfd);
  bfd.configure(*spec.bfd);
  bfd.hold(hold_);
}

/// A LAG keeps its partner while any member leads there, and then takes the one with the most.
void LagTable::select(PortId lag, const LagSpec& spec, bool is_shut_down) {
  const auto partner_of = [&](const LagSpec::Member& each) -> const LacpEnd* {
    const Member& member = members_.at(each.port);
    return member.is_up && member.lacp && !is_looped(*member.lacp) ? member.lacp->partner()
                                                                   : nullptr;
  };
  const auto leads_to = [&](const LacpEnd& far, const LagSpec::Member& each) {
    return partner_of(each) != nullptr && partner_of(each)->is_in_lag_of(far);
  };
  const auto members_to = [&](const LacpEnd& far) {
    return std::ranges::count_if(spec.members, std::bind_front(leads_to, far));
  };
  LacpEnd& chosen = partners_[lag];
  if (members_to(chosen) == 0) {
    for (const LagSpec::Member& each : spec.members) {
      const LacpEnd* far = partner_of(each);
      if (far != nullptr && members_to(*far) > members_to(chosen)) chosen = *far;
    }
  }
  const auto usable = std::ranges::count_if(spec.members, [&](const LagSpec::Member& each) {
    return each.share != 0 && leads_to(chosen, each);
  });
  const bool is_wanted = usable >= spec.min_links && !is_shut_down && hold_ == Hold::kNone;
  for (const LagSpec::Member& each : spec.members) {
    Member& member = members_.at(each.port);
    member.is_selected = member.is_up && (!member.lacp || leads_to(chosen, each));
    if (member.lacp) member.lacp->attach(member.is_selected && is_wanted, repels_);
  }
}

/// Empty if frames can be sent on it.
std::string_view LagTable::obstacle_of(const Member& member) const {
  if (!member.is_up) return "it is down";
  if (member.is_shut_down) return "the LAG is shut down";
  if (member.lacp) {
    const LacpEnd* partner = member.lacp->partner();
    const LacpEnd& actor = member.lacp->actor();
    if (partner == nullptr || actor.has(LacpEnd::kExpired)) return "no partner speaks LACP";
    if (is_looped(*member.lacp)) return "it is looped back to its own LAG";
    if (!member.is_selected) return "it leads to another partner";
    if (hold_ == Hold::kStarting) return "the node is starting";
    if (hold_ == Hold::kNone && !actor.has(LacpEnd::kInSync))
      return "the LAG has fewer than min_links";
    if (!partner->has(LacpEnd::kInSync) || !partner->has(LacpEnd::kCollecting))
      return "the partner does not use it";
  }
  if (member.bfd && !member.bfd->status().usable.value_or(member.was_in_use))
    return member.lacks_address ? "the node has no address to send BFD from" : "BFD is down";
  return {};
}

void LagTable::decide(PortId lag, const LagSpec& spec) {
  uint32_t in_use = 0;
  for (const LagSpec::Member& each : spec.members) {
    Member& member = members_.at(each.port);
    MemberStatus& status =
        member.status = {.collects = member.is_selected, .reason = obstacle_of(member)};
    status.distributes = status.reason.empty();
    in_use += status.distributes && each.share != 0 ? 1 : 0;
    if (member.bfd) status.bfd = member.bfd->status().state;
    if (!member.lacp) continue;
    // What the partner has sent before it hears of a drain is still forwarded.
    status.collects &= repels_ || member.lacp->actor().has(LacpEnd::kCollecting);
    if (const LacpEnd* partner = member.lacp->partner()) {
      status.partner_system = partner->system;
      status.partner_key = partner->key.value();
      status.partner_port = partner->port.value();
    }
  }
  is_down_[raw(lag)] = in_use < spec.min_links;
}

void LagTable::publish(const Edge& edge) {
  Outages& outages = mailbox_.outages();
  const auto is_same = [](const auto& now, const auto& before) {
    return now.first == before.first && now.second.status == before.second;
  };
  if (!std::ranges::equal(members_, published_, is_same)) {
    published_.clear();
    uint32_t collecting = 0;
    uint32_t distributing = 0;
    for (const auto& [port, member] : members_) {
      published_[port] = member.status;
      collecting |= (member.status.collects ? 1U : 0U) << raw(port);
      distributing |= (member.status.distributes ? 1U : 0U) << raw(port);
    }
    outages.set_members(collecting, distributing);
    mailbox_.set_members(published_);
  }
  for (const auto& [lag, spec] : edge.lags) {
    if (outages.has(lag) == is_down_[raw(lag)]) continue;
    outages.set(lag, is_down_[raw(lag)]);
    outages.announce();
  }
}

Time LagTable::speak(PortId port, Member& member, const Tables& tables, const Edge& edge,
                     Time now) {
  if (const std::optional<Lacpdu> pdu = member.lacp ? member.lacp->next(now) : std::nullopt) {
    send_(port, frame_of(*pdu, member.mac));
  }
  std::optional<BfdSession>& session = member.bfd ? member.bfd : member.ending_bfd;
  if (!session) return Time::max();
  const IpAddress& neighbor = member.bfd_neighbor;
  while (const std::optional<BfdPacket> packet = session->next(now)) {
    const std::optional<IpAddress> source =
        OwnAddresses(edge, tables, {member.lag}).toward(neighbor);
    member.lacks_address = !source;
    if (!source || !member.is_up) continue;
    Buffer data;
    append(data, *packet);
    const IpFields fields{
        .source = *source, .destination = neighbor, .ttl = kOnLinkTtl, .dscp = kControlDscp};
    send_(port, make_frame(kMemberBfdMac, member.mac, {}, ethertype_of(neighbor),
                           make_udp_packet(fields, udp_port::kFirstDynamic + raw(port),
                                           udp_port::kMemberBfd, data)));
  }
  // A session that has just expired is acted on at once.
  return !member.bfd || session->status().state == member.status.bfd ? session->due() : now;
}

}  // namespace braid
