#include "pipelines/pseudowire/pseudowire.h"

#include "pipelines/outgoing/outgoing.h"
#include "pipelines/pseudowire/payload.h"

namespace braid {
namespace {

constexpr size_t kTagAt = kMacsSize;

Entry flow_label(const Outgoing& out) { return {Label{out.entropy_label()}, 0, true, 1}; }

/// Adding and removing a tag move the MACs, so that the rest of the frame stays where it is.
void insert_tag(Outgoing& out, uint16_t control) {
  out.kept -= kVlanTagSize;
  std::memmove(out.kept, out.kept + kVlanTagSize, kMacsSize);
  store(out.kept + kTagAt, std::array{ethertype::kVlan, Be16(control)});
}

void remove_tag(Outgoing& out) {
  std::memmove(out.kept + kVlanTagSize, out.kept, kMacsSize);
  out.kept += kVlanTagSize;
}

/// Goes past the pseudowire's label, its flow label and its control word.
std::optional<Drop> find_frame(Outgoing& out, const LinkDetail& circuit) {
  out.kept += kEntrySize;
  if (!out.top.bottom()) {
    if (out.rest().size() < kEntrySize) return Drop::kTruncated;
    const Entry below = Entry::read(out.kept);
    if (below.label() == Label::kGal) return Drop::kOamChannel;
    if (!circuit.flow_label || !below.bottom() || is_special(below.label()))
      return Drop::kBadPayload;
    out.kept += kEntrySize;
  }
  if (out.rest().size() < kMinEthernetPayload || !is_plainly_frame(out.kept, circuit.control_word))
      [[unlikely]] {
    if (const auto fault = circuit.control_word ? fault_with_control_word(out.rest())
                                                : fault_without_control_word(out.rest()))
      return fault;
  }
  if (circuit.control_word) out.kept += kControlWordSize;
  return out.rest().size() < kEthernetSize ? std::optional(Drop::kTruncated) : std::nullopt;
}

Exits enter_pseudowire(Outgoing& out) {
  const Route& route = out.route;
  const size_t pair = out.pair_position(true);
  const size_t added = out.label_bytes(pair) + (route.has(Route::kFlowLabel) ? kEntrySize : 0) +
                       (route.has(Route::kControlWord) ? kControlWordSize : 0) +
                       (route.has(Route::kAddTag) ? kVlanTagSize : 0);
  const size_t stripped =
      (route.has(Route::kStripTag) ? 1 : 0) + (route.has(Route::kStripInnerTag) ? 1 : 0);
  if (out.rest().size() < kEthernetSize + stripped * kVlanTagSize)
    return out.drop(Drop::kTruncated);
  out.kept += stripped * kVlanTagSize;
  if (!out.fits(added)) return kMixedExits;
  if (stripped > 0) std::memmove(out.kept, out.kept - stripped * kVlanTagSize, kMacsSize);

  if (route.has(Route::kAddTag)) insert_tag(out, 0);
  if (route.has(Route::kControlWord)) {
    out.kept -= kControlWordSize;
    store(out.kept, uint32_t{0});  // a sequence number of 0 says that there is none
  }
  if (route.has(Route::kFlowLabel)) out.prepend(flow_label(out));
  const uint8_t ttl = out.tables.node->pipe_ttl;
  out.push_labels(pair, !route.has(Route::kFlowLabel), ttl, ttl);
  return out.send_labelled();
}

Exits stitch_pseudowire(Outgoing& out) {
  out.kept += kEntrySize;
  bool renews = out.route.has(Route::kFlowLabel);
  if (renews && !out.top.bottom()) {
    if (out.rest().size() < kEntrySize) return out.drop(Drop::kTruncated);
    const Entry below = Entry::read(out.kept);
    renews = below.bottom() && !is_special(below.label());  // what is no flow label stays
    if (renews) out.kept += kEntrySize;
  }
  const size_t pair = out.pair_position(true);
  if (!out.fits(out.label_bytes(pair) + (renews ? kEntrySize : 0))) return kMixedExits;

  if (renews) out.prepend(flow_label(out));
  // RFC 5085 §5.1.2: on top of the next tunnel's label, an alert would stop the probe at every hop.
  out.push_labels(pair, out.top.bottom() && !renews, out.outgoing_ttl(), out.tables.node->pipe_ttl,
                  true);
  return out.send_labelled();
}

/// NICs pad short frames themselves, but Intel's stop their queue at one of under 17 bytes. The
/// frame moves into the place of its label, since the buffer may end with it.
void pad_runt(Outgoing& out) {
  constexpr size_t kShortestForNics = 17;
  const size_t size = out.rest().size();
  if (size >= kShortestForNics) [[likely]]
    return;
  uint8_t* start = out.kept - (kShortestForNics - size);
  std::memmove(start, out.kept, size);
  std::memset(start + size, 0, kShortestForNics - size);
  out.kept = start;
}

/// RFC 4448 §4.4.1. In tagged mode the tag that has crossed becomes the circuit's last.
void tag_for_circuit(Outgoing& out, const LinkDetail& circuit) {
  if (circuit.vlan == 0) {
    if (circuit.tagged) remove_tag(out);
    return;
  }
  const auto control_for = [&](uint16_t vlan) {
    return static_cast<uint16_t>(out.top.tc() << kPriorityShift | vlan);
  };
  const uint16_t last = circuit.inner_vlan != 0 ? circuit.inner_vlan : circuit.vlan;
  if (circuit.tagged) {
    uint8_t* control = out.kept + kTagAt + sizeof(Be16);
    store(control,
          Be16(static_cast<uint16_t>((load<Be16>(control).value() & ~kVlanIdBits) | last)));
  } else {
    insert_tag(out, control_for(last));
  }
  if (circuit.inner_vlan != 0) {
    store(out.kept + kTagAt, ethertype::kVlan);
    insert_tag(out, control_for(circuit.vlan));
  }
  if (circuit.tpid) store(out.kept + kTagAt, *circuit.tpid);
}

Exits leave_pseudowire(Outgoing& out) {
  if (out.alert_tc) return end_channel(out.burst, out.i, Drop::kOamChannel);  // RFC 5085 §5.1.2
  const LinkDetail& circuit = out.tables.detail(out.link);
  if (const auto problem = find_frame(out, circuit))
    return problem == Drop::kOamChannel ? end_channel(out.burst, out.i, *problem)
                                        : out.drop(*problem);

  const std::optional<LinkHeader> header = read_link_header(out.rest());
  if (!header) return out.drop(Drop::kTruncated);
  if (circuit.tagged && header->size == kEthernetSize) return out.drop(Drop::kBadPayload);
  // RFC 4448 §4.4.2. As everywhere, tags do not count toward the MTU.
  if (out.rest().size() - header->size > out.adjacency().max_frame)
    return out.drop(Drop::kMtuExceeded);

  tag_for_circuit(out, circuit);
  pad_runt(out);
  return out.send_as_it_is();
}

}  // namespace

Exits end_channel(Burst& burst, size_t i, Drop otherwise) {
  if (has_echo_request_under(burst.from(i, burst.stack[i]))) {
    burst.punt_to(i, Punt::kLspPing);
  } else {
    burst.drop(i, otherwise);
  }
  return kMixedExits;
}

Exits rewrite_pseudowire(Burst& burst, size_t i, const Tables& tables, LinkId link,
                         std::optional<uint8_t> alert_tc) {
  Outgoing out(burst, i, tables);
  out.link = link;
  out.alert_tc = alert_tc;
  if (burst.kind[i] == Burst::Kind::kEthernet) return enter_pseudowire(out);
  return out.route.has(Route::kStitch) ? stitch_pseudowire(out) : leave_pseudowire(out);
}

}  // namespace braid
