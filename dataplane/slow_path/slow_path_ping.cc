// SlowPath's part in the pings that the node sends to IP addresses.
#include "dataplane/slow_path/arrival.h"

namespace braid {

void SlowPath::send_pings() {
  for (auto& [handle, sequence, request] : mailbox_.pings().take_requests(now_)) {
    request.ip.id = ++next_id_;
    ++request.ip.ttl;  // the stages take one off again
    counters_.generated.add(1);
    forward_parcel(
        {.punted = {.vrf = request.vrf},
         .own = true,
         .frame = make_frame({}, {}, {}, ethertype_of(request.ip.destination),
                             make_echo_request(request, handle, static_cast<uint16_t>(sequence))),
         .ping = Parcel::Ping{handle, sequence, request.ip.dont_fragment}});
  }
}

bool SlowPath::hear_ping_answer(const Parcel& parcel) {
  const Arrival arrival(parcel);
  std::optional<PingAnswer> answer;
  IpAddress responder = source_of(arrival.payload);
  if (parcel.ping) {  // the node has pinged itself
    answer = {.identifier = parcel.ping->handle,
              .sequence = static_cast<uint16_t>(parcel.ping->sequence),
              .ttl = static_cast<uint8_t>(ttl_of(arrival.payload) - 1),
              .destination = std::exchange(responder, destination_of(arrival.payload)),
              .vrf = parcel.punted.vrf};
  } else {
    answer = PingAnswer::read(arrival.payload);
    if (answer) answer->vrf = parcel.punted.vrf_reached();
  }
  if (!answer ||
      !mailbox_.pings().deliver(answer->identifier,
                                {answer->sequence, std::nullopt, responder, *answer}, now_))
    return false;
  counters_.consumed.add(1);
  return true;
}

void SlowPath::report_unsent_ping(const Parcel& parcel, Drop reason) {
  if (!parcel.ping) return;
  PingExchange::Result result{parcel.ping->sequence, reason};
  if (parcel.punted.punt == Punt::kTooBig) result.reply.mtu = parcel.punted.mtu();
  mailbox_.pings().deliver(parcel.ping->handle, std::move(result), now_);
}

}  // namespace braid
