#include "control-shim/service.h"

#include "rib/features/capture/capture.h"
#include "rib/features/explain/explain.h"
#include "rib/features/ip_ping/ip_ping.h"
#include "rib/features/link/report.h"
#include "rib/features/lsp_ping/probing.h"
#include "rib/features/tlv/tlv.h"
#include "rib/rib.h"

namespace braid {
namespace {

grpc::Status daemon_stops() { return {grpc::UNAVAILABLE, "the daemon is stopping"}; }

uint64_t last_seen(const v1::WatchRequest& request, const EventLog& log, bool restarted) {
  if (request.catch_up() && (restarted || !request.has_after())) return UINT64_MAX;  // never kept
  return request.has_after() ? request.after() : log.latest();
}

}  // namespace

template <class Request, class Message, class Run>
void Service::add_following(const char* method, Right needed, Run run) {
  add_streaming<Request, Message>(method, needed, [this, run](const auto& request, auto& replies) {
    run(
        rib_, request, [&] { return replies.is_cancelled() || stopping_; },
        [&](const Message& message) { replies.write(message); });
    return stopping_ ? daemon_stops() : grpc::Status::OK;
  });
}

Service::Service(Rib& rib, Commands commands, Clients& clients)
    : Calls(clients), rib_(rib), commands_(std::move(commands)) {
  add_changes();
  add_reports();
  add_following<v1::PingRequest, v1::Echo>("Ping", Right::kRead, run_ping);
  add_following<v1::TraceRequest, v1::TraceHop>("Trace", Right::kRead, run_trace);
  add_following<v1::PingIpRequest, v1::IpEcho>("PingIp", Right::kRead, run_ip_ping);
  add_following<v1::CaptureRequest, v1::CaptureResponse>("Capture", Right::kCapture, run_capture);
}

/// `Right::kWrite` also holds the client to the owners that it may act as.
void Service::add_changes() {
  add_batches([this](const ReadBatch& read_batch) {
    Batch batch;
    read_batch([&](const v1::ApplyRequest& part) { batch.add(part); });
    return rib_.apply(std::move(batch));
  });
  add_unary<v1::OpenResyncRequest>("OpenResync", Right::kWrite, [this](const auto& request) {
    return rib_.open_resync(request);
  });
  add_unary<v1::CloseResyncRequest>("CloseResync", Right::kWrite, [this](const auto& request) {
    return rib_.close_resync(request);
  });
  add_unary<v1::ReleaseOwnerRequest>("ReleaseOwner", Right::kWrite, [this](const auto& request) {
    return rib_.release_owner(request);
  });
  add_unary<v1::ReloadRequest>("Reload", Right::kWrite, [this](const auto& request) {
    return commands_.reload(request.dry_run());
  });
  add_unary<v1::RollbackRequest>("Rollback", Right::kWrite,
                                 [this](const auto& request) { return rib_.rollback(request); });
  add_unary<v1::ConfirmRequest>("Confirm", Right::kWrite,
                                [this](const auto& request) { return rib_.confirm(request); });
  add_unary<v1::ClearCountersRequest>("ClearCounters", Right::kWrite, [this](const auto&) {
    rib_.clear_counters();
    return v1::ClearCountersResponse();
  });
  add_unary<v1::DrainRequest>("Drain", Right::kWrite,
                              [this](const auto& request) { return commands_.drain(request); });
}

void Service::add_reports() {
  add_streaming<v1::ReadRequest, v1::ReadResponse>("Read", Right::kRead,
                                                   std::bind_front(&Service::read, this));
  add_streaming<v1::WatchRequest, v1::Event>("Watch", Right::kRead,
                                             std::bind_front(&Service::watch, this));
  add_unary<v1::CountersRequest>("GetCounters", Right::kRead,
                                 [this](const auto& request) { return rib_.counters(request); });
  add_unary<v1::StatusRequest>("GetStatus", Right::kRead,
                               [this](const auto& request) { return rib_.status(request); });
  add_unary<v1::HistoryRequest>("GetHistory", Right::kRead,
                                [this](const auto& request) { return rib_.history(request); });
  add_unary<v1::ExplainRequest>("Explain", Right::kRead, [this](const auto& request) {
    return rib_.inspect([&](const State& state) { return report_explanation(state, request); });
  });
  add_unary<v1::CapabilitiesRequest>("GetCapabilities", Right::kRead, [this](const auto&) {
    return rib_.inspect(report_capabilities);
  });
  add_unary<v1::Tlv>("EncodeTlv", Right::kRead, [this](const v1::Tlv& request) {
    v1::TlvBytes response;
    response.set_data(encode_tlv(rib_.settings()->node, request));
    return response;
  });
  add_unary<v1::TlvBytes>("DecodeTlv", Right::kRead, [this](const v1::TlvBytes& request) {
    return decode_tlv(rib_.settings()->node, request.data());
  });
}

grpc::Status Service::read(const v1::ReadRequest& request, Replies<v1::ReadResponse>& replies) {
  Snapshot snapshot = rib_.read(request);
  v1::ReadResponse response;
  response.set_revision(snapshot.revision());
  while (const std::optional<std::string> part = snapshot.next_part()) {
    response.mutable_config()->ParseFromString(*part);
    if (!replies.write(response)) return grpc::Status::CANCELLED;
  }
  return grpc::Status::OK;
}

grpc::Status Service::watch(const v1::WatchRequest& request, Replies<v1::Event>& replies) {
  const EventLog& log = rib_.events();
  const bool restarted = !request.boot_id().empty() && request.boot_id() != log.boot_id();
  if (restarted && !request.catch_up())
    return {grpc::OUT_OF_RANGE, "boot_id: the daemon has restarted; read its state afresh"};
  uint64_t seen = last_seen(request, log, restarted);
  replies.begin();
  while (!replies.is_cancelled() && !stopping_) {
    auto events = log.after(seen, std::chrono::milliseconds(100));
    if (!events && request.catch_up()) events = rib_.catch_up();
    if (!events)
      return {grpc::OUT_OF_RANGE, "after: those events are not kept; read the state afresh"};
    if (!std::ranges::all_of(*events, [&](const v1::Event& event) { return replies.write(event); }))
      return grpc::Status::CANCELLED;
    if (!events->empty()) seen = events->back().sequence();
  }
  return daemon_stops();
}

}  // namespace braid
