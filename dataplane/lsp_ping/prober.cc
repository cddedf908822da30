#include "dataplane/lsp_ping/prober.h"

#include "common/wall_clock.h"
#include "dataplane/lsp_ping/stacks.h"
#include "pipelines/wire/echo.h"

namespace braid {
namespace {

std::vector<Entry> outgoing_stack(const Lsp& lsp, const Prober::Probe& probe) {
  const Lsp::Way& way = lsp.ways[probe.way];
  std::vector<Entry> stack = first_labels(way, probe.flow.entropy);
  const std::vector<size_t> paired = paired_labels(stack);

  uint8_t ttl = UINT8_MAX;
  for (size_t n = 0, level = paired.size(); n < stack.size(); ++n) {
    if (std::ranges::count(paired, n) > 0) ttl = probe.ttls[--level];
    // Router Alert takes the TTL of the label that it is about, and an ELI that of the one above.
    const bool is_alert = stack[n].label() == Label::kRouterAlert && level > 0;
    stack[n] = Entry(stack[n].label(), lsp.tc, false, is_alert ? probe.ttls[level - 1] : ttl);
    if (is_entropy_label(stack, n)) stack[n] = stack[n].with_ttl(0);
  }
  if (way.has_flow_label) stack.back() = Entry(stack.back().label(), 0, true, 1);
  std::erase_if(stack, [](Entry entry) { return entry.label() == Label::kImplicitNull; });
  return stack;
}

}  // namespace

IpAddress destination_for(const Lsp& lsp, const FlowValues& flow) {
  return flow.address ? echo_address(*flow.address, lsp.source.v6)
                      : RouterInterface::unknown(lsp.source.v6).router;
}

std::vector<Fec> fec_stack_for(std::span<const Entry> stack, std::span<const Fec> fecs) {
  const std::vector<size_t> paired = paired_labels(stack);
  std::vector<Fec> upwards;
  size_t left = fecs.size();
  for (size_t n = stack.size(); n > 0 && left > 0; --n) {
    const uint32_t label = raw(stack[n - 1].label());
    if (std::ranges::count(paired, n - 1) == 0) {
      upwards.push_back(
          Fec::of_label(is_entropy_label(stack, n - 1) ? Fec::kEntropyLabel : Fec::kNil, label));
    } else {
      --left;
      upwards.push_back(fecs[left].type == Fec::kEntropyLabel
                            ? Fec::of_label(Fec::kEntropyLabel, label)
                            : fecs[left]);
    }
  }
  while (left > 0) upwards.push_back(fecs[--left]);
  return {upwards.rbegin(), upwards.rend()};
}

std::vector<Entry> with_entropy(std::vector<Entry> labels, std::span<const Fec> fecs,
                                std::span<const uint32_t> values) {
  const std::vector<size_t> places = entropy_places(labels, fecs);
  for (size_t n = 0; n < std::min(places.size(), values.size()); ++n) {
    Entry& entry = labels[places[places.size() - 1 - n]];
    entry = with_label(entry, values[n]);
  }
  return labels;
}

std::vector<Entry> first_labels(const Lsp::Way& way, uint32_t entropy) {
  return with_entropy(way.first.labels, way.fecs, std::vector(way.first.labels.size(), entropy));
}

uint32_t Prober::send(const Lsp& lsp, Probe probe) {
  const bool v6 = lsp.source.v6;
  Echo& echo = probe.echo;
  echo.handle = Be32(session_.handle());
  echo.sequence = Be32(session_.sent() + 1);
  echo.sent = EchoHeader::ntp(unix_time());
  const size_t least =
      (v6 ? sizeof(Ipv6Header) : sizeof(Ipv4Header)) + sizeof(UdpHeader) + echo.write(v6).size();
  if (probe.size > least)
    echo.pad.assign(std::max(probe.size - least, size_t{8}) - 4, 1);  // not to be copied

  const std::vector<Entry> stack = outgoing_stack(lsp, probe);
  Buffer payload = write_stack(stack);
  if (lsp.has_channel) append(payload, channel_header(v6));
  append_bytes(payload, make_udp_packet({.source = lsp.source,
                                         .destination = destination_for(lsp, probe.flow),
                                         .ttl = 1},
                                        kProbePort, udp_port::kLspPing, echo.write(v6)));
  return session_.send(
      {lsp.ways[probe.way].link, lsp.tc,
       make_frame({}, {}, {}, stack.empty() ? ethertype_of(lsp.source) : ethertype::kMpls,
                  payload)});
}

std::vector<std::optional<Prober::Result>> Prober::ask(const Lsp& lsp,
                                                       const std::vector<Probe>& probes) {
  constexpr size_t kAtOnce = 64;
  std::vector<std::optional<Result>> results(probes.size());
  for (int attempt = 0; attempt < 2; ++attempt) {
    std::map<uint32_t, size_t> asked;
    for (size_t n = 0; n < probes.size() || session_.outstanding() > 0;) {
      if (n < probes.size() && session_.outstanding() < kAtOnce) {
        if (!results[n]) asked[send(lsp, probes[n])] = n;
        ++n;
      } else if (std::optional<Event> event = session_.next()) {
        results[asked.at(event->sequence)] = std::move(event->result);
      } else {
        return results;
      }
    }
  }
  return results;
}

}  // namespace braid
