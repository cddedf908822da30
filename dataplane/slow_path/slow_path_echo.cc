// SlowPath's part in LSP ping.
#include "dataplane/lsp_ping/exchange.h"
#include "dataplane/lsp_ping/forecast.h"
#include "dataplane/lsp_ping/responder.h"
#include "dataplane/slow_path/arrival.h"
#include "pipelines/burst/plain_frame.h"
#include "pipelines/pipeline.h"
#include "pipelines/repair/repair.h"

namespace braid {
namespace {

std::optional<Echo> echo_in(Bytes packet, EchoHeader::Type type) {
  std::optional<Echo> echo =
      Echo::read(udp_data_in(packet).value_or(Bytes{}), ip_version(packet) == 6);
  return echo && echo->type == type ? std::move(echo) : std::nullopt;
}

}  // namespace

void SlowPath::answer_echo(const Arrival& arrival) {
  const IpAddress sender = source_of(arrival.payload);
  const std::vector<IpPrefix>& allowed = edge().echo_sources;
  const auto admits = [&](const IpPrefix& prefix) { return prefix.contains(sender); };
  const bool is_customer =
      tables_->attachment(arrival.place.port, arrival.link).role == Attachment::Role::kCustomer;
  if (arrival.own || is_customer || !sender.is_unicast() ||
      (!allowed.empty() && std::ranges::none_of(allowed, admits)))
    return drop(Drop::kEchoIgnored);
  const std::optional<Echo> echo = echo_in(arrival.payload, EchoHeader::kRequest);
  if (!echo) return drop(Drop::kBadControlPacket);
  const EchoRequest request{*echo, read_stack(arrival.stack), arrival.on_channel, arrival.payload};
  if (echo->reply_mode == EchoHeader::kNoReply ||
      (echo->has(EchoHeader::kOnlyIfExpired) && !has_expired(request.stack, *tables_)))
    return counters_.consumed.add(1);

  // The node's own address comes first, so that a trace sees one node on all its interfaces.
  const OwnAddresses here(edge(), *tables_, arrival.place);
  const std::optional<IpAddress> router = edge().first_address(VrfId::kDefault, sender.v6);
  if (!router) return drop(Drop::kEchoIgnored);
  RouterInterface at{.router = *router, .index = interface_index(arrival.place.port)};
  if (edge().interfaces.contains(arrival.place)) {
    const std::vector<IpPrefix>& numbers = edge().interfaces.at(arrival.place).addresses;
    const auto numbered = std::ranges::find(
        numbers, sender.v6, [](const IpPrefix& prefix) { return prefix.address.v6; });
    if (numbered != numbers.end()) at.address = numbered->address;
  }
  EchoReply reply =
      respond(request, std::bind_front(&OwnAddresses::has, &here), at, *tables_, mailbox_.fecs());
  reply.echo.received = EchoHeader::ntp(clock_start_ + now_);
  const uint8_t tos = echo->reply_tos.value_or(kControlDscp << 2);
  const Buffer packet =
      make_udp_packet({.source = *router,
                       .destination = sender,
                       .ttl = 255,
                       .dscp = static_cast<uint8_t>(tos >> 2),
                       .ecn = static_cast<uint8_t>(tos & 3),
                       .id = ++next_id_},
                      udp_port::kLspPing,
                      load<UdpHeader>(transport_of(arrival.payload).segment.data()).source.value(),
                      reply.echo.write(sender.v6));
  counters_.consumed.add(1);
  // Past a stitch, nobody knows which TTL would reach the sender.
  const bool by_alert = std::ranges::count(request.stack, Label::kRouterAlert, &Entry::label) > 0 ||
                        std::ranges::none_of(echo->fecs, [&](const Fec& fec) {
                          return fec.is_pseudowire_from(sender);
                        });
  if (echo->reply_mode != EchoHeader::kByChannel ||
      !answer_on_channel(reply.circuit, by_alert, packet))
    answer(arrival, VrfId::kDefault, packet);
}

/// RFC 5085 §5.1: by the channel header, or else in the way that the request came. False if the
/// request came on no pseudowire.
bool SlowPath::answer_on_channel(LinkId circuit, bool by_alert, Bytes packet) {
  if (circuit == LinkId::kNone) return false;
  const LinkDetail& detail = tables_->detail(circuit);
  const Cell route =
      tables_->attachment(tables_->adjacency(circuit).port, detail.vlan, detail.inner_vlan)
          .pseudowire;
  const NextHop& hop = *tables_->at<NextHop>(
      choose_hop(*tables_, tables_->route(route).buckets, tables_->first_hop(route), 0));
  std::vector<Entry> stack;
  const auto add = [&](const NextHop& from) {
    for (const uint32_t label : from.stack(tables_->arena))
      stack.emplace_back(Label{label}, kControlClass, false, 255);
  };
  add(hop);
  if (tables_->route(route).has(Route::kInnerLabels)) add(*tables_->at<NextHop>(own_hops(route)));
  if (stack.empty()) return false;
  if (!detail.control_word && by_alert)
    stack.emplace(stack.end() - 1, Label::kRouterAlert, kControlClass, false, 255);
  if (!detail.control_word && !by_alert) stack.back() = stack.back().with_ttl(1);
  if (detail.flow_label) stack.emplace_back(Label{kFirstOrdinaryLabel}, 0, true, 1);
  Buffer payload = write_stack(stack);
  if (detail.control_word) append(payload, channel_header(ip_version(packet) == 6));
  append_bytes(payload, packet);
  send_on(hop.link, kControlClass, make_frame({}, {}, {}, ethertype::kMpls, payload));
  return true;
}

void SlowPath::hear_echo_reply(const Arrival& arrival) {
  std::optional<Echo> echo = echo_in(arrival.payload, EchoHeader::kReply);
  if (!echo || echo->malformed) return drop(Drop::kBadControlPacket);
  const uint32_t handle = echo->handle.value();
  if (!mailbox_.echoes().deliver(
          handle,
          {echo->sequence.value(), std::nullopt, source_of(arrival.payload), std::move(*echo)},
          now_))
    return drop(Drop::kEchoIgnored);
  counters_.consumed.add(1);
}

void SlowPath::send_echo_requests() {
  for (const auto& [handle, sequence, request] : mailbox_.echoes().take_requests(now_)) {
    if (const std::optional<Drop> problem = send_on(request.link, request.tc, request.frame))
      mailbox_.echoes().deliver(handle, {sequence, problem}, now_);
  }
}

std::optional<Drop> SlowPath::send_on(LinkId link, uint8_t tc, Bytes frame) {
  PlainFrame copy(frame, *tables_);
  burst_.mbuf[0] = copy.mbuf();
  burst_.length[0] = copy.mbuf()->data_len;
  burst_.top[0] = Entry().with_tc(tc);
  const bool labelled = load<EthernetHeader>(frame.data()).type == ethertype::kMpls;
  burst_.hash[0] =
      hash_by({16, 16, 0x7F, labelled ? KeyPolicy::Start::kStack : KeyPolicy::Start::kIp},
              frame.subspan(kEthernetSize), tables_->node->seed);
  counters_.generated.add(1);
  send_own(burst_, link, *tables_, counters_);
  link = burst_.link[0];
  if (link == LinkId::kNone) return drop(burst_.reason[0]), burst_.reason[0];
  const PortId port = tables_->adjacency(link).port;
  send_out({port, tables_->port(port).queue_by_class[tc], link}, copy.bytes());
  return std::nullopt;
}

}  // namespace braid
