#pragma once

#include "pipelines/outgoing/outgoing_kernel.h"
#include "pipelines/pseudowire/payload.h"

namespace braid {

/// The end of a pseudowire in raw mode, onto a port or one VLAN.
template <class Simd>
class VectorCircuit : VectorOutgoing<Simd> {
  using L = Lanes<Simd>;
  using Out = VectorOutgoing<Simd>;
  using Out::burst_;

  static constexpr uint32_t kUnsupported =
      feature::unsupported(feature::kRewrite, Route::kEndsPseudowire | Route::kPipeTtl);
  /// The labels, a control word, and a frame that is no runt.
  static constexpr uint32_t kShortest = 3 * kEntrySize + 32;

 public:
  [[gnu::flatten]] static uint64_t deliver(Burst& burst, const Tables& tables, uint64_t which) {
    uint64_t usual = 0;
    L::each(burst, [&](size_t first) {
      auto ends = L::with_flags(L::every(), L::at(burst.action_flags, first),
                                Route::kEndsPseudowire, kUnsupported);
      ends = L::any_bit(ends, L::at(burst.top, first), L::all(Entry::kTtlAboveOne));
      ends = L::less(ends, L::at(burst.stack, first) + kShortest, L::at(burst.length, first));
      usual |= L::bits_at(ends, first);
    });
    const VectorCircuit circuits(burst, tables);
    Exits exits = 0;
    for_each_frame(usual & which, [&](size_t i) {
      const Exits own = circuits.deliver_one(i);
      exits |= own;
      if (own != 0) which ^= uint64_t{1} << i;
    });
    burst.exits |= exits;
    return which;
  }

 private:
  VectorCircuit(Burst& burst, const Tables& tables)
      : Out(burst, tables), details_(tables.link_details) {}

  /// 0 if it leaves the frame alone.
  Exits deliver_one(size_t i) const {
    const auto link = static_cast<LinkId>(burst_.link_and_count[i]);
    const LinkDetail& circuit = details_[raw(link)];
    const Adjacency& adjacency = reinterpret_cast<const Adjacency*>(Out::adjacencies_)[raw(link)];
    const Entry top = burst_.top[i];
    uint8_t* frame = burst_.frame[i];
    uint32_t start = burst_.stack[i] + kEntrySize;
    if (!top.bottom()) {
      const Entry below = Entry::read(frame + start);
      if (!circuit.flow_label || !below.bottom() || is_special(below.label())) return 0;
      start += kEntrySize;
    }
    if (circuit.tagged || circuit.inner_vlan != 0 ||
        !is_plainly_frame(frame + start, circuit.control_word))
      return 0;
    start += circuit.control_word ? kControlWordSize : 0;
    const uint32_t length = burst_.length[i];
    if (length - start - kEthernetSize > adjacency.max_frame) return 0;

    const Exits exits = adjacency.exits;
    if (circuit.vlan != 0) {
      const std::array tag = {
          circuit.tpid.value_or(ethertype::kVlan),
          Be16(static_cast<uint16_t>(top.tc() << kPriorityShift | circuit.vlan))};
      start -= kVlanTagSize;
      store(frame + start, load<typename Out::Row>(frame + start + kVlanTagSize));
      store(frame + start + kMacsSize, tag);
    }
    burst_.link[i] = link;
    burst_.length[i] = length - start;
    Out::resize(i, static_cast<int>(start));
    return exits;
  }

  const LinkDetail* details_;
};

}  // namespace braid
