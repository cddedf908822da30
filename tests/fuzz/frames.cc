// Bursts of any frames, through every stage and the slow path.
#include "pipelines/wire/tunnel.h"
#include "tests/fuzz/sample_node.h"

namespace braid::fuzz {
namespace {

enum FrameOption : uint8_t { kFromCustomer = 1, kMended = 2, kEndsBurst = 4, kLongPause = 8 };

void mend_frame(Buffer& frame) {
  const std::optional<LinkHeader> link = read_link_header(frame);
  if (!link) return;
  Bytes packet = Bytes(frame).subspan(link->size);
  if (link->type == ethertype::kMpls) packet = below_stack(packet);
  if (link->type != ethertype::kArp) mend_packet(std::span(frame).last(packet.size()));
}

void require_kept_apart(PortId from, const Bench::Fate& fate) {
  if (fate.drop) return;
  require(from != kAccessPort || fate.port == kAccessPort || fate.port == kVpnPort,
          "a customer's frame stays in its VPN");
  if (fate.port != kSecretPort) return;
  const std::optional<Bytes> packet = whole_ip_packet(Bytes(fate.frame).subspan(kEthernetSize));
  require(packet && wire_of(transport_of(*packet)) == Wire::kEsp,
          "a protected tunnel sends no clear text");
}

void run_frames(Bytes input) {
  Bench& bench = sample_bench();
  std::vector<Step> steps = steps_of(input);
  std::vector<Buffer> burst;
  for (Step& step : steps) {
    if (step.has(kMended)) mend_frame(step.data);
    burst.push_back(std::move(step.data));
    if (!step.has(kEndsBurst) && burst.size() < kBurstSize && &step != &steps.back()) continue;
    const PortId port = step.has(kFromCustomer) ? kAccessPort : kCorePort;
    for (const Bench::Fate& fate : bench.receive(port, std::exchange(burst, {})))
      require_kept_apart(port, fate);
    if (step.has(kLongPause)) bench.wait(std::chrono::seconds(2));
  }
  bench.finish();
}

std::vector<Buffer> frame_seeds() {
  std::vector<Buffer> seeds;
  const auto add = [&](const std::vector<Buffer>& frames, uint8_t options) {
    std::vector<Step> mixed;
    for (const Buffer& frame : frames) {
      seeds.push_back(input_of({mixed.emplace_back(Step{options, frame})}));
      if (frame.size() < 70) seeds.push_back(input_of(std::vector(17, mixed.back())));
    }
    seeds.push_back(input_of(mixed));
  };
  add(core_frames(), kMended);
  add(access_frames(), kMended | kFromCustomer);
  return seeds;
}

}  // namespace

const Target kFrames = {"frames", run_frames, frame_seeds};

}  // namespace braid::fuzz
