#include "dataplane/workers/sampler.h"

#include <rte_mbuf.h>
#include <rte_ring.h>

#include <bit>

#include "pipelines/repair/repair.h"

namespace braid {
namespace {

constexpr unsigned kSamplesInRing = 1024;
static_assert(sizeof(FrameSample) % sizeof(uint32_t) == 0, "as rte_ring needs");

/// In DPDK 24.11, C++ cannot link the function that takes an element's size.
size_t ring_size() {
  return rte_ring_get_memsize(std::bit_ceil(kSamplesInRing * sizeof(FrameSample) / sizeof(void*)));
}

Bytes bytes_in(const rte_mbuf* frame) {
  return {rte_pktmbuf_mtod(frame, const uint8_t*), frame->data_len};
}

}  // namespace

FrameSample::Stack FrameSample::Stack::of(Bytes frame) {
  Stack stack;
  const std::optional<LinkHeader> link = read_link_header(frame);
  if (!link || link->type != ethertype::kMpls) return stack;
  for (size_t at = link->size; at + kEntrySize <= frame.size() && stack.depth < kDeepestStack;
       at += kEntrySize) {
    const Entry entry = Entry::read(&frame[at]);
    stack.entries[stack.depth++] = entry.word();
    if (entry.bottom()) break;
  }
  return stack;
}

Sampler::Sampler(const Spec& spec)
    : spec_(spec),
      ring_(static_cast<rte_ring*>(std::aligned_alloc(alignof(rte_ring), ring_size())),
            &std::free) {
  if (!ring_) throw std::bad_alloc();
  rte_ring_init(ring_.get(), "samples", kSamplesInRing, RING_F_SC_DEQ);
}

bool Sampler::is_full() const { return rte_ring_full(ring_.get()) != 0; }

void Sampler::offer(const FrameSample& sample) {
  if (rte_ring_mp_enqueue_bulk_elem(ring_.get(), &sample, sizeof sample, 1, nullptr) == 0)
    miss(sample.port, 1);
}

std::vector<FrameSample> Sampler::take_all() {
  std::vector<FrameSample> samples(rte_ring_count(ring_.get()));
  rte_ring_sc_dequeue_bulk_elem(ring_.get(), samples.data(), sizeof(FrameSample), samples.size(),
                                nullptr);
  return samples;
}

uint64_t SampleChooser::draw() {
  return rate_ == 1 ? 0 : std::geometric_distribution<uint64_t>(1.0 / rate_)(random_);
}

void SampleChooser::copy(Sampler& sampler, const Burst& burst, std::vector<FrameSample>& chosen) {
  if (std::exchange(rate_, sampler.spec().rate) != sampler.spec().rate) to_skip_ = draw();
  const bool has_room = !sampler.is_full();
  uint32_t missed = 0;
  for (; to_skip_ < burst.size; to_skip_ += 1 + draw()) {
    if (!has_room) {
      ++missed;
      continue;
    }
    const Bytes frame = bytes_in(burst.mbuf[to_skip_]);
    FrameSample& sample = chosen.emplace_back();
    sample.length = static_cast<uint16_t>(frame.size());
    std::ranges::copy(frame.first(sample.start().size()), sample.header.begin());
    sample.place_in_burst = static_cast<uint8_t>(to_skip_);
    sample.port = burst.member;
  }
  to_skip_ -= burst.size;
  if (missed != 0) sampler.miss(burst.member, missed);
}

void SampleChooser::report(const Burst& burst, const Tables& tables,
                           std::vector<FrameSample>& chosen) {
  for (FrameSample& sample : chosen) {
    const size_t i = sample.place_in_burst;
    if ((burst.dropped_or_punted >> i & 1) != 0) {
      sample.reason = burst.reason[i];
      sample.punt = burst.punt[i];
    } else {
      sample.link = burst.link[i];
      sample.exit = exit_for(burst.hash[i], tables, tables.adjacency(sample.link).port);
      sample.sent_stack = FrameSample::Stack::of(bytes_in(burst.mbuf[i]));
    }
    tables.sampler->offer(sample);
  }
  chosen.clear();
}

}  // namespace braid
