#include "controllers/reference/run/node_session.h"

#include "controllers/reference/file/multipath_messages.h"
#include "controllers/reference/run/messages.h"

namespace braid::controller {

Advertised advertised_in(const v1::Capabilities& capabilities) {
  Advertised advertised{overlaid({}, capabilities.node().multipath())};
  for (const v1::Capability& link : capabilities.links())
    advertised.links[link.link()] = overlaid({}, link.multipath());
  return advertised;
}

void NodeSession::send(uint64_t connection, Batch batch) {
  session_.send(connection, std::move(batch.request),
                [this, tunnels = std::move(batch.tunnels)](v1::ApplyRequest request,
                                                           std::optional<CallError> error) {
                  post_(Answered{{tunnels, std::move(request)}, std::move(error)});
                });
}

void NodeSession::resynchronise(NodeClient& node, uint64_t connection,
                                std::vector<v1::Event> junctions) {
  Connected first{connection, read_link_state(node), {}, std::move(junctions)};
  node.read_own([&](const v1::Config& part) { add_owned(part, first.owned); });
  post_(std::move(first));
}

void NodeSession::take(NodeClient& node, const v1::Event& event) {
  if (!event.has_link()) post_(event);
  if (!event.has_link() && !event.has_batch() && !event.has_drain()) return;
  if (event.sequence() > link_state_event_) post_(read_link_state(node));
}

LinkState NodeSession::read_link_state(NodeClient& node) {
  v1::CountersRequest request;
  request.set_interfaces(reads_interfaces_);
  const v1::Counters counters = node.counters(request);
  link_state_event_ = counters.latest_event();
  LinkState state{advertised_in(node.capabilities())};
  state.is_draining = counters.draining();
  for (const v1::LinkCounters& link : counters.links()) {
    if (link.name() != link.junction()) state.links_up[link.name()] = link.up();
  }
  for (const v1::Interface& each : counters.interfaces())
    state.interfaces.push_back(each.SerializeAsString());
  return state;
}

}  // namespace braid::controller
