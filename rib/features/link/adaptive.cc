#include "rib/features/link/adaptive.h"

#include <fmt/core.h>

#include <numeric>

#include "pipelines/tunnel/encapsulate.h"
#include "rib/features/link/link.h"

namespace braid {
namespace {

constexpr Index kAdaptiveTables;

std::string name_of_hop(const State& state, LinkId id) {
  if (id == LinkId::kHere) return "";
  const Tables& tables = state.tables.tables();
  const LinkId link = link_under(id, tables);
  const std::string* name = state.part<LinkNames>().find(link, Version::kPublished);
  if (name == nullptr) return "";
  for (const auto& [port, component] : state.part<InstalledLinks>().published(*name).components) {
    if (component == link) return port;
  }
  return *name;
}

void describe_adaptive(const State& state, const AdaptiveView& table, v1::AdaptiveState& report) {
  report.set_object(table.title);
  report.set_moves(table.moves);
  const HopParts measured = parts_by_hop(table.parts, table.holders);
  for (size_t n = 0; n < table.members.size(); ++n) {
    v1::AdaptiveState::Hop& hop = *report.add_next_hops();
    hop.set_link(name_of_hop(state, table.members[n].link));
    hop.set_wanted(table.wanted[n]);
    hop.set_measured(measured[n]);
    hop.set_buckets(std::ranges::count(table.holders, n));
  }
  constexpr size_t kListed = 5;
  std::vector<uint16_t> buckets(kBuckets);
  std::iota(buckets.begin(), buckets.end(), 0);
  std::ranges::partial_sort(buckets, buckets.begin() + kListed, std::greater(),
                            [&](uint16_t each) { return table.parts[each]; });
  for (const uint16_t bucket : std::span(buckets).first(kListed)) {
    if (table.parts[bucket] == 0 || table.holders[bucket] == kNoHop) return;
    v1::AdaptiveState::Bucket& large = *report.add_largest_buckets();
    large.set_bucket(bucket);
    large.set_part(table.parts[bucket]);
    large.set_next_hop(table.holders[bucket]);
  }
}

}  // namespace

void require_weighted_or_adaptive(v1::Balance balance) {
  if (balance == v1::BALANCE_EQUI_BANDWIDTH)
    throw Problem("balance", "it is weighted or adaptive; for equal parts, give equal shares");
}

void count_if_adaptive(v1::Balance balance, Relations& relations, int tables) {
  if (balance == v1::BALANCE_ADAPTIVE) relations.counts(kAdaptiveTables, "", tables);
}

void verify_adaptive(Plan& plan) {
  const int64_t count = plan.index().count(kAdaptiveTables, "");
  if (count <= kMaxAdaptiveTables) return;
  plan.refuse(
      {"balance",
       fmt::format("{} objects would be adaptive, and the limit is {}; let routes share a group",
                   count, kMaxAdaptiveTables),
       Problem::Kind::kTooLarge});
}

void set_balance(const State& state, v1::Balance balance, HopSetSpec& spec, std::string title) {
  if (balance == v1::BALANCE_EQUI_BANDWIDTH) spec.balance = Balance::kEquiBandwidth;
  if (balance != v1::BALANCE_ADAPTIVE) return;
  spec.balance = Balance::kAdaptive;
  spec.title = title.empty() ? kind_of(*state.in_hand).title_of(*state.in_hand) : std::move(title);
}

void report_adaptive(const State& state, v1::Counters& counters) {
  state.tables.for_each_adaptive([&](const AdaptiveView& table) {
    describe_adaptive(state, table, *counters.add_adaptive());
  });
  auto& all = *counters.mutable_adaptive();
  std::stable_sort(all.pointer_begin(), all.pointer_end(), [](const auto* one, const auto* other) {
    return one->object() < other->object();
  });
}

}  // namespace braid
