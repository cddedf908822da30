#pragma once

#include "controllers/metrics.h"
#include "controllers/rsvp/proto/rsvp.pb.h"
#include "controllers/rsvp/protocol/router.h"

namespace braid::rsvp {

/// `subject` is a field of Status.
signalling::Status status_of(const Router& router, const signalling::File& file,
                             std::string_view subject);
std::vector<Metric> metrics_of(const Router& router, bool has_node, bool has_ospfd);

/// For people.
std::string table_of(const signalling::Status& status, std::string_view subject);

}  // namespace braid::rsvp
