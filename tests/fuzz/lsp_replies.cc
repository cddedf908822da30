// A trace whose replies the fuzzer writes. The first step's options choose the trace.
#include "dataplane/lsp_ping/message.h"
#include "pipelines/wire/echo.h"
#include "rib/features/lsp_ping/probing.h"
#include "tests/fuzz/sample_node.h"

namespace braid::fuzz {
namespace {

/// The low three bits choose the LSP.
enum TraceOption : uint8_t { kEveryPath = 8, kTracesOverIpv6 = 16 };

constexpr size_t kMostReplies = 24;

v1::TraceRequest trace_request(const Step& first) {
  constexpr std::array<uint32_t, 4> kLabels = {100, 101, 102, 103};
  v1::TraceRequest request;
  v1::Probe& probe = *request.mutable_probe();
  const size_t lsp = first.options % 8;
  if (lsp < kLabels.size()) probe.set_label_route(kLabels.at(lsp));
  if (lsp == 4) probe.mutable_ip_route()->set_prefix("198.51.100.0/24");
  if (lsp == 5) probe.set_junction("fixed");
  if (lsp > 5) probe.set_pseudowire(lsp == 6 ? "blue" : "green");
  probe.set_source(first.has(kTracesOverIpv6) ? "2001:db8::1" : "192.0.2.1");
  probe.set_timeout_ms(1);
  request.set_multipath(first.has(kEveryPath));
  request.set_max_hops(6);
  return request;
}

/// Gives the steps in turn, each with the handle and sequence number of a request.
class Network {
 public:
  Network(Bench& bench, std::vector<Step> steps) : bench_(bench), steps_(std::move(steps)) {}

  /// The trace calls this between its steps to ask whether it should stop.
  bool answer() {
    bench_.wait({});
    for (const Buffer& frame : bench_.take_made()) {
      if (replies_ < kMostReplies) answer(frame);
    }
    return replies_ == kMostReplies;
  }

 private:
  void answer(Bytes frame) {
    const LinkHeader link = read_link_header(frame).value_or(LinkHeader{});
    Bytes packet = frame.subspan(link.size);
    if (link.type == ethertype::kMpls) packet = below_stack(packet);
    if (starts_with_channel(packet)) packet = packet.subspan(kControlWordSize);
    if (!is_echo_request(packet)) return;
    const bool v6 = ip_version(packet) == 6;
    const std::optional<Echo> request = Echo::read(udp_data_in(packet).value_or(Bytes{}), v6);
    require(request.has_value(), "a request has a header, whatever the replies were");

    Step step = steps_[replies_++ % steps_.size()];
    if (request && step.data.size() >= sizeof(EchoHeader))
      store(&step.data[offsetof(EchoHeader, handle)],
            std::array{request->handle, request->sequence});
    IpAddress responder = ip(v6 ? "2001:db8:7::" : "203.0.113.0");
    responder.octets.at(v6 ? 15 : 3) = 100 + step.options / 32;
    bench_.receive(kCorePort, ip_frame(make_udp_packet(
                                  {.source = responder, .destination = source_of(packet)},
                                  udp_port::kLspPing, udp_port::kFirstDynamic, step.data)));
  }

  Bench& bench_;
  std::vector<Step> steps_;
  size_t replies_ = 0;
};

void run_lsp_replies(Bytes input) {
  if (input.empty()) return;
  Bench& bench = sample_bench();
  std::vector<Step> steps = steps_of(input);
  const v1::TraceRequest request = trace_request(steps[0]);
  Network network(bench, std::move(steps));
  std::vector<uint32_t> depths = {0};
  run_trace(
      bench.rib(), request, [&] { return network.answer(); },
      [&](const v1::TraceHop& hop) {
        require(hop.id() == depths.size() && hop.parent() < hop.id(), "a hop follows its parent");
        require(hop.depth() == depths[hop.parent()] + 1, "and lies one deeper");
        require(!hop.has_echo() || hop.depth() <= request.max_hops(), "a trace keeps to max_hops");
        depths.push_back(hop.depth());
      });
  bench.finish();
}

std::vector<Buffer> lsp_reply_seeds() {
  const auto mapping = [](uint32_t label, uint8_t flags, const MultipathData& flows) {
    return Downstream{.flags = flags,
                      .to = {ip("192.0.2.9"), ip("10.0.0.9")},
                      .labels = read_stack(stack_of({label, 7, 16})),
                      .multipath = flows};
  };
  const auto reply = [](ReturnCode code, std::vector<Downstream> downstreams) {
    Echo echo;
    echo.type = EchoHeader::kReply;
    echo.code = code;
    echo.downstreams = std::move(downstreams);
    if (echo.downstreams.empty()) echo.arrival = {{ip("192.0.2.9")}, read_stack(stack_of({200}))};
    return echo;
  };
  const ValueSet addresses{SetType::kAddressMask, {0x7F000001, 0x7F000003}};
  Downstream tunnel = mapping(203, Downstream::kPushesEntropy, {true, addresses, {}, {4096, 4097}});
  tunnel.changes = {{false}, {true, Fec::of_prefix(Fec::kLdp, {ip("192.0.2.9"), 32})}};
  const std::array replies = {
      reply(ReturnCode::kSwitched,
            {mapping(201, Downstream::kLabelBased, {true, {}, {SetType::kLabelMask, {16, 18}}}),
             mapping(202, Downstream::kLabelBased, {true, {}, {SetType::kLabelMask, {17}}})}),
      reply(ReturnCode::kFecChange, {tunnel}), reply(ReturnCode::kSwitched, {}),
      reply(ReturnCode::kEgress, {})};

  std::vector<Buffer> seeds;
  for (uint8_t options = 0; options < 32; ++options) {
    std::vector<Step> steps;
    for (size_t n = options % 3; n < replies.size(); ++n)
      steps.push_back({options, replies.at(n).write((options & kTracesOverIpv6) != 0)});
    seeds.push_back(input_of(steps));
  }
  return seeds;
}

}  // namespace

const Target kLspReplies = {"lsp_replies", run_lsp_replies, lsp_reply_seeds};

}  // namespace braid::fuzz
