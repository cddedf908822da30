#include "dataplane/lsp_ping/forecast.h"

#include "dataplane/lsp_ping/stacks.h"
#include "pipelines/burst/plain_frame.h"
#include "pipelines/entropy/keys.h"
#include "pipelines/pipeline.h"
#include "pipelines/wire/echo.h"

namespace braid {
namespace {

struct BasisFinder {
  using Basis = Forecast::Basis;
  Basis found = Basis::kLabels;

  void label(Label) {}
  void entropy_label(Label) {}
  /// The IP header passes for a frame, so even its length would count.
  void station(Bytes, uint16_t) { found = Basis::kChance; }
  void addresses(Bytes) { found = std::max(found, Basis::kAddresses); }
  void protocol(uint8_t, uint32_t) {}
  void ports(Bytes) {}
  void gre_key(Bytes) {}
};

/// A dry run of a request that should leave by `route`, and by the next hop `forced` if one is
/// given.
struct Forecasting : Stages {
  Cell route{};
  Cell forced = Cell::kNoRoute;
  BasisFinder* finder = nullptr;

  static void parse(Burst& burst) { parse_own(burst, VrfId::kDefault); }
  void look_up(Burst& burst) const {
    look_at(burst, tables);
    const bool by_route = burst.route[0] == route;
    if (finder != nullptr) {
      // A request that leaves its tunnel here has been looked past.
      find_keys(burst.from(0, by_route ? burst.stack[0] : kEthernetSize),
                by_route ? burst.keys[0] : tables.route(route).keys, *finder);
    }
    if (!by_route) burst.drop(0, Drop::kNoNextHop);
  }
  void rewrite(Burst& burst) const {
    if (burst.route[0] != route) return;
    if (forced != Cell::kNoRoute) burst.hop[0] = forced;
    Stages::rewrite(burst);
  }
};

}  // namespace

Forecast::Forecast(const Tables& tables, std::vector<Entry> stack, size_t switched, bool is_ip,
                   Bytes packet)
    : tables_(tables), route_(tables.find(stack[switched].label())), v6_(ip_version(packet) == 6) {
  for (size_t n = 0; n < stack.size(); ++n) stack[n] = stack[n].with_ttl(n <= switched ? 2 : 255);
  Buffer payload = write_stack(stack);
  if (!is_ip) append(payload, channel_header(v6_));
  destination_end_ =
      kEthernetSize + payload.size() + (v6_ ? sizeof(Ipv6Header) : sizeof(Ipv4Header));
  // With the request's keys, and short enough for any MTU.
  const auto udp = load<UdpHeader>(transport_of(packet).segment.data());
  append_bytes(payload, make_udp_packet(
                            {.source = source_of(packet),
                             .destination = destination_of(packet),
                             .flow_label = v6_ ? load<Ipv6Header>(packet.data()).flow_label() : 0},
                            udp.source.value(), udp.destination.value(), {}));
  frame_ = make_frame({}, {}, {}, ethertype::kMpls, payload);
  burst_.size = 1;
}

Forecast::Outcome Forecast::to_address(uint32_t address, Cell hop) {
  Buffer frame = frame_;
  const IpAddress destination = echo_address(address, v6_);
  std::ranges::copy(destination.bytes(), &frame[destination_end_ - destination.bytes().size()]);
  return run(frame, hop);
}

Forecast::Outcome Forecast::with_label(size_t place, uint32_t label, Cell hop) {
  Buffer frame = frame_;
  uint8_t* entry = &frame[kEthernetSize + place * kEntrySize];
  braid::with_label(Entry::read(entry), label).write(entry);
  return run(frame, hop);
}

Forecast::Outcome Forecast::run(Bytes frame, Cell forced) {
  PlainFrame copy(frame);
  burst_.mbuf[0] = copy.mbuf();
  run_stages(Forecasting{{tables_}, route_, forced}, burst_);
  if (burst_.link[0] == LinkId::kNone) return {};

  const LinkHeader header = read_link_header(copy.bytes()).value_or(LinkHeader{});
  const Bytes rest = copy.bytes().subspan(header.size);
  if (header.type != ethertype::kMpls) return {burst_.hop[0], {}, burst_.link[0]};
  return {burst_.hop[0], read_stack(rest.first(rest.size() - below_stack(rest).size())),
          burst_.link[0]};
}

Forecast::Basis Forecast::basis() {
  if (route().has(Route::kRandomHash)) return Basis::kChance;
  if (route().has(Route::kFixedHash)) return Basis::kLabels;
  PlainFrame copy(frame_);
  burst_.mbuf[0] = copy.mbuf();
  BasisFinder finder;
  run_stages(Forecasting{{tables_}, route_, Cell::kNoRoute, &finder}, burst_);
  return finder.found;
}

std::vector<Cell> Forecast::next_hops() const {
  std::vector<Cell> hops;
  for_each_bit(tables_.bucket_table(route().buckets).holders(), [&](size_t number) {
    const Cell hop{raw(tables_.first_hop(route_)) + static_cast<uint32_t>(number)};
    if (tables_.adjacency(tables_.at<NextHop>(hop)->link).up()) hops.push_back(hop);
  });
  return hops;
}

std::vector<LinkId> live_components(LinkId link, const Tables& tables) {
  std::vector<LinkId> live;
  if (!tables.adjacency(link).is_bundle) return live;
  const BucketTable& components = tables.bucket_table(tables.detail(link).components);
  for_each_bit(components.holders(), [&](size_t number) {
    const LinkId component = tables.at<NextHop>(components.hops)[number].link;
    if (tables.adjacency(component).up()) live.push_back(component);
  });
  return live;
}

}  // namespace braid
