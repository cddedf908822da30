#include "rib/features/ip_ping/ip_ping.h"

#include <fmt/core.h>

#include "common/addresses.h"
#include "rib/features/probe/probe.h"
#include "rib/features/vrf/vrf.h"

namespace braid {
namespace {

std::optional<IpAddress> source_toward(const Edge& edge, VrfId vrf, const IpAddress& destination) {
  if (const std::optional<Place> place = edge.connected_place(vrf, destination)) {
    for (const IpPrefix& own : edge.interfaces.at(*place).addresses) {
      if (own.contains(destination)) return own.address;
    }
  }
  return edge.first_address(vrf, destination.v6);
}

IpAddress source_for(const State& state, const v1::PingIpRequest& asked, const PingRequest& ping) {
  const IpAddress& destination = ping.ip.destination;
  const std::string vrf = canonical_vrf(asked.vrf());
  const std::string where = vrf.empty() ? "the default VRF" : "the VRF " + quote(vrf);
  if (asked.source().empty()) {
    if (const auto found = source_toward(state.tables.edge(), ping.vrf, destination)) return *found;
    throw Problem("source",
                  fmt::format("the node has no IPv{} address in {}, to which a reply could come",
                              destination.v6 ? 6 : 4, where),
                  Problem::Kind::kConflict);
  }
  const IpAddress source = parse_unicast("source", asked.source());
  if (source.v6 != destination.v6)
    throw Problem("source", "it is of another IP version than the destination");
  if (source.is_link_local() || !state.tables.is_own_address(source, ping.vrf))
    throw Problem("source", "it is no address of the node's in " + where, Problem::Kind::kConflict);
  return source;
}

PingRequest request_for(const State& state, const v1::PingIpRequest& asked) {
  constexpr size_t kUsualData = 56;
  PingRequest ping{.ip = {.destination = parse_unicast("destination", asked.destination()),
                          .dont_fragment = asked.dont_fragment()}};
  if (ping.ip.destination.is_link_local())
    throw Problem("destination", "it is link-local, and so in no VRF");
  const size_t least = least_ping_size(ping.ip.destination.v6);
  ping.size = asked.size() == 0 ? least + kUsualData : asked.size();
  require_range("size", ping.size, least, 16'000);
  if (asked.has_ttl()) {
    require_range("ttl", asked.ttl(), 1, 254);
    ping.ip.ttl = static_cast<uint8_t>(asked.ttl());
  }
  require_range("dscp", asked.dscp(), 0, 63);
  ping.ip.dscp = static_cast<uint8_t>(asked.dscp());
  const std::string vrf = canonical_vrf(asked.vrf());
  if (!vrf.empty()) state.objects.require(kVrfs, "vrf", vrf);
  ping.vrf = vrf_id(state, vrf, Version::kPublished);
  ping.ip.source = source_for(state, asked, ping);
  return ping;
}

v1::IpEcho describe_ip_echo(const PingExchange::Event& event) {
  v1::IpEcho echo;
  echo.set_sequence(event.sequence);
  echo.set_meaning("no answer");
  if (!event.result) return echo;
  const PingAnswer& answer = event.result->reply;
  if (answer.mtu) echo.set_mtu(*answer.mtu);
  if (const std::optional<Drop> drop = event.result->drop) {
    echo.set_outcome(v1::IP_ECHO_OUTCOME_NOT_SENT);
    echo.set_meaning(fmt::format("not sent: {} ({})", describe(*drop).help, describe(*drop).name));
    return echo;
  }
  static_assert(v1::IP_ECHO_OUTCOME_ERROR ==
                v1::IP_ECHO_OUTCOME_REPLY + raw(PingAnswer::Kind::kError));
  echo.set_outcome(static_cast<v1::IpEchoOutcome>(v1::IP_ECHO_OUTCOME_REPLY + raw(answer.kind)));
  echo.set_meaning(std::string(answer.meaning));
  echo.set_responder(format_ip(event.result->responder));
  echo.set_round_trip_us(event.result->round_trip / std::chrono::microseconds(1));
  echo.set_ttl(answer.ttl);
  describe_stack(answer.stack, echo);
  return echo;
}

}  // namespace

void run_ip_ping(Rib& rib, const v1::PingIpRequest& request, const std::function<bool()>& stopped,
                 const std::function<void(const v1::IpEcho&)>& write) {
  const std::chrono::milliseconds interval = interval_of(request);
  const std::chrono::milliseconds timeout = timeout_of(request, "timeout_ms");
  const auto ping_now = [&] {
    return rib.inspect([&](const State& now) { return request_for(now, request); });
  };
  const PingRequest ping = ping_now();

  std::optional<PingExchange::Session> session;
  try {
    // An identifier is easy to guess, and one VRF's hosts must not answer for another's.
    session.emplace(rib.mailbox().pings(), timeout, stopped, [&](const PingAnswer& answer) {
      return answer.vrf == ping.vrf && answer.destination == ping.ip.source;
    });
  } catch (const std::length_error& error) {
    throw Problem("", error.what(), Problem::Kind::kTooLarge);
  }
  const auto send = [&] {
    // A deleted VRF's ID can pass to another.
    if (ping_now().vrf != ping.vrf)
      throw Problem("vrf", "it has been deleted and made anew", Problem::Kind::kConflict);
    session->send(ping);
  };
  session->repeat(request.count(), interval, send, [&](const PingExchange::Event& event) {
    v1::IpEcho echo = describe_ip_echo(event);
    echo.set_source(format_ip(ping.ip.source));
    write(echo);
  });
}

}  // namespace braid
