#include "control-shim/service/service.h"

#include <fmt/core.h>

#include "common/api.h"
#include "control-shim/lsp_ping/probing.h"
#include "control-shim/service/capturing.h"
#include "control-shim/state/tlv.h"

namespace braid {
namespace {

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

grpc::Status daemon_stops() { return {grpc::UNAVAILABLE, "the daemon is stopping"}; }

uint64_t last_seen(const v1::WatchRequest& request, const EventLog& log, bool restarted) {
  if (request.catch_up() && (restarted || !request.has_after())) return UINT64_MAX;  // never kept
  return request.has_after() ? request.after() : log.latest();
}

/// A batch is a great many small objects. On the heap they would cost more than applying them does.
template <class Message, class Reader, class Take>
bool read_one(Clients::Stream& stream, Reader& reader, Take take) {
  google::protobuf::ArenaOptions options;
  options.max_block_size = size_t{1} << 20;
  google::protobuf::Arena arena(options);
  auto* message = google::protobuf::Arena::CreateMessage<Message>(&arena);
  if (!stream.read(reader, message)) return false;
  take(*message);
  return true;
}

template <class Call>
grpc::Status answer(grpc::ServerContext& context, Call call) {
  try {
    return call();
  } catch (const Problem& problem) {
    v1::Problem details;
    details.set_object(problem.object());
    details.set_field(problem.field());
    details.set_reason(problem.reason());
    details.set_path(problem.path());
    static_assert(v1::PROBLEM_KIND_NOT_STORED == raw(Problem::Kind::kNotStored));
    details.set_kind(static_cast<v1::ProblemKind>(problem.kind()));
    details.mutable_sub_lsps()->Add(problem.sub_lsps().begin(), problem.sub_lsps().end());
    context.AddTrailingMetadata(kProblemKey, details.SerializeAsString());
    return {code_of(problem.kind()), problem.what()};
  }
}

}  // namespace

template <class Call>
grpc::Status Service::unary(grpc::ServerContext* context, Right needed,
                            const google::protobuf::Message& request, Call call) {
  return answer(*context, [&] {
    clients_.admit(*context, needed);
    refuse_unknown(request);
    call();
    return grpc::Status::OK;
  });
}

template <class Call>
grpc::Status Service::streaming(grpc::ServerContext* context, Right needed, Call call) {
  return answer(*context, [&] {
    Clients::Stream stream(clients_, *context, needed);
    return call(stream);
  });
}

template <class Run, class Request, class Writer>
grpc::Status Service::follow(Run run, grpc::ServerContext* context, Right needed,
                             const Request& request, Writer& writer) {
  return streaming(context, needed, [&](Clients::Stream& stream) {
    refuse_unknown(request);
    run(
        state_, request, [&] { return context->IsCancelled() || stopping_; },
        [&](const auto& message) { stream.write(writer, message); });
    return stopping_ ? daemon_stops() : grpc::Status::OK;
  });
}

grpc::Status Service::StreamedApply(
    grpc::ServerContext* context,
    grpc::ServerUnaryStreamer<v1::ApplyRequest, v1::ApplyResponse>* both) {
  return streaming(context, Right::kWrite, [&](Clients::Stream& stream) {
    Batch batch;
    if (!read_one<v1::ApplyRequest>(stream, *both,
                                    [&](const auto& request) { batch.add(request); })) {
      throw Problem(
          "", fmt::format("the request is malformed or larger than {} MiB; ApplyStream takes more",
                          kMaxMessageSize >> 20));
    }
    stream.write(*both, state_.apply(std::move(batch)));
    return grpc::Status::OK;
  });
}

grpc::Status Service::ApplyStream(grpc::ServerContext* context,
                                  grpc::ServerReader<v1::ApplyStreamRequest>* reader,
                                  v1::ApplyResponse* response) {
  return streaming(context, Right::kWrite, [&](Clients::Stream& stream) {
    Batch batch;
    // A client that died looks like one that finished, hence the explicit commit.
    bool committed = false;
    const auto take = [&](const v1::ApplyStreamRequest& message) {
      refuse_unknown_here(message);
      if (committed) throw Problem("commit", "the stream goes on after it");
      batch.add(message.part());
      committed = message.commit();
    };
    while (read_one<v1::ApplyStreamRequest>(stream, *reader, take)) {
    }
    if (context->IsCancelled()) return grpc::Status::CANCELLED;
    if (!committed) throw Problem("commit", "the stream ended without it");
    *response = state_.apply(std::move(batch));
    return grpc::Status::OK;
  });
}

grpc::Status Service::OpenResync(grpc::ServerContext* context, const v1::OpenResyncRequest* request,
                                 v1::OpenResyncResponse* response) {
  return unary(context, Right::kWrite, *request, [&] { *response = state_.open_resync(*request); });
}

grpc::Status Service::CloseResync(grpc::ServerContext* context,
                                  const v1::CloseResyncRequest* request,
                                  v1::ApplyResponse* response) {
  return unary(context, Right::kWrite, *request,
               [&] { *response = state_.close_resync(*request); });
}

grpc::Status Service::Read(grpc::ServerContext* context, const v1::ReadRequest* request,
                           grpc::ServerWriter<v1::ReadResponse>* writer) {
  return streaming(context, Right::kRead, [&](Clients::Stream& stream) {
    refuse_unknown(*request);
    NodeState::Snapshot snapshot = state_.read(*request);
    v1::ReadResponse response;
    response.set_revision(snapshot.revision);
    for (std::string& part : snapshot.parts) {
      response.mutable_config()->ParseFromString(std::exchange(part, {}));
      if (!stream.write(*writer, response)) return grpc::Status::CANCELLED;
    }
    return grpc::Status::OK;
  });
}

grpc::Status Service::Watch(grpc::ServerContext* context, const v1::WatchRequest* request,
                            grpc::ServerWriter<v1::Event>* writer) {
  return streaming(context, Right::kRead, [&](Clients::Stream& stream) -> grpc::Status {
    refuse_unknown(*request);
    const EventLog& log = state_.events();
    const bool restarted = !request->boot_id().empty() && request->boot_id() != log.boot_id();
    if (restarted && !request->catch_up())
      return {grpc::OUT_OF_RANGE, "boot_id: the daemon has restarted; read its state afresh"};
    uint64_t seen = last_seen(*request, log, restarted);
    writer->SendInitialMetadata();
    while (!context->IsCancelled() && !stopping_) {
      auto events = log.after(seen, std::chrono::milliseconds(100));
      if (!events && request->catch_up()) events = state_.catch_up();
      if (!events)
        return {grpc::OUT_OF_RANGE, "after: those events are not kept; read the state afresh"};
      if (!std::ranges::all_of(
              *events, [&](const v1::Event& event) { return stream.write(*writer, event); }))
        return grpc::Status::CANCELLED;
      if (!events->empty()) seen = events->back().sequence();
    }
    return daemon_stops();
  });
}

grpc::Status Service::GetCounters(grpc::ServerContext* context, const v1::CountersRequest* request,
                                  v1::Counters* response) {
  return unary(context, Right::kRead, *request, [&] { *response = state_.counters(*request); });
}

grpc::Status Service::GetStatus(grpc::ServerContext* context, const v1::StatusRequest* request,
                                v1::Status* response) {
  return unary(context, Right::kRead, *request, [&] { *response = state_.status(); });
}

grpc::Status Service::Explain(grpc::ServerContext* context, const v1::ExplainRequest* request,
                              v1::Explanation* response) {
  return unary(context, Right::kRead, *request, [&] { *response = state_.explain(*request); });
}

grpc::Status Service::GetCapabilities(grpc::ServerContext* context,
                                      const v1::CapabilitiesRequest* request,
                                      v1::Capabilities* response) {
  return unary(context, Right::kRead, *request, [&] { *response = state_.capabilities(); });
}

grpc::Status Service::EncodeTlv(grpc::ServerContext* context, const v1::Tlv* request,
                                v1::TlvBytes* response) {
  return unary(context, Right::kRead, *request,
               [&] { response->set_data(encode_tlv(state_.node(), *request)); });
}

grpc::Status Service::DecodeTlv(grpc::ServerContext* context, const v1::TlvBytes* request,
                                v1::Tlv* response) {
  return unary(context, Right::kRead, *request,
               [&] { *response = decode_tlv(state_.node(), request->data()); });
}

grpc::Status Service::Ping(grpc::ServerContext* context, const v1::PingRequest* request,
                           grpc::ServerWriter<v1::Echo>* writer) {
  return follow(run_ping, context, Right::kRead, *request, *writer);
}

grpc::Status Service::Trace(grpc::ServerContext* context, const v1::TraceRequest* request,
                            grpc::ServerWriter<v1::TraceHop>* writer) {
  return follow(run_trace, context, Right::kRead, *request, *writer);
}

/// It shows customers' traffic and slows the workers, so it is not for those who only read.
grpc::Status Service::Capture(grpc::ServerContext* context, const v1::CaptureRequest* request,
                              grpc::ServerWriter<v1::CaptureResponse>* writer) {
  return follow(run_capture, context, Right::kWrite, *request, *writer);
}

}  // namespace braid
