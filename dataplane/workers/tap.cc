#include "dataplane/workers/tap.h"

#include <pcap/pcap.h>
#include <rte_mbuf.h>
#include <rte_ring.h>

#include <algorithm>
#include <stdexcept>

#include "common/wall_clock.h"

namespace braid {
namespace {

constexpr unsigned kTapWords = 1 << 21;  // 16 MiB
constexpr size_t kLongestCopy = 16384;
constexpr unsigned kLongestFilter = 512;
constexpr size_t kRecordWords = sizeof(Tap::Record) / sizeof(uint64_t);

unsigned words_for(const Tap::Record& record) { return kRecordWords + (record.kept + 7) / 8; }

std::shared_ptr<const bpf_program> compile_filter(const std::string& text) {
  const std::unique_ptr<pcap_t, decltype(&pcap_close)> ethernet(
      pcap_open_dead(DLT_EN10MB, UINT16_MAX), pcap_close);
  const std::shared_ptr<bpf_program> program(new bpf_program{}, [](bpf_program* done) {
    pcap_freecode(done);
    delete done;
  });
  // libpcap's optimiser can take minutes over a long expression.
  if (pcap_compile(ethernet.get(), program.get(), text.c_str(), 0, PCAP_NETMASK_UNKNOWN) != 0)
    throw std::invalid_argument(pcap_geterr(ethernet.get()));
  const auto jumps_back = [](const bpf_insn& step) {
    return step.code == (BPF_JMP | BPF_JA) && static_cast<int32_t>(step.k) < 0;
  };
  if (program->bf_len > kLongestFilter ||
      std::ranges::any_of(std::span(program->bf_insns, program->bf_len), jumps_back))
    throw std::invalid_argument("it loops or has over 512 steps, and would hold up forwarding");
  return program;
}

}  // namespace

Tap::Tap(TapSpec spec)
    : spec_(std::move(spec)),
      filter_(compile_filter(spec_.filter)),
      ring_(static_cast<rte_ring*>(
                std::aligned_alloc(alignof(rte_ring), rte_ring_get_memsize(kTapWords))),
            &std::free) {
  if (!ring_) throw std::bad_alloc();
  rte_ring_init(ring_.get(), "tap", kTapWords, RING_F_SC_DEQ);
  if (spec_.snap_length == 0 || spec_.snap_length > kLongestCopy) spec_.snap_length = kLongestCopy;
}

void Tap::offer(Sighting sighting, Bytes frame) {
  const auto size = static_cast<uint16_t>(frame.size());
  const pcap_pkthdr header{.caplen = size, .len = size};
  if (!spec_.ports[raw(sighting.port)] || !spec_.passings[raw(sighting.passing)] ||
      (sighting.passing == Passing::kDropped && !spec_.reasons[raw(sighting.reason)]) ||
      pcap_offline_filter(filter_.get(), &header, frame.data()) == 0)
    return;

  Record record{.length = size,
                .kept = static_cast<uint16_t>(std::min<uint32_t>(size, spec_.snap_length)),
                .sighting = sighting};
  const unsigned count = words_for(record);
  if (rte_ring_free_count(ring_.get()) >= count) {
    record.unix_time_ns = unix_time().count();
    std::array<uint64_t, kRecordWords + kLongestCopy / 8> words;  // NOLINT(*-member-init)
    store(words.data(), record);
    std::ranges::copy(frame.first(record.kept), reinterpret_cast<uint8_t*>(&words[kRecordWords]));
    if (rte_ring_mp_enqueue_bulk_elem(ring_.get(), words.data(), sizeof words[0], count, nullptr) !=
        0)
      return;
  }
  ++missed_;
}

void Tap::take_all(const std::function<void(const Record&, Bytes)>& take) {
  // A frame's words enter together, so the count ends with a frame.
  std::vector<uint64_t> words(rte_ring_count(ring_.get()));
  rte_ring_sc_dequeue_bulk_elem(ring_.get(), words.data(), sizeof words[0], words.size(), nullptr);
  for (const uint64_t* at = words.data(); at != words.data() + words.size();) {
    const auto record = load<Record>(at);
    take(record, {reinterpret_cast<const uint8_t*>(at + kRecordWords), record.kept});
    at += words_for(record);
  }
}

void Taps::offer(Sighting sighting, Bytes frame) const {
  for (const std::shared_ptr<Tap>& tap : *this) tap->offer(sighting, frame);
}

void Taps::offer(Sighting sighting, std::span<rte_mbuf* const> frames) const {
  for (const rte_mbuf* frame : frames)
    offer(sighting, Bytes(rte_pktmbuf_mtod(frame, const uint8_t*), frame->data_len));
}

}  // namespace braid
