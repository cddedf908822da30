#include "rib/features/junction/labels.h"

#include <fmt/core.h>

#include <chrono>

#include "common/wall_clock.h"
#include "rib/features/node/label_ranges.h"

namespace braid {
namespace {

/// The state has one, and so has a batch that allocates.
struct LastAllocated : Part {
  uint32_t label = 0;
};

/// By the wall clock, since a hold must outlast a restart.
int64_t ms_still_held(const View& view, const internal::LabelClaim& claim) {
  const int64_t hold = view.node().has_label_hold_ms() ? view.node().label_hold_ms() : 120'000;
  return hold - std::abs(unix_ms() - claim.freed_unix_ms());  // the clock may have been set back
}

/// By its number, since label routes build on junctions.
const Kind& label_routes() { return *kind_numbered(v1::Config::kLabelRoutesFieldNumber); }

void claim_label(Plan& plan, const std::string& tunnel_id, uint32_t label) {
  internal::LabelClaim claim;
  claim.set_label(label);
  claim.set_tunnel_id(tunnel_id);
  plan.put(kLabelClaims, claim);
}

struct LabelClaimKind final : DerivedKind<internal::LabelClaim> {
  constexpr LabelClaimKind() : DerivedKind("label", kFirstDerivedNumber + 1) {}

  Key key(const internal::LabelClaim& claim) const override { return Key(claim.label()); }
  std::string key_text(const Key& key) const override { return std::to_string(key.number()); }

  void relate(const internal::LabelClaim& /*claim*/, Relations& /*relations*/) const override {}
  void check_in(const View& /*view*/, const internal::LabelClaim& /*claim*/) const override {}

  void vacate(State& state, const Plan& plan) const override {
    for (const auto& [key, object] : plan.edits(*this)) {
      const Packed* old = state.objects.find(*this, key);
      if (old != nullptr && !unpack(*old).tunnel_id().empty())
        vacate_label(state, Label{key.number()});
    }
    if (const uint32_t last = plan.batch().parts.get<LastAllocated>().label; last != 0)
      state.part<LastAllocated>().label = last;
  }

  // The route is the active junction's.
  void install(State& /*state*/, const internal::LabelClaim& /*claim*/) const override {}
  void remove(State& /*state*/, const Key& /*key*/) const override {}
} constexpr kLabelClaimKind;

}  // namespace

const KindOf<internal::LabelClaim>& kLabelClaims = kLabelClaimKind;

void require_unclaimed(const View& view, uint32_t label) {
  const auto claim = view.get(kLabelClaims, Key(label));
  if (!claim) return;
  if (!claim->tunnel_id().empty())
    throw Problem("label", kJunctions.title(claim->tunnel_id()) + " has it",
                  Problem::Kind::kConflict);
  if (const int64_t left = ms_still_held(view, *claim); left > 0 && !view.is_first()) {
    throw Problem("label",
                  fmt::format("a junction had it, so it is held back for {} ms more", left),
                  Problem::Kind::kConflict);
  }
}

uint32_t allocate_label(Plan& plan, const std::string& tunnel_id) {
  const LabelRange range = signalled_range(plan.node());
  uint32_t& label = plan.batch().parts.get<LastAllocated>().label;
  if (label == 0) label = plan.state().part<LastAllocated>().label;
  for (uint32_t tries = range.first; tries <= range.last; ++tries) {
    label = range.has(label + 1) ? label + 1 : range.first;
    const auto claim = plan.get(kLabelClaims, Key(label)).value_or(internal::LabelClaim());
    if (!claim.tunnel_id().empty() || ms_still_held(plan, claim) > 0 ||
        plan.find(label_routes(), Key(label)) != nullptr)
      continue;
    claim_label(plan, tunnel_id, label);
    return label;
  }
  throw Problem(
      "phops",
      fmt::format("all the node's signalled_labels, {}, are in use or held back", range.text()),
      Problem::Kind::kTooLarge);
}

bool reclaim_label(Plan& plan, const std::string& tunnel_id, uint32_t label, int64_t by_unix_ms) {
  const auto claim = plan.get(kLabelClaims, Key(label)).value_or(internal::LabelClaim());
  const bool is_held_for_another =
      claim.freed_unix_ms() > by_unix_ms && ms_still_held(plan, claim) > 0;
  if (!claim.tunnel_id().empty() || is_held_for_another ||
      !signalled_range(plan.node()).has(label) || plan.find(label_routes(), Key(label)) != nullptr)
    return false;
  claim_label(plan, tunnel_id, label);
  return true;
}

void claim_static_label(Plan& plan, const std::string& tunnel_id, uint32_t label) {
  require_unclaimed(plan, label);
  if (plan.find(label_routes(), Key(label)) != nullptr)
    throw Problem("label", label_routes().title(Key(label)) + " has it", Problem::Kind::kConflict);
  claim_label(plan, tunnel_id, label);
}

void free_label(Plan& plan, uint32_t label, bool is_static) {
  if (is_static) return plan.erase(kLabelClaims, Key(label));
  internal::LabelClaim claim;
  claim.set_label(label);
  claim.set_freed_unix_ms(unix_ms());
  plan.put(kLabelClaims, claim);
}

void vacate_label(State& state, Label label) {
  state.tables.erase_route(label);
  state.tables.mailbox().fecs().set(label, {});
  state.pause();
}

}  // namespace braid
