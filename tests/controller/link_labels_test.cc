#include "controllers/reference/run/link_labels.h"

#include "tests/controller/networks.h"

namespace braid::controller {
namespace {

/// A bridge from A over X and Y to Z.
struct Bridge {
  /// What the link labels of X and Y ask for.
  std::vector<v1::LspMultipath> attributes_for(const Traffic& traffic) {
    net.node('X').capable = net.node('Y').capable = false;
    Intent intent = net.intent("A", "Z");
    intent.bridge = true;
    intent.traffic = traffic;
    LinkLabels labels(net.network);
    std::vector<v1::LspMultipath> found;
    const Tunnel tunnel = net.plan(intent);
    for (const Junction& junction : tunnel.dag.junctions) {
      for (const NextHop& hop : junction.next_hops) {
        for (const uint32_t label : labels.stack_for(hop, intent))
          found.push_back(labels.routes_of(net.id("XY"[found.size()])).at(label).multipath());
      }
    }
    return found;
  }

  Sketch net{"AX XY YZ"};
};

using testing::ElementsAre;
using testing::Property;

TEST(LinkLabels, KeepTheOrderOfWhatTheyCarry) {
  const auto depth = [](uint32_t value) { return Property(&v1::LspMultipath::oa_depth, value); };
  // The tunnel's own label is the third entry at X, and the second at Y.
  EXPECT_THAT(Bridge().attributes_for({.ordered = true}), ElementsAre(depth(3), depth(2)));
  EXPECT_THAT(Bridge().attributes_for({.ordered = true, .entropy_label = true}),
              ElementsAre(depth(0), depth(0)));
  EXPECT_THAT(Bridge().attributes_for({.ipv4 = true}), ElementsAre(depth(0), depth(0)));
}

TEST(LinkLabels, ForbidIpKeysWhereNoEntropyLabelHidesThem) {
  const auto forbids = [](bool value) {
    return Property(&v1::LspMultipath::has_ip_allowed, value);
  };
  Bridge bridge;
  bridge.net.link("YZ").multipath[0].entropy_label = false;
  EXPECT_THAT(bridge.attributes_for(
                  {.entropy_label = true, .pseudowires = true, .without_control_word = true}),
              ElementsAre(forbids(false), forbids(true)));
}

}  // namespace
}  // namespace braid::controller
