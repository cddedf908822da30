// ping and traceroute to an IP address.
#include <fmt/format.h>

#include "client/braidctl/follow.h"
#include "client/braidctl/ping_summary.h"
#include "common/files/message_writer.h"
#include "common/problem.h"

namespace braid::ctl {
namespace {

v1::PingIpRequest ping_ip_request(const ProbeOptions& options) {
  v1::PingIpRequest request;
  request.set_destination(options.address);
  request.set_vrf(options.vrf);
  request.set_source(options.source);
  request.set_timeout_ms(in_ms(options.timeout));
  request.set_dscp(options.dscp);
  return request;
}

std::string meaning_with_mtu(const v1::IpEcho& echo) {
  return echo.meaning() + (echo.has_mtu() ? fmt::format(", MTU {}", echo.mtu()) : "");
}

std::string quoted_labels(const v1::IpEcho& echo) {
  std::string text;
  for (const v1::StackEntry& entry : echo.stack()) text += fmt::format(" {}", entry.label());
  return text.empty() ? "" : " [labels" + text + "]";
}

void print_ip_echo(const v1::IpEcho& echo) {
  if (echo.responder().empty())
    return fmt::print("seq {}: {}\n", echo.sequence(), meaning_with_mtu(echo));
  fmt::print("seq {} from {}: {}{}, ttl {}, {:.3f} ms\n", echo.sequence(), echo.responder(),
             meaning_with_mtu(echo), quoted_labels(echo), echo.ttl(), round_trip_ms(echo));
}

bool ends_trace(const v1::IpEcho& echo) {
  return echo.outcome() != v1::IP_ECHO_OUTCOME_NO_ANSWER &&
         echo.outcome() != v1::IP_ECHO_OUTCOME_TTL_EXCEEDED;
}

/// A responder is named again only where it differs from the one before.
std::string hop_line(uint32_t hop, const std::vector<v1::IpEcho>& echoes) {
  std::string line = fmt::format("{:2}", hop);
  std::string last;
  for (const v1::IpEcho& echo : echoes) {
    if (echo.outcome() == v1::IP_ECHO_OUTCOME_NOT_SENT) return line + "  " + meaning_with_mtu(echo);
    if (echo.outcome() == v1::IP_ECHO_OUTCOME_NO_ANSWER) {
      line += "  *";
      continue;
    }
    std::string who = echo.responder() + quoted_labels(echo);
    if (echo.outcome() == v1::IP_ECHO_OUTCOME_ERROR) who += " (" + meaning_with_mtu(echo) + ")";
    if (std::exchange(last, who) != who) line += "  " + who;
    line += fmt::format("  {:.3f} ms", round_trip_ms(echo));
  }
  return line;
}

std::string hop_json(uint32_t hop, const std::vector<v1::IpEcho>& echoes) {
  std::vector<std::string> all;
  all.reserve(echoes.size());
  for (const v1::IpEcho& echo : echoes) all.push_back(to_json(echo));
  return fmt::format(R"({{"hop": {}, "echoes": [{}]}})", hop, fmt::join(all, ", "));
}

}  // namespace

void ping_address(const Common& common, const ProbeOptions& options) {
  v1::PingIpRequest request = ping_ip_request(options);
  request.set_count(options.count);
  request.set_interval_ms(in_ms(options.interval));
  request.set_size(options.size);
  request.set_dont_fragment(options.dont_fragment);
  if (options.ttl) request.set_ttl(*options.ttl);
  PingSummary summary;
  follow(common, &v1::Braid::Stub::PingIp, request, [&](const v1::IpEcho& echo) {
    if (summary.sent == 0 && !common.json)
      fmt::print("ping {} from {}\n", options.address, echo.source());
    summary.add(echo.outcome() == v1::IP_ECHO_OUTCOME_REPLY, echo);
    common.json ? fmt::print("{}\n", to_json(echo)) : print_ip_echo(echo);
  });
  summary.print(common.json, "replies");
  if (summary.reached == 0) throw std::runtime_error("no reply came from " + options.address);
}

void trace_address(const Common& common, const ProbeOptions& options) {
  require_range("--max-hops", options.max_hops, 1, 254);
  v1::PingIpRequest request = ping_ip_request(options);
  request.set_count(options.queries);
  request.set_interval_ms(10);
  std::vector<v1::IpEcho> echoes;
  for (uint32_t hop = 1; hop <= options.max_hops && std::ranges::none_of(echoes, ends_trace);
       ++hop) {
    request.set_ttl(hop);
    echoes.clear();
    if (!follow(common, &v1::Braid::Stub::PingIp, request,
                [&](const v1::IpEcho& echo) { echoes.push_back(echo); }))
      throw std::runtime_error("the trace was interrupted");
    std::ranges::sort(echoes, {}, &v1::IpEcho::sequence);
    if (hop == 1 && !common.json)
      fmt::print("traceroute to {} from {}\n", options.address, echoes.at(0).source());
    fmt::print("{}\n", common.json ? hop_json(hop, echoes) : hop_line(hop, echoes));
    std::ignore = std::fflush(stdout);
  }
  if (std::ranges::count(echoes, v1::IP_ECHO_OUTCOME_REPLY, &v1::IpEcho::outcome) == 0)
    throw std::runtime_error("the trace did not reach " + options.address);
}

}  // namespace braid::ctl
