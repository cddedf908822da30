#include "dataplane/tables/counter_bank.h"

namespace braid {

CounterBank::Worker::Worker(size_t route_count, size_t link_count)
    : routes(route_count), links(link_count) {
  counters.routes = routes.data();
  counters.links = links.data();
  counters.loads = loads.data();
}

CounterBank::CounterBank(size_t workers, size_t routes, size_t links) {
  while (workers_.size() < workers) workers_.push_back(std::make_unique<Worker>(routes, links));
}

template <class Select>
Traffic CounterBank::sum(Select select) const {
  Traffic total;
  for (const auto& worker : workers_) total.add(select(worker->counters));
  return total;
}

Traffic CounterBank::route(CounterId id) const {
  return sum([&](const Counters& all) -> auto& { return all.routes[raw(id)]; });
}

Traffic CounterBank::link(LinkId id) const {
  return sum([&](const Counters& all) -> auto& { return all.links[raw(id)]; });
}

Traffic CounterBank::received(PortId port) const {
  return sum([&](const Counters& all) -> auto& { return all.received[raw(port)]; });
}

Traffic CounterBank::sent(PortId port) const {
  return sum([&](const Counters& all) -> auto& { return all.sent[raw(port)]; });
}

void CounterBank::clear(CounterId id) {
  observer_.route_cleared(id);
  for (const auto& worker : workers_) worker->routes[raw(id)] = {};
}

void CounterBank::clear(LinkId id) {
  observer_.link_cleared(id);
  for (const auto& worker : workers_) worker->links[raw(id)] = {};
}

}  // namespace braid
