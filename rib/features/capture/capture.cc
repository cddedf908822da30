#include "rib/features/capture/capture.h"

#include <absl/cleanup/cleanup.h>
#include <fmt/core.h>

#include <thread>

#include "common/nearest.h"
#include "dataplane/workers/tap.h"
#include "rib/features/port/port.h"

namespace braid {
namespace {

class OpenTaps : public Part {
 public:
  void add(TableStore& tables, const std::shared_ptr<Tap>& tap) {
    if (taps_.size() == kMost)
      throw Problem("", fmt::format("{} captures are running already", kMost),
                    Problem::Kind::kTooLarge);
    taps_.push_back(tap);
    draft(tables);
  }

  void remove(TableStore& tables, const std::shared_ptr<Tap>& tap) {
    std::erase(taps_, tap);
    draft(tables);
  }

 private:
  static constexpr size_t kMost = 4;

  void draft(TableStore& tables) const {
    tables.set_taps(taps_.empty() ? nullptr : std::make_shared<const Taps>(Taps{taps_}));
  }

  std::vector<std::shared_ptr<Tap>> taps_;
};

size_t find_drop_reason(const std::string& name) {
  Nearest nearest(name);
  for (size_t n = 0; n < kDropTexts.size(); ++n) {
    if (kDropTexts[n].name == name) return n;
    nearest.consider(kDropTexts[n].name);
  }
  throw Problem("reasons", fmt::format("there is no reason {}{}", quote(name), nearest.hint()));
}

std::shared_ptr<Tap> tap_for(const v1::CaptureRequest& request,
                             const std::vector<v1::Port>& ports) {
  TapSpec spec{.filter = request.filter(), .snap_length = request.snap_length()};
  if (request.ports().empty()) spec.ports = all_ports(ports);
  for (const std::string& name : request.ports())
    spec.ports |= port_with_members(ports, "ports", name);
  for (const std::string& name : request.reasons()) spec.reasons.set(find_drop_reason(name));
  for (const int passing : request.passings()) {
    require_range("passings", passing, v1::PASSING_RECEIVED, v1::Passing_MAX);
    spec.passings.set(passing - v1::PASSING_RECEIVED);
  }
  if (spec.passings.none() && spec.reasons.any()) spec.passings.set(raw(Passing::kDropped));
  if (spec.passings.none()) spec.passings.set(raw(Passing::kReceived)).set(raw(Passing::kSent));
  if (spec.reasons.none()) spec.reasons.set();
  if (spec.filter.size() > 1024) throw Problem("filter", "it has more than 1,024 bytes");
  try {
    return std::make_shared<Tap>(std::move(spec));
  } catch (const std::invalid_argument& error) {
    throw Problem("filter", error.what());
  }
}

}  // namespace

void run_capture(Rib& rib, const v1::CaptureRequest& request, const std::function<bool()>& stopped,
                 const std::function<void(const v1::CaptureResponse&)>& write) {
  constexpr size_t kBytesAtOnce = 1 << 20;  // below what gRPC clients take by default
  const std::vector<v1::Port> ports = rib.settings()->ports;
  const std::shared_ptr<Tap> tap = tap_for(request, ports);
  rib.edit_tables([&](State& now) { now.part<OpenTaps>().add(now.tables, tap); });
  const absl::Cleanup remove = [&] {
    rib.edit_tables([&](State& now) { now.part<OpenTaps>().remove(now.tables, tap); });
  };

  v1::CaptureResponse response;
  size_t bytes = 0;
  const auto flush = [&] {
    response.set_missed(tap->missed());
    write(response);
    response.Clear();
    bytes = 0;
  };
  for (const v1::Port& port : ports) {
    if (!port.name().empty()) response.add_ports(port.name());
  }
  flush();

  uint64_t left = request.count() == 0 ? UINT64_MAX : request.count();
  const auto add = [&](const Tap::Record& record, Bytes data) {
    if (left == 0) return;
    --left;
    v1::CapturedFrame& frame = *response.add_frames();
    frame.set_unix_time_ns(record.unix_time_ns);
    frame.set_port(ports[raw(record.sighting.port)].name());
    static_assert(v1::PASSING_DROPPED == v1::PASSING_RECEIVED + raw(Passing::kDropped));
    frame.set_passing(
        static_cast<v1::Passing>(v1::PASSING_RECEIVED + raw(record.sighting.passing)));
    if (record.sighting.passing == Passing::kDropped)
      frame.set_reason(std::string(describe(record.sighting.reason).name));
    frame.set_length(record.length);
    frame.set_data(data.data(), data.size());
    bytes += frame.ByteSizeLong();
    if (bytes > kBytesAtOnce) flush();
  };
  while (left > 0 && !stopped()) {
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
    tap->take_all(add);
    if (bytes > 0) flush();
  }
}

}  // namespace braid
