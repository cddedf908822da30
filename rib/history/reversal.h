#pragma once

#include "rib/history/undo.h"

namespace braid {

/// The changes that undo some batches of one owner, as things stand now. An object that something
/// else has changed since is left as it is.
class Reversal {
 public:
  struct Step {
    const Kind* kind = nullptr;
    Key key;
    Packed object;  // empty: it is deleted

    std::string title() const { return kind->title(key); }
  };

  Reversal(const Undos& undos, const Objects& objects);

  /// By kind, in the order of a batch.
  const std::vector<Step>& steps() const { return steps_; }
  const std::vector<std::string>& warnings() const { return warnings_; }

  /// Makes `batch` one that takes these of the steps, apart from its `unrestorable`.
  void fill(Batch& batch, std::span<const Step> steps) const;

 private:
  Undos undos_;
  std::vector<Step> steps_;
  std::optional<uint32_t> preference_;
  std::vector<std::string> warnings_;
};

}  // namespace braid
