// The only file that includes Boost, which is slow to compile.
#include "controllers/paths/max_flow.h"

#define BOOST_ALLOW_DEPRECATED_HEADERS  // which Boost.Graph 1.74 includes itself
#include <boost/graph/adjacency_list.hpp>
#include <boost/graph/boykov_kolmogorov_max_flow.hpp>

namespace braid::controller {

MaxFlow max_flow(size_t vertices, std::span<const Pipe> pipes, size_t source, size_t sink) {
  using Edge = boost::adjacency_list_traits<boost::vecS, boost::vecS>::edge_descriptor;
  struct State {
    int64_t capacity = 0;
    int64_t residual = 0;
    Edge reverse;
  };
  boost::adjacency_list<boost::vecS, boost::vecS, boost::directedS, boost::no_property, State>
      graph(vertices);
  std::vector<Edge> edges;
  for (const Pipe& pipe : pipes) {
    const Edge forth = add_edge(pipe.from, pipe.to, State{pipe.capacity}, graph).first;
    graph[forth].reverse = add_edge(pipe.to, pipe.from, State{.reverse = forth}, graph).first;
    edges.push_back(forth);
  }

  std::vector<boost::default_color_type> colors(vertices);
  MaxFlow flow;
  flow.value = boykov_kolmogorov_max_flow(
      graph, get(&State::capacity, graph), get(&State::residual, graph),
      get(&State::reverse, graph), colors.data(), get(boost::vertex_index, graph), source, sink);
  for (const Edge& edge : edges)
    flow.by_pipe.push_back(graph[edge].capacity - graph[edge].residual);
  return flow;
}

}  // namespace braid::controller
