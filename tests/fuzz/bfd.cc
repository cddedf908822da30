// A neighbour's BFD packets, with time passing in between.
#include "dataplane/packets/discovery.h"
#include "tests/fuzz/sample_node.h"

namespace braid::fuzz {
namespace {

/// The upper four bits are the pause that follows.
enum BfdOption : uint8_t { kOverIpv6 = 1, kKnowsDiscriminator = 2 };

class BfdPeer {
 public:
  BfdPeer(Bench& bench, const char* address, const char* node)
      : bench_(bench), address_(address), node_(node) {
    bench.receive(kCorePort, make_request(ip(node), ip(address), kPeerMac, {}));
  }

  void send(Step step) {
    if (step.has(kKnowsDiscriminator) && step.data.size() >= sizeof(BfdPacket))
      store(&step.data[offsetof(BfdPacket, your_discriminator)], discriminator_);
    const std::optional<BfdPacket> packet = BfdPacket::read(step.data);
    bench_.receive(kCorePort,
                   ip_frame(udp_packet(address_, node_, udp_port::kBfd, step.data, kOnLinkTtl)));
    if (!packet ||
        (packet->your_discriminator != discriminator_ && packet->your_discriminator.value() != 0))
      return;
    // RFC 5880 §6.8.4. The node asks for 300 ms at most.
    const Time interval =
        std::chrono::microseconds(std::max(packet->desired_tx_us.value(), 300'000U));
    up_until_ =
        packet->state() < BfdState::kInit ? Time{} : bench_.now() + packet->multiplier * interval;
  }

  void hear(Bytes frame) {
    const std::optional<Bytes> packet = whole_ip_packet(frame.subspan(kEthernetSize));
    if (!packet || udp_port_of(transport_of(*packet)) != udp_port::kBfd ||
        destination_of(*packet) != ip(address_))
      return;
    const std::optional<BfdPacket> heard = BfdPacket::read(udp_data_in(*packet).value_or(Bytes{}));
    require(heard && ttl_of(*packet) == kOnLinkTtl &&
                !(heard->has(BfdPacket::kPoll) && heard->has(BfdPacket::kFinal)),
            "the node's packets are valid");
    if (heard) discriminator_ = heard->my_discriminator;
  }

  void check_session() const {
    const BfdStatus& status = bench_.store().links().sessions().at({{kCorePort, 0}, ip(address_)});
    require(status.state != BfdState::kUp || bench_.now() < up_until_,
            "a session is up only while the neighbour says that it hears the node");
  }

 private:
  Bench& bench_;
  const char* address_;
  const char* node_;
  Be32 discriminator_{0};
  Time up_until_{};
};

void run_bfd(Bytes input) {
  Bench& bench = sample_bench();
  std::array peers = {BfdPeer(bench, "10.0.0.2", "10.0.0.1"),
                      BfdPeer(bench, "2001:db8:a::2", "2001:db8:a::1")};
  const auto listen = [&] {
    for (const Buffer& frame : bench.take_made()) {
      for (BfdPeer& peer : peers) peer.hear(frame);
    }
    for (const BfdPeer& peer : peers) peer.check_session();
  };
  listen();
  for (const Step& step : steps_of(input)) {
    peers.at(step.options & kOverIpv6).send(step);
    bench.wait(std::chrono::microseconds(250 << (step.options >> 4)));
    listen();
  }
  bench.finish();
}

std::vector<Buffer> bfd_seeds() {
  std::vector<Buffer> seeds;
  for (const int family : {0, int{kOverIpv6}}) {
    const auto step = [&](BfdState state, uint8_t flags, int pause) {
      Step made{static_cast<uint8_t>(family | kKnowsDiscriminator | pause << 4)};
      append(made.data,
             BfdPacket{1 << 5, static_cast<uint8_t>(raw(state) << 6 | flags), 3, sizeof(BfdPacket),
                       Be32(7), Be32(0), Be32(10'000), Be32(10'000), Be32(0)});
      return made;
    };
    seeds.push_back(input_of({step(BfdState::kDown, 0, 0), step(BfdState::kUp, BfdPacket::kPoll, 4),
                              step(BfdState::kUp, BfdPacket::kFinal, 14)}));
    seeds.push_back(input_of({step(BfdState::kInit, 0, 2), step(BfdState::kAdminDown, 0, 2)}));
  }
  return seeds;
}

}  // namespace

const Target kBfd = {"bfd", run_bfd, bfd_seeds};

}  // namespace braid::fuzz
