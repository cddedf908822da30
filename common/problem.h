#pragma once

#include <cstdint>
#include <exception>
#include <string>
#include <string_view>
#include <vector>

namespace braid {

/// Why a batch, a file or a request is refused. A check throws one that names the field it knows,
/// and each caller adds where that field lies.
class Problem : public std::exception {
 public:
  /// With the numbers of the API's ProblemKind.
  enum class Kind : uint8_t {
    kInvalid = 1,  // wrong in itself, or names what does not exist
    kConflict,     // at odds with the node's state
    kNotFound,
    kTooLarge,
    kDeposed,  // a controller with a higher election ID has written
    kForbidden,
    kNotStored,  // the store failed
    kStale,      // the revision is not the one that the batch expects
  };

  Problem(std::string field, std::string reason, Kind kind = Kind::kInvalid)
      : field_(std::move(field)), reason_(std::move(reason)), kind_(kind) {}

  /// Makes `link` into `next_hops[1].link`.
  Problem& inside(std::string_view parent);
  /// `place` is where the batch holds the object, such as `links[3]`, or empty if it does not.
  Problem& of(std::string object, std::string place);

  Problem& refusing(std::vector<uint32_t> sub_lsps) {
    sub_lsps_ = std::move(sub_lsps);
    return *this;
  }

  /// A batch is refused by its first problem, which brings the others along.
  Problem& beside(std::vector<Problem> others, bool cut_short) {
    others_ = std::move(others);
    cut_short_ = cut_short;
    return *this;
  }

  const std::vector<Problem>& others() const { return others_; }
  bool is_cut_short() const { return cut_short_; }
  const std::vector<uint32_t>& sub_lsps() const { return sub_lsps_; }
  const std::string& object() const { return object_; }
  const std::string& field() const { return field_; }
  const std::string& reason() const { return reason_; }
  Kind kind() const { return kind_; }
  std::string path() const;
  const char* what() const noexcept override;

 private:
  std::string object_;
  std::string place_;
  std::string field_;
  std::string reason_;
  Kind kind_;
  std::vector<uint32_t> sub_lsps_;
  std::vector<Problem> others_;
  bool cut_short_ = false;
  mutable std::string text_;
};

std::string indexed(std::string_view list, size_t index);

/// Runs `check` on each element of a list and adds its index to any problem.
template <class List, class Check>
void check_each(std::string_view name, List& list, Check check) {
  size_t index = 0;
  try {
    for (auto& element : list) {
      check(element);
      ++index;
    }
  } catch (Problem& problem) {
    problem.inside(indexed(name, index));
    throw;
  }
}

template <class Check>
auto check_inside(std::string_view name, Check check) {
  try {
    return check();
  } catch (Problem& problem) {
    problem.inside(name);
    throw;
  }
}

void check_name(std::string_view field, const std::string& name);
/// For one to be deleted, which may have C1 control characters: a store can hold such a name.
void check_stored_name(std::string_view field, const std::string& name);
void check_description(const std::string& text);
inline constexpr std::string_view kDefaultOwner = "default";
/// A call may name none, and a node from before owners reports none.
inline bool is_default_owner(std::string_view name) {
  return name.empty() || name == kDefaultOwner;
}
inline constexpr uint32_t kMaxOwnerPreference = UINT16_MAX;
/// Empty stands for the default owner.
void check_owner(std::string_view field, const std::string& name);
void require_range(std::string_view field, uint64_t value, uint64_t low, uint64_t high);
void require_at_most(std::string_view field, size_t count, size_t limit);
/// Not negative, and small enough for the 32-bit floats of the routing protocols.
void require_rate(std::string_view field, double mbps);
/// A rate that is reserved, and so must also add up in bits a second.
void require_bandwidth(std::string_view field, double mbps);

/// In quotes, and cut short if long, so that a message stays one readable line.
std::string quote(std::string_view text);

}  // namespace braid
