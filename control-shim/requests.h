// Requests from their wire form, in bounded memory. Two bytes on the wire can be a message of
// hundreds, so the size limit of gRPC alone bounds little. All of these throw a Problem.
#pragma once

#include <functional>
#include <string_view>

#include "braid/v1/braid.pb.h"

namespace braid {

/// Refuses a request that would take far more memory than any valid one.
void parse_request(std::string_view wire, google::protobuf::Message& request);

using TakePart = std::function<void(const v1::ApplyRequest&)>;

/// Hands over an ApplyRequest in parts that add up, so that only a few objects are parsed at a
/// time. The first part has every field but `put` and `delete`.
void parse_in_parts(std::string_view wire, const TakePart& take);

/// Hands over the `part` of an ApplyStreamRequest in parts, and returns its other fields.
v1::ApplyStreamRequest parse_stream_message(std::string_view wire, const TakePart& take);

}  // namespace braid
