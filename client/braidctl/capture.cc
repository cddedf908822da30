#include <fmt/core.h>
#include <unistd.h>

#include <fstream>
#include <iostream>

#include "client/braidctl/follow.h"
#include "client/braidctl/pcapng.h"
#include "common/files/private_file.h"

namespace braid::ctl {
namespace {

v1::CaptureRequest capture_request_of(const CaptureOptions& options) {
  v1::CaptureRequest request;
  request.mutable_ports()->Add(options.ports.begin(), options.ports.end());
  request.mutable_reasons()->Add(options.reasons.begin(), options.reasons.end());
  if (options.drops || !options.reasons.empty()) request.add_passings(v1::PASSING_DROPPED);
  if (options.direction == "in" || options.direction == "both")
    request.add_passings(v1::PASSING_RECEIVED);
  if (options.direction == "out" || options.direction == "both")
    request.add_passings(v1::PASSING_SENT);
  request.set_filter(options.filter);
  request.set_snap_length(options.snap_length);
  request.set_count(options.count);
  return request;
}

}  // namespace

void capture(const Common& common, const CaptureOptions& options) {
  const bool to_file = options.file != "-";
  if (!to_file && isatty(STDOUT_FILENO) != 0)
    throw std::runtime_error(
        "name a file with -w, or pipe this into `wireshark -k -i -` or `tshark -r -`");

  std::ofstream file;
  std::ostream& out = to_file ? file : std::cout;
  std::optional<PcapngWriter> writer;
  uint64_t frames = 0;
  uint64_t missed = 0;
  const auto take = [&](const v1::CaptureResponse& response) {
    const bool is_first = !writer;
    if (is_first) {  // only now, so that a wrong request leaves an old file alone
      if (to_file) {
        const Descriptor held = create_private_file(options.file);  // a pipe must not close
        file.open(options.file, std::ios::binary);
      }
      writer.emplace(out, std::vector(response.ports().begin(), response.ports().end()));
    }
    for (const v1::CapturedFrame& frame : response.frames()) writer->write(frame);
    if (!out.flush())
      throw std::runtime_error(
          fmt::format("{}: {}", options.file, std::generic_category().message(errno)));
    if (is_first) fmt::print(stderr, "capturing\n");
    frames += response.frames_size();
    missed = response.missed();
  };
  follow(common, &v1::Braid::Stub::Capture, capture_request_of(options), take);
  if (common.json)
    return fmt::print(to_file ? stdout : stderr, "{{\"frames\": {}, \"missed\": {}}}\n", frames,
                      missed);
  fmt::print(stderr, "{} frame{} captured, {} missed\n", frames, frames == 1 ? "" : "s", missed);
}

}  // namespace braid::ctl
