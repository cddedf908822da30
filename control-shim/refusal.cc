#include "control-shim/refusal.h"

#include "braid/v1/braid.pb.h"
#include "common/api.h"
#include "common/bytes.h"

namespace braid {
namespace {

/// A client that gets more fails the call with an error of its own, and the problem is lost.
constexpr size_t kMaxMetadataSize = 8192;
/// The status, the content type, the keys, and 32 bytes for each entry (RFC 9113 §6.5.2).
constexpr size_t kOtherMetadataSize = 512;
constexpr int kMaxOthers = 19;

grpc::StatusCode code_of(Problem::Kind kind) {
  switch (kind) {
    case Problem::Kind::kConflict:
      return grpc::FAILED_PRECONDITION;
    case Problem::Kind::kStale:
      return grpc::ABORTED;
    case Problem::Kind::kNotFound:
      return grpc::NOT_FOUND;
    case Problem::Kind::kDeposed:
    case Problem::Kind::kForbidden:
      return grpc::PERMISSION_DENIED;
    case Problem::Kind::kTooLarge:
    case Problem::Kind::kNotStored:
      return grpc::RESOURCE_EXHAUSTED;
    case Problem::Kind::kInvalid:
      break;
  }
  return grpc::INVALID_ARGUMENT;
}

/// Between two characters, since protobuf takes only whole UTF-8.
std::string clipped(std::string_view text, size_t size) {
  if (text.size() <= size) return std::string(text);
  while (size > 0 && (text[size] & 0xC0) == 0x80) --size;
  return std::string(text.substr(0, size)) + "...";
}

v1::Problem describe(const Problem& problem) {
  v1::Problem details;
  details.set_object(clipped(problem.object(), 400));
  details.set_field(clipped(problem.field(), 200));
  details.set_reason(clipped(problem.reason(), 1000));
  details.set_path(clipped(problem.path(), 200));
  static_assert(v1::PROBLEM_KIND_STALE == raw(Problem::Kind::kStale));
  details.set_kind(static_cast<v1::ProblemKind>(problem.kind()));
  details.mutable_sub_lsps()->Add(problem.sub_lsps().begin(), problem.sub_lsps().end());
  return details;
}

/// The message travels percent-encoded, and a binary value in Base64.
size_t room_beside(const std::string& message) {
  const size_t escaped = std::ranges::count_if(
      message, [](unsigned char byte) { return byte < ' ' || byte > '~' || byte == '%'; });
  return (kMaxMetadataSize - kOtherMetadataSize - message.size() - 2 * escaped) / 4 * 3;
}

v1::Problem describe_within(size_t room, const Problem& problem) {
  v1::Problem details = describe(problem);
  details.set_cut_short(true);  // so that it is counted
  bool is_whole = !problem.is_cut_short();
  for (; details.ByteSizeLong() > room && details.sub_lsps_size() > 0; is_whole = false)
    details.mutable_sub_lsps()->RemoveLast();
  for (const Problem& other : problem.others()) {
    *details.add_others() = describe(other);
    if (details.others_size() <= kMaxOthers && details.ByteSizeLong() <= room) continue;
    details.mutable_others()->RemoveLast();
    is_whole = false;
    break;
  }
  details.set_cut_short(!is_whole);
  return details;
}

}  // namespace

grpc::Status refuse(grpc::ServerContext& call, const Problem& problem) {
  const std::string message = clipped(problem.what(), 1500);
  call.AddTrailingMetadata(kProblemKey,
                           describe_within(room_beside(message), problem).SerializeAsString());
  return {code_of(problem.kind()), message};
}

}  // namespace braid
