// What comes out of tunnels. ESP is sealed here with OpenSSL, padding and all, so that the fuzzer
// chooses what the node finds inside a genuine packet.
#include <openssl/evp.h>

#include "pipelines/wire/tunnel.h"
#include "tests/fuzz/sample_node.h"

namespace braid::fuzz {
namespace {

/// The low three bits choose the far end.
enum TunnelOption : uint8_t { kSealed = 8, kEspInUdp = 16, kTampered = 32, kCongestion = 64 };

constexpr std::array kFarEnds = {"203.0.113.10",   "203.0.113.11",   "203.0.113.12",
                                 "2001:db8:7::13", "2001:db8:7::14", "203.0.113.15",
                                 "2001:db8:7::16", "203.0.113.17"};

bool is_protected_end(uint8_t end) { return end == 5 || end == 6; }

/// RFC 4106, with extended sequence numbers. Every byte of the key and salt is `end`.
Buffer seal_for(uint8_t end, Bytes text) {
  static std::array<uint64_t, kFarEnds.size()> numbers{};
  const uint64_t number = numbers.at(end) += 1 + text.size() * text.size();
  const Be32 spi(300 + end);
  const Be32 high(static_cast<uint32_t>(number >> 32));
  const Be32 low(static_cast<uint32_t>(number));
  const Buffer key(16, end);
  Buffer nonce(4, end);
  append(nonce, number);
  Buffer signed_too;
  append(signed_too, std::array{spi, high, low});
  Buffer packet;
  append(packet, std::array{spi, low});
  append(packet, number);
  const size_t header = packet.size();
  packet.resize(header + text.size() + 16);

  const std::unique_ptr<EVP_CIPHER_CTX, decltype(&EVP_CIPHER_CTX_free)> cipher(EVP_CIPHER_CTX_new(),
                                                                               EVP_CIPHER_CTX_free);
  int size = 0;
  EVP_EncryptInit(cipher.get(), EVP_aes_128_gcm(), key.data(), nonce.data());
  EVP_EncryptUpdate(cipher.get(), nullptr, &size, signed_too.data(), std::ssize(signed_too));
  EVP_EncryptUpdate(cipher.get(), &packet[header], &size, text.data(), std::ssize(text));
  EVP_EncryptFinal(cipher.get(), &packet[header], &size);
  EVP_CIPHER_CTX_ctrl(cipher.get(), EVP_CTRL_GCM_GET_TAG, 16, &packet[header + text.size()]);
  return packet;
}

/// The step's last byte is the protocol, as in ESP's trailer.
Buffer outer_frame(const Step& step, uint8_t end) {
  IpFields fields{.source = ip(kFarEnds.at(end)),
                  .protocol = step.data.back(),
                  .ecn = static_cast<uint8_t>(step.has(kCongestion) ? 3 : step.options >> 7)};
  fields.destination = ip(fields.source.v6 ? "2001:db8::1" : "192.0.2.1");
  if (end == 7) fields.destination = ip("192.0.2.17");  // the junction's
  if (!step.has(kSealed)) {
    Buffer packet = make_ip_packet(fields, Bytes(step.data).first(step.data.size() - 1));
    mend_packet(packet);
    return ip_frame(packet);
  }
  Buffer esp = seal_for(end, step.data);
  if (step.has(kTampered)) esp[step.data[0] * esp.size() / 256] ^= 1;
  fields.protocol = protocol::kEsp;
  return ip_frame(step.has(kEspInUdp) ? make_udp_packet(fields, 1, udp_port::kEsp, esp)
                                      : make_ip_packet(fields, esp));
}

void run_tunnels(Bytes input) {
  Bench& bench = sample_bench();
  for (const Step& step : steps_of(input)) {
    if (step.data.size() < 2) continue;
    const uint8_t end = step.options % kFarEnds.size();
    const Buffer frame = outer_frame(step, end);
    const bool genuine = is_protected_end(end) && step.has(kSealed) && !step.has(kTampered);
    const Bench::Fate fate = bench.receive(kCorePort, frame, genuine);
    if (genuine) {
      require(fate.opened || (fate.drop != Drop::kEspForged && fate.drop != Drop::kEspReplayed &&
                              fate.drop != Drop::kEspNoKey),
              "a genuine packet is taken for one");
      require(bench.receive(kCorePort, frame).drop == Drop::kEspReplayed, "but only once");
    } else if (is_protected_end(end)) {
      require(!fate.opened, "nothing else comes out of a protected tunnel");
    } else if (end == 2 && fate.opened && !fate.drop) {
      require(fate.port == kAccessPort || fate.port == kVpnPort, "a VRF's tunnel ends in that VRF");
    }
  }
  bench.finish();
}

std::vector<Buffer> tunnel_seeds() {
  const Buffer v4 = udp_packet("203.0.113.5", "198.51.100.9");
  const Buffer v6 = udp_packet("2001:db8:7::5", "2001:db8:2::9");
  const Buffer labelled = joined({stack_of({50, 7, 5000, 108}), v4});
  const Buffer gre = joined({Buffer{0, 0, 0x88, 0x47}, labelled});
  const Buffer keyed = joined({Buffer{0x30, 0, 0x86, 0xDD}, Buffer(8), v6});
  const auto in_udp = [](uint16_t port, Bytes data) {
    const Buffer packet = udp_packet("2001:db8:7::16", "2001:db8::1", port, data);
    return Buffer(packet.begin() + sizeof(Ipv6Header), packet.end());
  };
  const auto nested = [](Bytes inner) {
    return make_ip_packet(
        {.source = ip(kFarEnds[0]), .destination = ip("192.0.2.1"), .protocol = protocol::kIpv4},
        inner);
  };
  const auto seed = [](int options, Bytes data, const Buffer& trailer) {
    return input_of({{static_cast<uint8_t>(options), joined({data, trailer})}});
  };
  return {seed(0, v4, {protocol::kIpv4}),
          seed(0, nested(nested(nested(nested(v4)))), {protocol::kIpv4}),
          seed(kCongestion, labelled, {protocol::kMpls}),
          seed(1, keyed, {protocol::kGre}),
          seed(2, in_udp(udp_port::kGre, keyed), {protocol::kUdp}),
          seed(3, in_udp(udp_port::kMpls, labelled), {protocol::kUdp}),
          seed(4, gre, {protocol::kGre}),
          seed(5, gre, {protocol::kGre}),
          seed(5 | kSealed, gre, {1, 2, 2, protocol::kGre}),
          seed(5 | kSealed | kTampered, gre, {0, protocol::kGre}),
          seed(6 | kSealed | kEspInUdp, in_udp(udp_port::kMpls, labelled), {0, protocol::kUdp}),
          seed(7, gre, {protocol::kGre})};
}

}  // namespace

const Target kTunnels = {"tunnels", run_tunnels, tunnel_seeds};

}  // namespace braid::fuzz
