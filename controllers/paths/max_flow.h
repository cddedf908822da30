#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace braid::controller {

struct Pipe {
  size_t from;
  size_t to;
  int64_t capacity;
};

struct MaxFlow {
  int64_t value = 0;
  std::vector<int64_t> by_pipe;
};

MaxFlow max_flow(size_t vertices, std::span<const Pipe> pipes, size_t source, size_t sink);

}  // namespace braid::controller
