#include "common/event_text.h"

#include <fmt/core.h>

#include "common/problem.h"

namespace braid {
namespace {

std::string describe_batch(const v1::BatchEvent& batch) {
  const bool is_default = is_default_owner(batch.owner());
  return fmt::format("revision {}{}: {} created, {} updated, {} deleted", batch.revision(),
                     is_default ? "" : " by " + batch.owner(), batch.created(), batch.updated(),
                     batch.deleted());
}

}  // namespace

std::string state_of(const v1::JunctionStatus& junction) {
  return name_of(junction.state()) + (junction.reason().empty() ? "" : ": " + junction.reason());
}

std::string state_of(const v1::BfdSession& session) {
  return name_of(session.state()) +
         (session.diagnostic().empty() ? "" : ": " + session.diagnostic());
}

std::string state_of(const v1::AssociationStatus& key) {
  return fmt::format("{} SPI {} is {}", key.inbound() ? "inbound" : "outbound", key.spi(),
                     name_of(key.state()));
}

std::string describe_event(const v1::Event& event) {
  switch (event.what_case()) {
    case v1::Event::kPort:
      return fmt::format("port {} is {}", event.port().name(), event.port().up() ? "up" : "down") +
             (event.port().reason().empty() ? "" : ": " + event.port().reason());
    case v1::Event::kBatch:
      return describe_batch(event.batch());
    case v1::Event::kNeighbor:
      return fmt::format(
          "neighbor {} on {} {}", event.neighbor().address(), event.neighbor().port(),
          event.neighbor().mac().empty() ? "is lost" : "has " + event.neighbor().mac());
    case v1::Event::kLabel:
      return fmt::format("junction {} version {} gives label {} to {} ({})",
                         event.label().binding().tunnel_id(), event.label().binding().version(),
                         event.label().binding().label(), event.label().node(),
                         event.label().binding().link());
    case v1::Event::kNotify:
      return fmt::format("junction {} is {}", event.notify().tunnel_id(),
                         event.notify().deleted() ? "deleted" : state_of(event.notify()));
    case v1::Event::kLink:
      return fmt::format("link {} is {}", event.link().name(), event.link().up() ? "up" : "down") +
             (event.link().reason().empty() ? "" : ": " + event.link().reason());
    case v1::Event::kBfd:
      return fmt::format("BFD with {} on {} is {}", event.bfd().neighbor().address(),
                         event.bfd().neighbor().port(), state_of(event.bfd()));
    case v1::Event::kKey:
      return fmt::format("tunnel {}: {}", event.key().tunnel(), state_of(event.key()));
    case v1::Event::kDrain:
      return fmt::format("the node drains, and stops within {} ms", event.drain().timeout_ms());
    case v1::Event::kCaughtUp:
      return "caught up";
    default:
      return "an event that this version of braidctl does not know";
  }
}

}  // namespace braid
