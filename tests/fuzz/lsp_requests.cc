// MPLS echo requests. A step is a label stack and, below its bottom, the message.
#include "dataplane/lsp_ping/message.h"
#include "pipelines/wire/echo.h"
#include "tests/fuzz/sample_node.h"

namespace braid::fuzz {
namespace {

enum RequestOption : uint8_t { kAsksOverIpv6 = 1, kOnChannel = 2, kUnlabelled = 4 };

void require_answer_to(Bytes request, Bytes frame) {
  const LinkHeader link = read_link_header(frame).value_or(LinkHeader{});
  Bytes payload = frame.subspan(link.size);
  if (link.type == ethertype::kMpls) payload = below_stack(payload);
  if (starts_with_channel(payload)) payload = payload.subspan(kControlWordSize);
  const std::optional<Bytes> packet = whole_ip_packet(payload);
  if (!packet || udp_port_of(transport_of(*packet)) != udp_port::kFirstDynamic) return;

  const std::optional<Echo> reply =
      Echo::read(udp_data_in(*packet).value_or(Bytes{}), ip_version(*packet) == 6);
  require(reply && !reply->malformed && reply->type == EchoHeader::kReply,
          "a reply is well-formed");
  require(request.size() >= sizeof(EchoHeader), "only a whole header is answered");
  const auto asked = load<EchoHeader>(request.data());
  require(reply && reply->handle == asked.handle && reply->sequence == asked.sequence &&
              reply->sent == asked.sent && asked.type == EchoHeader::kRequest,
          "a reply names its request");
}

void run_lsp_requests(Bytes input) {
  Bench& bench = sample_bench();
  for (const Step& step : steps_of(input)) {
    const bool v6 = step.has(kAsksOverIpv6);
    const Bytes message = below_stack(step.data);
    const Buffer packet = udp_packet(v6 ? "2001:db8:7::5" : "203.0.113.5", v6 ? "::1" : "127.0.0.1",
                                     udp_port::kLspPing, message, 1);
    Buffer payload(step.data.begin(), step.data.end() - std::ssize(message));
    if (step.has(kOnChannel)) append(payload, channel_header(v6));
    append_bytes(payload, packet);
    // Without a bottom the stack would run on into the packet.
    if (message.empty()) continue;
    bench.receive(kCorePort,
                  step.has(kUnlabelled) ? ip_frame(packet) : frame_of(ethertype::kMpls, payload));
    for (const Buffer& frame : bench.take_made()) require_answer_to(message, frame);
  }
  bench.finish();
}

std::vector<Buffer> lsp_request_seeds() {
  const ValueSet addresses{SetType::kAddressMask, {0x7F000001, 0x7F000002, 0x7F000011}};
  const ValueSet labels{SetType::kLabelMask, {4096, 4097, 4100}};
  const std::array<MultipathData, 4> offers = {{{.addresses = {SetType::kRanges, addresses.values}},
                                                {.addresses = {SetType::kAddresses, {0x7F000001}}},
                                                {.labels = labels},
                                                {true, addresses, labels}}};
  const Fec ldp = Fec::of_prefix(Fec::kLdp, {ip("203.0.113.7"), 32});
  const Fec bgp = Fec::of_prefix(Fec::kBgp, {ip("2001:db8:2::"), 48});
  const Fec nil = Fec::of_label(Fec::kNil, 7);
  const Fec entropy = Fec::of_label(Fec::kEntropyLabel, 4096);

  std::vector<Buffer> seeds;
  const auto add = [&](int options, const Buffer& stack, const std::vector<Fec>& fecs) {
    for (const MultipathData& offer : offers) {
      const bool v6 = seeds.size() % 3 == 0;
      Echo echo;
      echo.flags = Be16(EchoHeader::kValidate);
      echo.reply_mode = options == kOnChannel ? EchoHeader::kByChannel : EchoHeader::kByUdp;
      echo.fecs = fecs;
      echo.downstreams = {{.flags = Downstream::kWantsArrival,
                           .to = {ip("192.0.2.1"), ip("10.0.0.1")},
                           .labels = read_stack(stack),
                           .multipath = offer}};
      echo.pad = {2, 0, 0};
      seeds.push_back(input_of({{static_cast<uint8_t>(options | (v6 ? kAsksOverIpv6 : 0)),
                                 joined({stack, echo.write(v6)})}}));
    }
  };
  add(0, stack_of({100, 7, 4096}, 1), {ldp, nil, entropy});
  add(0, stack_of({102}, 1), {bgp});
  for (const uint32_t label : {50, 51, 101, 103, 107, 900, 902, 983040})
    add(0, stack_of({label}, 1), {Fec{}});
  add(kOnChannel, stack_of({52, 4096}), {{Fec::kPseudowire128, Buffer(14)}, entropy});
  add(kOnChannel, stack_of({104, 4096}, 1), {{Fec::kPseudowire129, Buffer(16)}, entropy});
  add(kUnlabelled, stack_of({3}), {{Fec::kRsvp, Buffer(20)}, {Fec::kVpn, Buffer(13)}});
  return seeds;
}

}  // namespace

const Target kLspRequests = {"lsp_requests", run_lsp_requests, lsp_request_seeds};

}  // namespace braid::fuzz
