// What neighbours and ospfd say to one RSVP router, with time passing and links failing in between.
#include "common/files/message_reader.h"
#include "controllers/rsvp/node/objects.h"
#include "controllers/rsvp/program/config.h"
#include "controllers/rsvp/program/status.h"
#include "controllers/rsvp/wire/fields.h"
#include "tests/fuzz/target.h"

namespace braid::fuzz {
namespace {

using rsvp::Ipv4;

constexpr Ipv4 kOwnId{0xC0000202};
constexpr std::array kPeerIds = {Ipv4{0xC0000201}, Ipv4{0xC0000203}};
constexpr std::array kOwnEnds = {Ipv4{0x0A000002}, Ipv4{0x0A000101}};
constexpr std::array kFarEnds = {Ipv4{0x0A000001}, Ipv4{0x0A000102}};

enum RsvpOption : uint8_t {
  kFromEast = 1,
  kFixLength = 2,
  kAsLsa = 4,
  kFlapLink = 8,
  kWaitLong = 16,
  kSigned = 32,
};

const rsvp::Config& speaker_config() {
  static const rsvp::Config kSample = [] {
    signalling::File file;
    read_message(
        "{router_id: 192.0.2.2, interfaces: [{name: w}, {name: e, bandwidth_mbps: 100}],"
        " timers: {refresh_ms: 1000, restart_ms: 1000}, max_lsps_per_neighbor: 8,"
        " lsps: [{name: t, egress: 192.0.2.3, bandwidth_mbps: 60}],"
        " dags: [{name: m, egresses: [192.0.2.3]}]}",
        file);
    rsvp::Config config = rsvp::Config::of(file);
    config.settings.addresses = {kOwnEnds.begin(), kOwnEnds.end()};
    for (const size_t n : {0, 1}) config.settings.interfaces[n].subnets = {{kOwnEnds[n], 24}};
    return config;
  }();
  return kSample;
}

void require_readable(const rsvp::Packet& packet) {
  const rsvp::Decoded again = rsvp::decode(packet.message, 250);
  require(!again.refusal || again.message.type == rsvp::Type::kPathErr ||
              again.message.type == rsvp::Type::kResvErr,
          "what is sent can be read");
}

rsvp::TeLsa link_between(Ipv4 local, Ipv4 remote, Ipv4 far_id) {
  return {.multipath = controller::Capabilities(),
          .links = {{.link_id = far_id, .local = local, .remote = remote}}};
}

void take_step(rsvp::Router& router, const Step& step) {
  const size_t side = step.has(kFromEast) ? 1 : 0;
  rsvp::Packet packet{kFarEnds[side], kOwnEnds[side], step.data, side == 0 ? "w" : "e"};
  if (step.has(kFixLength) && step.data.size() >= rsvp::kHeaderSize) {
    store(&packet.message[2], Be16(0));
    store(&packet.message[6], Be16(static_cast<uint16_t>(step.data.size())));
  }
  try {
    if (step.has(kAsLsa)) {
      router.database.put({{}, kPeerIds[side], step.options}, rsvp::decode_lsa(step.data, {}));
    } else if (step.has(kSigned)) {
      const Bytes whole = Bytes(packet.message).first(rsvp::checked_length(packet.message));
      require(!rsvp::verify(whole, {{0, "secret"}}), "nothing has the key");
    }
  } catch (const rsvp::Malformed&) {
    return;
  }
  if (!step.has(kAsLsa)) router.lsr.neighbors().receive(packet);
  router.lsr.set_link(kFarEnds[side], !step.has(kFlapLink));
}

void settle(rsvp::Router& router, rsvp::Ms time) {
  router.context.now += time;
  for (int round = 0; round < 2; ++round) {
    router.run();
    for (const rsvp::EntryKey& key : std::exchange(router.fib.changes(), {})) {
      if (!router.fib.slots().contains(key)) continue;
      const rsvp::Fib::Slot& slot = router.fib.slots().at(key);
      v1::Config objects;
      add_objects(key, slot.entry, 1, objects);
      router.fib.answer(key, slot.version, "");
    }
  }
}

void run_rsvp(Bytes input) {
  rsvp::Router router({.send = require_readable, .log = [](const std::string&) {}},
                      [](Ipv4) { return kFarEnds[1]; });
  router.configure(speaker_config().settings);
  router.database.assume({}, topology::LEGACY_MULTIPATH, kOwnId);
  for (const uint32_t n : {0, 1}) {
    router.database.put({{}, kOwnId, n}, link_between(kOwnEnds[n], kFarEnds[n], kPeerIds[n]));
    router.database.put({{}, kPeerIds[n]}, link_between(kFarEnds[n], kOwnEnds[n], kOwnId));
  }
  router.tunnels.configure(speaker_config().tunnels, true);
  for (const Step& step : steps_of(input)) {
    take_step(router, step);
    settle(router, rsvp::Ms(step.has(kWaitLong) ? 400'000 : 100));
  }
  for (const char* subject : {"tunnels", "sessions", "neighbors", "interfaces", "database"})
    rsvp::table_of(status_of(router, {}, subject), subject);

  // Longer than any refresh period or restart time that a message can name.
  router.tunnels.configure({}, true);
  for (int round = 0; round < 4; ++round) settle(router, std::chrono::days(300));
  require(router.lsr.sessions().empty() && router.fib.slots().empty(), "all state ends");
  require(router.lsr.admission().reserved_mbps(router.context.settings.interfaces[1]) == 0,
          "all bandwidth comes back");
}

std::vector<Buffer> rsvp_seeds() {
  using rsvp::Type;
  const auto step = [](int options, rsvp::Message message, Type type) {
    message.type = type;
    message.hop.address = kFarEnds[options & kFromEast];
    return Step{static_cast<uint8_t>(options | kFixLength), encode(message, 250)};
  };
  std::vector<Buffer> seeds;
  for (const bool is_sub_lsp : {false, true}) {
    rsvp::Message lsp{.reduces_refreshes = true,
                      .id = {{1, 2}},
                      .wants_ack = true,
                      .hello = {true, 1, 0, true, 1000, 1000},
                      .session = {kPeerIds[1], 7, kPeerIds[0]},
                      .refresh_ms = 30'000,
                      .error = {kFarEnds[1], rsvp::cause::kLocallyRepaired},
                      .explicit_route = {{kOwnEnds[0]}, {kPeerIds[1], is_sub_lsp}},
                      .attribute = {true, {}, 3, 3, 0x17, "seed"},
                      .sender = {kPeerIds[0], 1, is_sub_lsp, {1, is_sub_lsp}},
                      .tspec = rsvp::TokenBucket::of(50),
                      .adspec = rsvp::new_adspec(),
                      .recorded = {{kFarEnds[0]}},
                      .style = rsvp::Message::kSharedExplicit};
    lsp.flows = {{lsp.sender, lsp.tspec, 20, {}, {{kPeerIds[1]}, {.kind = 3, .label = 20}}}};
    lsp.attributes.add_flag(1);
    lsp.attributes.add(CodePoints().lsp_attributes, Buffer(8));
    const rsvp::Message summary{.acks = {{0, 1}}, .nacks = {{0, 2}}, .refreshed = {{1, 2}}};
    rsvp::TeLsa lsa = link_between(kFarEnds[1], kOwnEnds[1], kOwnId);
    lsa.links[0].bandwidth_mbps = 10;
    lsa.links[0].unreserved.emplace();
    seeds.push_back(input_of(
        {step(0, lsp, Type::kHello), step(0, lsp, Type::kPath), step(kFromEast, lsp, Type::kResv),
         step(0, summary, Type::kSrefresh), step(kFromEast, lsp, Type::kPathErr),
         step(0, lsp, Type::kResvErr), Step{kAsLsa | kFromEast, encode_lsa(lsa, {})},
         step(kFromEast, lsp, Type::kResvTear), step(0, lsp, Type::kPathTear)}));
    Step with_key = step(kSigned, lsp, Type::kPath);
    rsvp::sign(with_key.data, {0, "other"}, 1);
    const Buffer inside = rsvp::encode({.type = Type::kAck}, 250);
    seeds.push_back(
        input_of({with_key, {kFixLength, rsvp::packed(0x100C0000U, 0U, inside, inside)}}));
  }
  return seeds;
}

}  // namespace

const Target kRsvpRouter = {"rsvp", run_rsvp, rsvp_seeds};

}  // namespace braid::fuzz
