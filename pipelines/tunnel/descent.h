// A frame's way down from the link that rewrite has given it to a real one, through tunnels,
// forwarding adjacencies (RFC 4206) and a bundle.
#pragma once

#include "pipelines/repair/repair.h"
#include "pipelines/tables/tunnel.h"

namespace braid {

class Descent {
 public:
  Descent(const Burst& burst, size_t i, const Tables& tables)
      : burst_(burst), i_(i), tables_(tables), link_(burst.link[i]), hash_(burst.hash[i]) {}

  LinkId link() const { return link_; }
  /// The entropy of all that is around the packet so far.
  uint32_t hash() const { return hash_; }
  bool is_in_tunnel() const { return tables_.adjacency(link_).is_tunnel(); }
  /// Null in a forwarding adjacency.
  const Encapsulation* tunnel() const { return tables_.detail(link_).encapsulation; }

  void leave_tunnel() { link_ = tunnel()->under; }

  /// Calls `push(entry)` for each of the LSP's entries, from the bottom up. A frame that `is_sent`
  /// counts toward adaptive shares.
  template <class Push>
  void enter_lsp(bool is_sent, bool is_bottom, Push push) {
    const LinkDetail& server = tables_.detail(link_);
    // The client's hash keeps its own order. An ordered server is one flow, with the routes into
    // it.
    const bool is_ordered = server.lsp.oa_depth == 1;
    const HashSeed seed = tables_.node->seed;
    if (is_ordered) hash_ = hash_finish(seed.start, server.fixed_entropy, seed);
    const NextHop& hop =
        is_ordered ? hop_by(server.components, hash_, tables_) : choose(is_sent, hash_);
    server_ = std::exchange(link_, hop.link);

    const std::span<const uint32_t> labels = hop.stack(tables_.arena);
    const auto entry = [&](uint32_t label) {
      return Entry(Label{label}, burst_.top[i_].tc(), std::exchange(is_bottom, false),
                   tables_.node->pipe_ttl);
    };
    if (server.pushes_pair && !labels.empty()) {
      const EntropyPair pair(is_ordered ? server.fixed_entropy : label_from_hash(hash_),
                             entry(0).word());
      push(Entry(pair.entropy));
      push(Entry(pair.indicator));
    }
    for (size_t n = labels.size(); n > 0; --n) push(entry(labels[n - 1]));
  }

  void skip() {
    tunnel() != nullptr ? leave_tunnel() : enter_lsp(false, false, [](Entry) {});
  }

  /// The entropy chooses, unless the bundle keeps the LSP whole.
  void leave_bundle(bool is_sent) {
    if (!tables_.adjacency(link_).is_bundle) [[likely]]
      return;
    const Route& route = tables_.route(burst_.route[i_]);
    const bool is_served = server_ != LinkId::kNone;
    const LspAttributes lsp = is_served ? tables_.detail(server_).lsp : route.lsp();
    const uint32_t whole =
        is_served ? tables_.detail(server_).fixed_entropy : uint32_t{route.operand};
    const bool is_whole = tables_.detail(link_).capabilities.oa_depth_of(lsp) == 1 &&
                          !(is_served && lsp.oa_depth == 1);
    link_ = choose(is_sent, is_whole ? whole : hash_).link;
  }

 private:
  const NextHop& choose(bool is_sent, uint32_t hash) const {
    return is_sent ? take_hop_within(link_, hash, burst_, i_, tables_)
                   : hop_within(link_, hash, tables_);
  }

  const Burst& burst_;
  size_t i_;
  const Tables& tables_;
  LinkId link_;
  LinkId server_ = LinkId::kNone;  // the last forwarding adjacency
  uint32_t hash_;
};

}  // namespace braid
