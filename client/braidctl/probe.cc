// ping and trace of an LSP.
#include <fmt/format.h>

#include <fstream>

#include "client/braidctl/follow.h"
#include "client/braidctl/paths.h"
#include "client/braidctl/ping_summary.h"
#include "common/files/message_writer.h"

namespace braid::ctl {
namespace {

v1::Probe probe_of(const ProbeOptions& options) {
  v1::Probe probe;
  if (options.label) probe.set_label_route(*options.label);
  if (!options.junction.empty()) probe.set_junction(options.junction);
  if (!options.pseudowire.empty()) probe.set_pseudowire(options.pseudowire);
  if (!options.prefix.empty()) {
    probe.mutable_ip_route()->set_prefix(options.prefix);
    probe.mutable_ip_route()->set_vrf(options.vrf);
  }
  probe.set_source(options.source);
  probe.set_destination(options.destination);
  probe.set_link(options.link);
  probe.set_component(options.component);
  if (!options.vccv.empty())
    probe.set_vccv(options.vccv == "ttl" ? v1::VCCV_TTL : v1::VCCV_ROUTER_ALERT);
  if (options.entropy_label) probe.set_entropy_label(*options.entropy_label);
  if (options.entropy) probe.set_entropy(*options.entropy);
  probe.set_tc(options.tc);
  probe.set_timeout_ms(in_ms(options.timeout));
  return probe;
}

void print_echo(const v1::Echo& echo) {
  if (echo.responder().empty()) return fmt::print("seq {}: {}\n", echo.sequence(), echo.meaning());
  fmt::print("seq {} from {}: {} (code {}), {:.3f} ms\n", echo.sequence(), echo.responder(),
             echo.meaning(), echo.return_code(), round_trip_ms(echo));
}

}  // namespace

void ping(const Common& common, const ProbeOptions& options) {
  v1::PingRequest request;
  *request.mutable_probe() = probe_of(options);
  request.set_count(options.count);
  request.set_interval_ms(in_ms(options.interval));
  request.set_size(options.size);
  PingSummary summary;
  follow(common, &v1::Braid::Stub::Ping, request, [&](const v1::Echo& echo) {
    summary.add(echo.reached_egress(), echo);
    common.json ? fmt::print("{}\n", to_json(echo)) : print_echo(echo);
  });
  summary.print(common.json, "reached the egress");
  if (summary.reached == 0) throw std::runtime_error("no request reached the egress");
}

void trace(const Common& common, const ProbeOptions& options) {
  v1::TraceRequest request;
  *request.mutable_probe() = probe_of(options);
  request.set_multipath(options.multipath);
  request.set_max_hops(options.max_hops);
  Paths paths;
  const bool whole = follow(common, &v1::Braid::Stub::Trace, request, [&](const v1::TraceHop& hop) {
    paths.add(hop);
    if (!common.json && !options.multipath) fmt::print("{}\n", Paths::line(hop));
  });
  if (common.json || options.multipath)
    fmt::print("{}", common.json ? paths.json() + "\n" : paths.text());
  std::ignore = std::fflush(stdout);
  if (!options.dot.empty() && !(std::ofstream(options.dot) << paths.dot()).flush())
    throw std::runtime_error(options.dot + ": it cannot be written");
  if (!whole) throw std::runtime_error("the trace was interrupted");
  if (paths.reached() == 0 || paths.reached() < paths.count())
    throw std::runtime_error(options.multipath ? "not every path reaches an egress"
                                               : "the trace did not reach an egress");
}

}  // namespace braid::ctl
