// zebra's stream, through the parser and on into the batches that braid-frr would send.
#include <linux/nexthop.h>
#include <net/if.h>

#include "controllers/frr/translator.h"
#include "tests/fuzz/target.h"

namespace braid::fuzz {
namespace {

LinuxView sample_linux() {
  LinuxView view{.ports = {{"west0", "west"}}};
  view.links[1] = {.name = "lo", .flags = IFF_LOOPBACK};
  view.links[2] = {.name = "west0", .flags = IFF_RUNNING};
  view.links[3] = {.name = "west0.7", .master = 4, .parent = 2, .vlan = 7};
  view.links[4] = {.name = "red", .table = 10};
  return view;
}

void require_known_names(frr::Translator& translator) {
  v1::ApplyRequest batch;
  for (const frr::RouteKey& key : std::exchange(translator.changed_routes(), {}))
    translator.add_route(key, batch);
  frr::Objects& objects = translator.objects();
  objects.take_unheld({frr::Kind::kGroup, frr::Kind::kLink});
  for (const v1::IpRoute& route : batch.put().ip_routes())
    require(route.group().empty() || objects.has(frr::Kind::kGroup, route.group()),
            "a route's group is held");
  for (const v1::LabelRoute& route : batch.put().label_routes()) {
    for (const v1::NextHop& hop : route.next_hops())
      require(objects.has(frr::Kind::kLink, hop.link()), "a route's links are held");
  }
}

void run_fpm(Bytes input) {
  frr::ZebraRoutes routes;
  frr::Translator translator(routes, {IpPrefix{}}, "fuzz");
  translator.follow(sample_linux());
  for (const Step& step : steps_of(input)) {
    if (step.has(1)) routes.begin_replay();
    if (step.has(2)) routes.remove_stale();
    Buffer frame = step.data;
    if (step.has(4) && frame.size() >= 4)
      store(&frame[2], Be16(static_cast<uint16_t>(frame.size())));
    try {
      if (const std::optional<size_t> size = frr::frame_size(frame)) {
        for (const frr::FpmMessage& message : frr::read_frame(Bytes(frame).first(*size)))
          routes.take(message);
      }
    } catch (const frr::FpmError& error) {
      require(!std::string_view(error.what()).empty(), "a refusal has a reason");
    }
    translator.follow(routes.take_changes());
    require_known_names(translator);
  }
}

Buffer attribute_of(uint16_t type, const auto& value) {
  Buffer bytes;
  append(bytes, nlattr{sizeof(nlattr) + sizeof value, type});
  append(bytes, value);
  bytes.resize(NLA_ALIGN(bytes.size()));
  return bytes;
}

Step fpm_step(uint16_t type, const auto& fixed, std::initializer_list<Bytes> attributes) {
  const Buffer body = joined({raw_bytes(fixed), joined(attributes)});
  Buffer frame = {1, 1, 0, 0};
  append(frame, nlmsghdr{static_cast<uint32_t>(sizeof(nlmsghdr) + body.size()), type});
  append_bytes(frame, body);
  return {4, frame};
}

std::vector<Buffer> fpm_seeds() {
  const Be32 label(100 << 12);
  const Be32 address(0xC0000209);
  const std::array<uint32_t, 2> labels = {1 << 16 | 8, label.wire()};
  const std::array<uint32_t, 5> hop = {20, 2, RTA_VIA << 16 | 10, AF_INET | 10 << 16, 0x0100};
  const rtmsg host{.rtm_family = AF_INET, .rtm_dst_len = 32, .rtm_type = RTN_UNICAST};
  const rtmsg mpls{.rtm_family = AF_MPLS, .rtm_dst_len = 20, .rtm_type = RTN_UNICAST};
  return {input_of(
      {fpm_step(RTM_NEWNEXTHOP, nhmsg{},
                {attribute_of(NHA_ID, 2), attribute_of(NHA_GROUP, std::array{1, 3})}),
       fpm_step(RTM_NEWROUTE, host, {attribute_of(RTA_DST, address), attribute_of(RTA_NH_ID, 2)}),
       fpm_step(
           RTM_NEWNEXTHOP, nhmsg{},
           {attribute_of(NHA_ID, 1), attribute_of(NHA_OIF, 2), attribute_of(NHA_GATEWAY, address),
            attribute_of(NHA_ENCAP_TYPE, uint16_t{1}), attribute_of(NHA_ENCAP, labels)}),
       fpm_step(RTM_NEWROUTE, mpls,
                {attribute_of(RTA_DST, label), attribute_of(RTA_MULTIPATH, hop)}),
       fpm_step(RTM_NEWROUTE, mpls, {attribute_of(RTA_DST, label), attribute_of(RTA_OIF, 4)}),
       fpm_step(RTM_DELNEXTHOP, nhmsg{}, {attribute_of(NHA_ID, 1)}),
       fpm_step(RTM_DELROUTE, host, {attribute_of(RTA_DST, address)})})};
}

}  // namespace

const Target kFpm = {"fpm", run_fpm, fpm_seeds};

}  // namespace braid::fuzz
