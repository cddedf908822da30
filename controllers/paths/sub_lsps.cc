#include "controllers/paths/sub_lsps.h"

#include <cmath>
#include <utility>

#include "controllers/paths/max_flow.h"

namespace braid::controller {
namespace {

/// A next hop, or the way out at an egress, with the whole amount of flow that takes it.
struct Strand {
  size_t from;
  size_t to;
  const NextHop* hop;
  double part;
  int64_t amount = 0;
};

/// In the order of their junctions. Every way out leads to one vertex after the last junction.
std::vector<Strand> strands_of(const Dag& dag) {
  std::vector<Strand> strands;
  for (size_t place = 0; place < dag.junctions.size(); ++place) {
    const Junction& junction = dag.junctions[place];
    for (const NextHop& hop : junction.next_hops)
      strands.push_back({place, dag.place(hop.to), &hop, hop.part});
    if (junction.egress)
      strands.push_back({place, dag.junctions.size(), nullptr, junction.leaving_part});
  }
  return strands;
}

/// The path that takes the fullest strand at each junction, or nothing once the flow is used up.
std::vector<Strand*> fullest_path(std::vector<Strand>& strands) {
  std::vector<Strand*> path;
  for (size_t place = 0; place != strands.back().to; place = path.back()->to) {
    const auto choices = std::ranges::equal_range(strands, place, {}, &Strand::from);
    path.push_back(&*std::ranges::max_element(choices, {}, &Strand::amount));
    if (path.back()->amount == 0) return {};
  }
  return path;
}

/// The least flow that has 1 or more on every strand: a path for each strand, less as much as can
/// be sent back from the end to the start.
void cover(std::vector<Strand>& strands) {
  const size_t end = strands.back().to;
  std::vector<Strand*> way_in(end + 1);
  std::vector<Strand*> way_on(end + 1);
  for (Strand& strand : strands) way_in[strand.to] = way_on[strand.from] = &strand;
  for (Strand& strand : strands) {
    for (Strand* back = &strand; back != nullptr; back = way_in[back->from]) ++back->amount;
    for (Strand* on = way_on[strand.to]; on != nullptr; on = way_on[on->to]) ++on->amount;
  }
  std::vector<Pipe> pipes;
  for (const Strand& strand : strands) {
    pipes.push_back({strand.to, strand.from, strand.amount - 1});
    pipes.push_back({strand.from, strand.to, INT32_MAX});
  }
  const MaxFlow back = max_flow(end + 1, pipes, end, 0);
  for (size_t n = 0; n < strands.size(); ++n)
    strands[n].amount += back.by_pipe[2 * n + 1] - back.by_pipe[2 * n];
}

/// Divides `whole` by the parts. Each junction passes on exactly what it gets.
void apportion(std::vector<Strand>& strands, int64_t whole) {
  std::vector<int64_t> amount_left(strands.back().to + 1);
  std::vector<double> part_left(amount_left.size());
  amount_left[0] = whole;
  for (const Strand& strand : strands) part_left[strand.from] += strand.part;
  for (Strand& strand : strands) {
    if (strand.part == 0) continue;
    int64_t& left = amount_left[strand.from];
    strand.amount = std::llround(static_cast<double>(left) * strand.part /
                                 std::max(part_left[strand.from], strand.part));
    part_left[strand.from] -= strand.part;
    left -= strand.amount;
    amount_left[strand.to] += strand.amount;
  }
}

}  // namespace

std::vector<SubLsp> weighted_sub_lsps(const Dag& dag, double bandwidth_mbps) {
  // So many small factors that common ratios leave no crumbs to become sub-LSPs of their own.
  constexpr int64_t kWhole = 720720LL * 720 * 1000;
  std::vector<Strand> strands = strands_of(dag);
  apportion(strands, kWhole);
  std::vector<SubLsp> sub_lsps;
  for (auto path = fullest_path(strands); !path.empty(); path = fullest_path(strands)) {
    const int64_t amount = std::ranges::min(path, {}, &Strand::amount)->amount;
    SubLsp& sub_lsp = sub_lsps.emplace_back();
    for (Strand* strand : path) {
      strand->amount -= amount;
      if (strand->hop != nullptr) sub_lsp.ways.push_back(strand->hop->ways[0]);
    }
    sub_lsp.mbps.assign(sub_lsp.ways.size(), bandwidth_mbps * static_cast<double>(amount) / kWhole);
  }
  return sub_lsps;
}

std::vector<SubLsp> equi_bandwidth_sub_lsps(const Dag& dag, double bandwidth_mbps) {
  std::vector<Strand> strands = strands_of(dag);
  cover(strands);
  std::vector<SubLsp> sub_lsps;
  for (auto path = fullest_path(strands); !path.empty(); path = fullest_path(strands)) {
    SubLsp& sub_lsp = sub_lsps.emplace_back();
    for (Strand* strand : path) {
      --strand->amount;
      if (strand->hop == nullptr) continue;
      sub_lsp.ways.push_back(strand->hop->ways[0]);
      sub_lsp.mbps.push_back(bandwidth_mbps * std::exchange(strand->part, 0));
    }
  }
  return sub_lsps;
}

}  // namespace braid::controller
