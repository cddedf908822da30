#include "controllers/paths/residual.h"

#include <algorithm>
#include <numeric>

namespace braid::controller {

/// What rounding leaves is not worth a search.
constexpr int64_t kDust = 8;

Residual::Residual(std::span<const Pipe> pipes, std::vector<int64_t> supply)
    : excess_(std::move(supply)), arcs_(2 * pipes.size()), first_(excess_.size() + 1) {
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
    arcs_[forth] = {0, static_cast<uint32_t>(pipe.to), back};
    arcs_[back] = {pipe.capacity, static_cast<uint32_t>(pipe.from), forth};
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
  excess_[back.to] += spilt;
  excess_[forth.to] -= spilt;
}

/// True if a vertex that lacks some is within reach.
bool Residual::find_levels() {
  level_.assign(excess_.size(), 0);
  queue_.clear();
  int64_t unplaced = 0;
  for (uint32_t vertex = 0; vertex < excess_.size(); ++vertex) {
    if (excess_[vertex] <= kDust) continue;
    level_[queue_.emplace_back(vertex)] = 1;
    unplaced += excess_[vertex];
  }
  bool has_taker = false;
  for (size_t n = 0; n < queue_.size() && unplaced > 0; ++n) {
    const uint32_t vertex = queue_[n];
    has_taker |= excess_[vertex] < -kDust;
    if (excess_[vertex] < -kDust) unplaced += excess_[vertex];
    for (uint32_t id = first_[vertex]; id < first_[vertex + 1]; ++id) {
      const Arc& arc = arcs_[id];
      if (arc.room > kDust && level_[arc.to] == 0)
        level_[queue_.emplace_back(arc.to)] = level_[vertex] + 1;
    }
  }
  return has_taker;
}

int64_t Residual::push(uint32_t vertex, int64_t most) {
  int64_t taken = std::clamp<int64_t>(-excess_[vertex], 0, most);
  excess_[vertex] += taken;
  for (uint32_t& id = next_[vertex]; taken < most && id < first_[vertex + 1]; ++id) {
    Arc& arc = arcs_[id];
    if (arc.room <= kDust || level_[arc.to] != level_[vertex] + 1) continue;
    const int64_t passed = push(arc.to, std::min(most - taken, arc.room));
    arc.room -= passed;
    arcs_[arc.reverse].room += passed;
    taken += passed;
    if (taken == most) break;
  }
  return taken;
}

std::vector<bool> Residual::fill() {
  while (find_levels()) {
    next_ = first_;
    for (const uint32_t vertex : queue_) {
      if (level_[vertex] == 1) excess_[vertex] -= push(vertex, excess_[vertex]);
    }
  }
  return {level_.begin(), level_.end()};
}

}  // namespace braid::controller
