#include <absl/strings/ascii.h>
#include <absl/strings/str_split.h>
#include <fmt/format.h>

#include <map>

#include "client/braidctl/client.h"
#include "client/braidctl/status_tables.h"
#include "common/files/message_writer.h"
#include "common/files/scalars.h"
#include "common/nearest.h"
#include "common/problem.h"

namespace braid::ctl {
namespace {

void add_entry(v1::ExplainRequest& request, absl::string_view text) {
  const std::vector<std::string> parts = absl::StrSplit(text, ':');
  if (parts.size() > 3) throw Problem("", quote(std::string(text)) + " is not LABEL[:TC[:TTL]]");
  v1::StackEntry& entry = *request.add_stack();
  entry.set_label(absl::AsciiStrToLower(parts[0]) == "eli" ? 7
                                                           : parse_unsigned(parts[0], UINT32_MAX));
  if (parts.size() > 1) entry.set_tc(parse_unsigned(parts[1], UINT32_MAX));
  if (parts.size() > 2) entry.set_ttl(parse_unsigned(parts[2], UINT32_MAX));
}

uint32_t protocol_number(const std::string& text) {
  static const std::map<std::string, uint32_t> kNumbers = {
      {"icmp", 1}, {"tcp", 6},     {"udp", 17},   {"dccp", 33},     {"gre", 47},
      {"esp", 50}, {"icmpv6", 58}, {"sctp", 132}, {"udplite", 136},
  };
  if (!text.empty() && absl::ascii_isdigit(text[0])) return parse_unsigned(text, UINT32_MAX);
  if (const auto found = kNumbers.find(absl::AsciiStrToLower(text)); found != kNumbers.end())
    return found->second;
  Nearest nearest(text);
  for (const auto& [name, number] : kNumbers) nearest.consider(name);
  throw Problem("--proto", quote(text) + " is no number and no known name" + nearest.hint());
}

/// By default from the ranges for benchmarks (RFC 2544, 5180), which no node has as its own.
std::string source_of(const ExplainOptions& options) {
  if (!options.source.empty()) return options.source;
  return options.destination.find(':') == std::string::npos ? "198.18.0.1" : "2001:2::1";
}

void add_assumptions(Table& table, const ExplainOptions& options, const v1::Explanation& answer) {
  if (options.port.empty() && !answer.port().empty()) {
    table.add({"assumed", "arrives on port " + answer.port() +
                              (answer.vlan() == 0 ? "" : ", VLAN " + vlans_of(answer))});
  }
  if (options.source.empty() && !options.destination.empty())
    table.add({"assumed", "comes from " + source_of(options)});
}

v1::ExplainRequest request_of(const ExplainOptions& options) {
  v1::ExplainRequest request;
  request.set_port(options.port);
  request.set_vrf(options.vrf);
  request.set_vlan(options.vlan);
  request.set_inner_vlan(options.inner_vlan);
  for (const std::string& argument : options.stack) {
    for (const absl::string_view entry :
         absl::StrSplit(argument, absl::ByAnyChar(",/ "), absl::SkipEmpty())) {
      add_entry(request, entry);
    }
  }
  if (options.destination.empty()) return request;
  v1::Flow& flow = *request.mutable_flow();
  flow.set_source(source_of(options));
  flow.set_destination(options.destination);
  flow.set_protocol(protocol_number(options.protocol));
  flow.set_source_port(options.source_port);
  flow.set_destination_port(options.destination_port);
  flow.set_flow_label(options.flow_label);
  flow.set_dscp(options.dscp);
  if (options.ttl) flow.set_ttl(*options.ttl);
  return request;
}

void add_outgoing(Table& table, const v1::Explanation::Forwarded& out) {
  table.add({"next hop",
             fmt::format("{}: {}port {}, queue {}", out.next_hop(),
                         out.link().empty() ? "" : "link " + out.link() + ", ",
                         out.member().empty() ? out.port() : out.port() + " by " + out.member(),
                         out.queue())});
  if (!out.tunnel().empty()) table.add({"tunnel", out.tunnel()});
  for (const std::string& link : out.forwarding_adjacencies()) table.add({"inside", link});
  const char* heading = "out";
  for (const v1::StackEntry& entry : out.stack()) {
    table.add({std::exchange(heading, ""),
               fmt::format("label {}, TC {}, TTL {}", entry.label(), entry.tc(), entry.ttl())});
  }
  if (out.stack().empty()) table.add({heading, out.ethertype() + ", unlabelled"});
  if (out.has_ip_ttl()) table.add({"IP TTL", std::to_string(out.ip_ttl())});
}

}  // namespace

void explain(const Common& common, const ExplainOptions& options) {
  v1::ExplainRequest request = request_of(options);
  // With nothing but a destination, the question is about the default VRF, whatever the first port
  // is.
  if (request.has_flow() && options.source.empty() && options.port.empty() && options.vrf.empty() &&
      options.vlan == 0)
    request.set_vrf("default");
  const v1::Explanation answer = Client(common).call(&v1::Braid::Stub::Explain, request);
  if (common.json) return fmt::print("{}\n", to_json(answer));

  Table table({"", ""});
  add_assumptions(table, options, answer);
  if (!answer.route().empty()) {
    std::vector<std::string> keys;
    for (const v1::HashKey& key : answer.keys()) keys.push_back(key.name() + " " + key.value());
    table.add({"route", answer.route()});
    table.add({"keys", keys.empty() ? "none" : fmt::format("{}", fmt::join(keys, ", "))});
    table.add({"hash", fmt::format("{:#010x}, bucket {}", answer.hash(), answer.bucket())});
  }
  if (answer.has_forwarded()) add_outgoing(table, answer.forwarded());
  if (answer.has_dropped())
    table.add({"dropped", answer.dropped().reason() + ": " + answer.dropped().help()});
  if (answer.dropped().reason() == "label_from_customer" && options.port.empty() &&
      request.vrf().empty()) {
    table.add({"what to do", "add `--vrf default` or `--port`, so that it arrives from the core"});
  } else if (!answer.dropped().advice().empty()) {
    table.add({"what to do", answer.dropped().advice()});
  }
  if (!answer.slow_path().empty()) table.add({"slow path", answer.slow_path()});
  fmt::print("{}", table.text());
}

}  // namespace braid::ctl
