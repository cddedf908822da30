#include "controllers/rsvp/protocol/fib.h"

namespace braid::rsvp {
namespace {

/// Whether a junction has only some of the sub-LSPs that it had before the restart.
bool is_part_of(const Entry& entry, const Entry& kept) {
  const auto is_kept = [&](const Hop& hop) {
    return std::ranges::any_of(kept.hops, [&](const Hop& old) {
      return old.neighbor == hop.neighbor && old.labels == hop.labels;
    });
  };
  return !entry.hops.empty() && entry.hops.size() < kept.hops.size() &&
         std::ranges::all_of(entry.hops, is_kept);
}

}  // namespace

/// Labels are taken in turn, so that one which was freed rests for as long as it can.
uint32_t Fib::allocate(const Fec& fec, std::optional<uint32_t> recovery_label) {
  auto own = kept_labels_.find({fec, recovery_label.value_or(0)});
  if (own == kept_labels_.end()) own = kept_labels_.lower_bound({fec, 0});
  if (own != kept_labels_.end() && own->first == fec && allocated_.insert(own->second).second)
    return own->second;
  const uint32_t count = settings_.last_label - settings_.first_label + 1;
  for (uint32_t tries = 0; tries < count; ++tries) {
    if (++last_label_ < settings_.first_label || last_label_ > settings_.last_label)
      last_label_ = settings_.first_label;
    if (!kept_.contains({last_label_}) && allocated_.insert(last_label_).second) return last_label_;
  }
  return 0;
}

void Fib::free(uint32_t label) {
  remove({label});
  allocated_.erase(label);
}

const Fib::Slot& Fib::want(const EntryKey& key, const SessionKey& session, Entry entry) {
  const auto [place, is_new] = slots_.try_emplace(key);
  Slot& slot = place->second;
  if (!is_new && slot.entry == entry) return slot;
  slot = {std::move(entry), session, ++last_version_};
  if (const auto kept = kept_.find(key);
      kept != kept_.end() && is_part_of(slot.entry, kept->second)) {
    slot.status = Status::kInstalled;
    return slot;
  }
  forget_kept(key);
  changes_.insert(key);
  return slot;
}

void Fib::remove(const EntryKey& key) {
  if (slots_.erase(key) == 0) return;
  forget_kept(key);
  changes_.insert(key);
}

void Fib::keep(std::map<EntryKey, Entry> entries) {
  kept_ = std::move(entries);
  for (const auto& [key, entry] : kept_) {
    if (key.label != 0) kept_labels_.emplace(entry.fec, key.label);
    last_label_ = std::max(last_label_, key.label);
  }
}

const Entry* Fib::kept_for(const Fec& fec) const {
  const auto found = kept_labels_.lower_bound({fec, 0});
  return found == kept_labels_.end() || found->first != fec ? nullptr : &kept_.at({found->second});
}

Ipv4 Fib::kept_sender(Fec fec) const {
  const Fec first{fec.endpoint, fec.tunnel_id, fec.extended_id};
  for (auto each = kept_labels_.lower_bound({first, 0}); each != kept_labels_.end(); ++each) {
    const Fec& kept = each->first;
    if (Fec{kept.endpoint, kept.tunnel_id, kept.extended_id} != first) break;
    if (kept.lsp_id == fec.lsp_id) return kept.sender;
  }
  return Ipv4::kNone;
}

void Fib::forget_kept(const EntryKey& key) {
  if (const auto old = kept_.extract(key)) kept_labels_.erase({old.mapped().fec, key.label});
}

void Fib::end_recovery() {
  for (const auto& [key, entry] : kept_) changes_.insert(key);
  kept_.clear();
  kept_labels_.clear();
}

void Fib::answer(const EntryKey& key, uint64_t version, const std::string& refusal) {
  const auto found = slots_.find(key);
  if (found == slots_.end() || found->second.version != version) return;
  Slot& slot = found->second;
  slot.status = refusal.empty() ? Status::kInstalled : Status::kRefused;
  slot.refusal = refusal;
  news_.insert(slot.session);
}

}  // namespace braid::rsvp
