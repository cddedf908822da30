#pragma once

#include "braid/v1/config.pb.h"
#include "pipelines/tables/route.h"

namespace braid {

/// The flags and depths of draft-villamizar-mpls-multipath-extn-00 §2.1 with the defaults filled
/// in, and what they make of each LSP's attributes.
class Capabilities {
 public:
  /// Throws a Problem if a flag is on while one that it needs is off.
  explicit Capabilities(const v1::Multipath& settings);

  /// Throws a Problem if the LSP could be reordered against its wishes.
  void admit(const v1::LspMultipath& lsp) const;

  /// `lsp` is null for an LSP that says nothing.
  KeyPolicy keys_for(const v1::LspMultipath* lsp) const;

  uint8_t max_depth() const { return widest_.max_depth; }

 private:
  KeyPolicy widest_{};
  bool ordered_aggregate_;
  bool enabled_;
  bool default_to_multipath_;
  bool default_to_ip_;
  bool ip_optional_;
};

}  // namespace braid
