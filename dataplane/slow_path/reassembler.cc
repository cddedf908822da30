#include "dataplane/slow_path/reassembler.h"

namespace braid {
namespace {

/// What is kept beside each frame: its Piece, and at worst a Partial and its entries in the maps.
constexpr size_t kOverhead = 640;
constexpr uint8_t kCongestionExperienced = 3;

size_t end_of(const Fragment& fragment) { return fragment.offset + fragment.data.size(); }

bool is_sound(const Fragment& fragment) {
  return !fragment.data.empty() && (!fragment.more || fragment.data.size() % 8 == 0) &&
         fragment.headers.size() + end_of(fragment) <= Reassembler::kLargestPacket;
}

}  // namespace

bool Reassembler::Partial::repeats(const Fragment& fragment) const {
  const auto same = pieces.find(fragment.offset);
  return same != pieces.end() && same->second.fragment.more == fragment.more &&
         std::ranges::equal(same->second.fragment.data, fragment.data);
}

bool Reassembler::Partial::contradicts(const Fragment& fragment) const {
  if (end && (!fragment.more || end_of(fragment) > *end)) return true;
  const auto next = pieces.lower_bound(fragment.offset);
  if (next != pieces.end() && (!fragment.more || next->first < end_of(fragment))) return true;
  return next != pieces.begin() && end_of(std::prev(next)->second.fragment) > fragment.offset;
}

Reassembler::Whole Reassembler::Partial::join() {
  Buffer data;
  bool is_congested = false;
  for (const auto& [offset, piece] : pieces) {
    append_bytes(data, piece.fragment.data);
    is_congested |= (tos_of(piece.fragment.headers.data()) & kEcnBits) == kCongestionExperienced;
  }
  Piece& first = pieces.begin()->second;
  Buffer packet = first.fragment.whole_packet(data);
  if (is_congested) set_tos(packet.data(), tos_of(packet.data()) | kEcnBits);  // RFC 3168 §5.3
  return {std::move(first.parcel), std::move(packet), pieces.size()};
}

std::optional<Reassembler::Whole> Reassembler::add(Parcel parcel, Bytes packet, Time now) {
  const auto lose = [&](Drop reason) {
    lost_.push_back({reason, std::move(parcel)});
    return std::nullopt;
  };
  const std::optional<Fragment> fragment = Fragment::read(packet);
  if (!fragment || !is_sound(*fragment)) return lose(Drop::kBadFragment);
  if (fragment->offset == 0 && !fragment->more)  // it has nothing to do with others (RFC 6946)
    return Whole{std::move(parcel), fragment->whole_packet(fragment->data), 1};

  const Source source{parcel.punted.vrf, source_of(packet)};
  const auto partial = find_or_begin(
      {source, destination_of(packet), fragment->id, source.second.v6 ? 0 : fragment->protocol},
      now);
  // RFC 8200 §4.5: a copy may be dropped alone, but any other overlap voids the packet.
  if (partial->repeats(*fragment)) return lose(Drop::kFragmentOverlap);
  if (partial->contradicts(*fragment)) {
    give_up(partial, Drop::kFragmentOverlap);
    return lose(Drop::kFragmentOverlap);
  }

  const size_t cost = parcel.frame.size() + kOverhead;
  for (size_t* total : {&partial->cost, &by_source_.at(source).cost, &cost_}) *total += cost;
  partial->received += fragment->data.size();
  if (!fragment->more) partial->end = end_of(*fragment);
  partial->pieces.emplace(fragment->offset, Piece{std::move(parcel), *fragment});
  if (partial->received != partial->end) {
    keep_bounds(source);
    return std::nullopt;
  }
  // The first fragment's headers can be longer than the last one's.
  if (partial->pieces.begin()->second.fragment.headers.size() + partial->received >
      kLargestPacket) {
    give_up(partial, Drop::kBadFragment);
    return std::nullopt;
  }
  Whole whole = partial->join();
  erase(partial);
  return whole;
}

void Reassembler::expire(Time now) {
  while (!partials_.empty() && partials_.front().expires <= now)
    give_up(partials_.begin(), Drop::kFragmentTimeout);
}

Reassembler::Partials::iterator Reassembler::find_or_begin(const Key& key, Time now) {
  const auto [place, is_new] = by_key_.try_emplace(key);
  if (is_new) {
    place->second = partials_.insert(partials_.end(), {.key = key, .expires = now + kTimeout});
    by_source_[std::get<Source>(key)].partials.push_back(place->second);
  }
  return place->second;
}

void Reassembler::keep_bounds(const Source& source) {
  for (auto usage = by_source_.find(source); usage != by_source_.end();
       usage = by_source_.find(source)) {
    if (usage->second.partials.size() <= kPacketsPerSource && usage->second.cost <= kBytesPerSource)
      break;
    give_up(usage->second.partials.front(), Drop::kReassemblyFull);
  }
  while (cost_ > kBytes) give_up(partials_.begin(), Drop::kReassemblyFull);
}

void Reassembler::give_up(Partials::iterator partial, Drop reason) {
  for (auto& [offset, piece] : partial->pieces)
    lost_.push_back({reason, std::move(piece.parcel), offset == 0});
  erase(partial);
}

void Reassembler::erase(Partials::iterator partial) {
  const auto usage = by_source_.find(std::get<Source>(partial->key));
  usage->second.partials.remove(partial);
  usage->second.cost -= partial->cost;
  if (usage->second.partials.empty()) by_source_.erase(usage);
  cost_ -= partial->cost;
  by_key_.erase(partial->key);
  partials_.erase(partial);
}

}  // namespace braid
