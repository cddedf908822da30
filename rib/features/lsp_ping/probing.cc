#include "rib/features/lsp_ping/probing.h"

#include <fmt/core.h>

#include "common/addresses.h"
#include "dataplane/lsp_ping/dialect.h"
#include "dataplane/lsp_ping/stacks.h"
#include "dataplane/lsp_ping/tracer.h"
#include "pipelines/wire/echo.h"
#include "rib/features/lsp_ping/target.h"
#include "rib/features/probe/probe.h"

namespace braid {
namespace {

using std::chrono::milliseconds;

FlowValues flow_values_of(const v1::Probe& probe, const Lsp& lsp) {
  FlowValues flow{.entropy = probe.has_entropy() ? probe.entropy()
                                                 : lsp.fixed_entropy.value_or(kFirstOrdinaryLabel)};
  require_range("probe.entropy", flow.entropy, kFirstOrdinaryLabel, kLabelCount - 1);
  if (probe.destination().empty()) return flow;
  const IpAddress given = parse_ip("probe.destination", probe.destination());
  const uint32_t last = load<Be32>(given.bytes().last(4).data()).value();
  if (!is_echo_destination(given))
    throw Problem("probe.destination", "it is not in 127.0.0.0/8 or ::ffff:127.0.0.0/104");
  if (last >> 24 == 127) flow.address = last;
  return flow;
}

Lsp lsp_for(const Rib& rib, const v1::Probe& probe, bool by_component = false) {
  return rib.inspect([&](const State& now) { return find_lsp(now, probe, by_component); });
}

Prober prober_for(Rib& rib, const v1::Probe& probe, const std::function<bool()>& stopped) {
  try {
    return {rib.mailbox().echoes(), timeout_of(probe, "probe.timeout_ms"), stopped};
  } catch (const std::length_error& error) {
    throw Problem("", error.what(), Problem::Kind::kTooLarge);
  }
}

v1::Echo describe_echo(const std::optional<Prober::Result>& result) {
  v1::Echo echo;
  if (!result) {
    echo.set_meaning("no answer");
  } else if (result->drop) {
    echo.set_meaning(fmt::format("not sent: {}", describe(*result->drop).help));
  } else {
    echo.set_responder(format_ip(result->responder));
    echo.set_return_code(raw(result->reply.code));
    echo.set_return_subcode(result->reply.subcode);
    echo.set_meaning(std::string(meaning_of(result->reply.code)));
    echo.set_round_trip_us(result->round_trip / std::chrono::microseconds(1));
    echo.set_reached_egress(result->reply.has_reached_egress());
    if (const std::optional<bool> there = result->reply.other_control_word)
      echo.set_meaning(*there ? "control word mismatch: the far end has one, and this end none"
                              : "control word mismatch: this end has one, and the far end none");
  }
  return echo;
}

Prober::Probe ping_for(const Lsp& lsp, const FlowValues& flow, size_t size) {
  const Lsp::Way& way = lsp.ways[0];
  Prober::Probe probe{
      .flow = flow, .ttls = std::vector<uint8_t>(way.fecs.size(), UINT8_MAX), .size = size};
  // RFC 8029 §4.3, RFC 5085 §5.1.3
  if (lsp.ends_by_ttl && (probe.ttls.size() > 1 || lsp.is_pseudowire))
    probe.ttls[way.has_flow_label ? 1 : 0] = 1;
  // A Nil FEC on top would switch the validation off.
  std::span<const Fec> fecs = way.fecs;
  while (fecs.size() > (way.has_flow_label ? 2U : 1U) && fecs[0].type == Fec::kNil)
    fecs = fecs.subspan(1);
  probe.echo.flags = Be16(EchoHeader::kValidate);
  probe.echo.fecs = fec_stack_for(first_labels(way, flow.entropy), fecs);
  return probe;
}

v1::TraceHop describe_hop(const Lsp& lsp, const HopReport& report) {
  const Lsp::Way& way = lsp.ways[report.way];
  v1::TraceHop hop;
  hop.set_id(report.id);
  hop.set_parent(report.parent);
  hop.set_depth(report.depth);
  hop.set_link(way.name);
  hop.set_component(way.component);
  static_assert(v1::PathEnd_MAX == raw(HopReport::End::kLimit) &&
                v1::PATH_END_FAULT == raw(HopReport::End::kFault));
  hop.set_end(static_cast<v1::PathEnd>(report.end));
  hop.set_best_effort_reason(std::string(report.best_effort));
  if (report.expected) {
    if (const auto index = report.expected->component) hop.set_component_index(*index);
    if (report.expected->to.router.is_unicast())
      hop.set_expected_address(format_ip(report.expected->to.router));
    for (const Entry entry : report.expected->labels) hop.add_labels(raw(entry.label()));
  }
  if (report.end == HopReport::End::kNoFlow || report.end == HopReport::End::kLimit) return hop;
  *hop.mutable_echo() = describe_echo(report.result);
  hop.set_destination(format_ip(destination_for(lsp, report.flow)));
  if (!entropy_places(way.first.labels, way.fecs).empty()) hop.set_entropy(report.flow.entropy);
  return hop;
}

/// A request that is refused goes again in an older form, and counts once.
class Pinger {
 public:
  Pinger(Rib& rib, const v1::PingRequest& request, const std::function<bool()>& stopped)
      : rib_(rib),
        request_(request),
        lsp_(lsp_for(rib, request.probe())),
        flow_(flow_values_of(request.probe(), lsp_)),
        prober_(prober_for(rib, request.probe(), stopped)) {}

  void run(milliseconds interval, const std::function<void(const v1::Echo&)>& write) {
    uint32_t sent = 0;
    prober_.session().repeat(
        request_.count(), interval,
        [&] {
          follow_changes();
          send(++sent);
        },
        [&](const Prober::Event& event) { take(event, write); });
  }

 private:
  struct Sent {
    uint32_t number = 0;
    Echo request;
    Dialect dialect;
  };

  void follow_changes() {
    try {
      lsp_ = lsp_for(rib_, request_.probe());
    } catch (const Problem& problem) {
      if (problem.kind() != Problem::Kind::kConflict) throw;
      lsp_.ways[0].link = LinkId::kNone;  // an outage is what a ping is there to show
    }
  }

  void send(uint32_t number) {
    Prober::Probe probe = ping_for(lsp_, flow_, request_.size());
    dialect_.apply(probe.echo);
    awaited_[prober_.send(lsp_, probe)] = {number, probe.echo, dialect_};
  }

  void take(const Prober::Event& event, const std::function<void(const v1::Echo&)>& write) {
    Sent sent = std::move(awaited_.extract(event.sequence).mapped());
    if (event.result && sent.dialect.fall_back(sent.request, event.result->reply)) {
      dialect_ = sent.dialect;
      return send(sent.number);
    }
    v1::Echo echo = describe_echo(event.result);
    echo.set_sequence(sent.number);
    write(echo);
  }

  Rib& rib_;
  const v1::PingRequest& request_;
  Lsp lsp_;
  FlowValues flow_;
  Prober prober_;
  Dialect dialect_;
  std::map<uint32_t, Sent> awaited_;
};

}  // namespace

void run_ping(Rib& rib, const v1::PingRequest& request, const std::function<bool()>& stopped,
              const std::function<void(const v1::Echo&)>& write) {
  const milliseconds interval = interval_of(request);
  require_range("size", request.size(), 0, 16'000);
  Pinger(rib, request, stopped).run(interval, write);
}

void run_trace(Rib& rib, const v1::TraceRequest& request, const std::function<bool()>& stopped,
               const std::function<void(const v1::TraceHop&)>& write) {
  const Lsp lsp = lsp_for(rib, request.probe(), true);
  TraceOptions options{.multipath = request.multipath(),
                       .flow = flow_values_of(request.probe(), lsp)};
  if (request.has_max_hops()) options.max_hops = request.max_hops();
  require_range("max_hops", options.max_hops, 1, 254);
  Prober prober = prober_for(rib, request.probe(), stopped);
  trace_lsp(lsp, options, prober,
            [&](const HopReport& report) { write(describe_hop(lsp, report)); });
}

}  // namespace braid
