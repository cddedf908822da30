#include "controllers/paths/residual.h"

#include <algorithm>
#include <numeric>
#include <utility>

namespace braid::controller {

/// What rounding leaves is not worth a search.
constexpr int64_t kDust = 8;

Residual::Residual(std::span<const Pipe> pipes, std::vector<int64_t> supply)
    : excess_(std::move(supply)),
      arcs_(2 * pipes.size()),
      first_(excess_.size() + 1),
      queue_(first_.size()) {
  for (const Pipe& pipe : pipes) {
    ++first_[pipe.from + 1];
    ++first_[pipe.to + 1];
  }
  std::partial_sum(first_.begin(), first_.end(), first_.begin());
  next_ = first_;
  forth_.reserve(pipes.size());
  for (const Pipe& pipe : pipes) {
    const uint32_t forth = forth_.emplace_back(next_[pipe.from]++);
    const uint32_t back = next_[pipe.to]++;
    arcs_[forth] = {0, pipe.capacity, static_cast<uint32_t>(pipe.to), back};
    arcs_[back] = {pipe.capacity, pipe.capacity, static_cast<uint32_t>(pipe.from), forth};
    excess_[pipe.from] -= pipe.capacity;
    excess_[pipe.to] += pipe.capacity;
  }
}

void Residual::set_capacity(size_t pipe, int64_t capacity) {
  Arc& forth = arcs_[forth_[pipe]];
  Arc& back = arcs_[forth.reverse];
  const int64_t spilt = std::max<int64_t>(back.room - capacity, 0);
  back.room -= spilt;
  forth.room = capacity - back.room;
  forth.capacity = back.capacity = capacity;
  excess_[back.to] += spilt;
  excess_[forth.to] -= spilt;
}

/// Forward from the vertices that have too much, or backward from those that lack some. The inner
/// loop has no branch, since none could be predicted.
template <bool kForward>
void Residual::find_levels() {
  level_.assign(excess_.size(), 0);
  size_t queued = 0;
  for (uint32_t vertex = 0; vertex < excess_.size(); ++vertex) {
    if ((kForward ? excess_[vertex] : -excess_[vertex]) > kDust)
      level_[queue_[queued++] = vertex] = 1;
  }
  for (size_t n = 0; n < queued && queued < excess_.size(); ++n) {
    const uint32_t vertex = queue_[n];
    const uint32_t next = level_[vertex] + 1;
    for (const Arc& arc :
         std::span(arcs_).subspan(first_[vertex], first_[vertex + 1] - first_[vertex])) {
      const uint32_t is_new =
          static_cast<uint32_t>((kForward ? arc.room : arc.capacity - arc.room) > kDust) &
          static_cast<uint32_t>(level_[arc.to] == 0);
      level_[arc.to] += is_new * next;
      queue_[queued] = arc.to;
      queued += is_new;
    }
  }
}

int64_t Residual::push(uint32_t vertex, int64_t most) {
  int64_t taken = std::clamp<int64_t>(-excess_[vertex], 0, most);
  excess_[vertex] += taken;
  for (uint32_t& id = next_[vertex]; taken < most && level_[vertex] > 1 && id < first_[vertex + 1];
       ++id) {
    Arc& arc = arcs_[id];
    if (arc.room <= kDust || level_[arc.to] != level_[vertex] - 1) continue;
    const int64_t passed = push(arc.to, std::min(most - taken, arc.room));
    arc.room -= passed;
    arcs_[arc.reverse].room += passed;
    taken += passed;
    if (taken == most) break;
  }
  return taken;
}

std::vector<bool> Residual::fill() {
  for (bool has_moved = true; std::exchange(has_moved, false);) {
    find_levels<false>();
    next_ = first_;
    for (uint32_t vertex = 0; vertex < excess_.size(); ++vertex) {
      if (excess_[vertex] <= kDust || level_[vertex] == 0) continue;
      excess_[vertex] -= push(vertex, excess_[vertex]);
      has_moved = true;
    }
  }
  find_levels<true>();
  return {level_.begin(), level_.end()};
}

}  // namespace braid::controller
