#pragma once

#include <atomic>

#include "braid/v1/braid.grpc.pb.h"
#include "control-shim/service/clients.h"
#include "control-shim/state/node_state.h"

namespace braid {

/// Carries calls to the node's state, and its problems back as gRPC errors.
class Service final : public v1::Braid::WithStreamedUnaryMethod_Apply<v1::Braid::Service> {
 public:
  Service(NodeState& state, Clients& clients) : state_(state), clients_(clients) {}

  /// Ends the watches, pings and captures, which would otherwise hold up the server's shutdown.
  void stop() { stopping_ = true; }

  /// Unary to the client. This form lets the request be parsed into an arena.
  grpc::Status StreamedApply(
      grpc::ServerContext* context,
      grpc::ServerUnaryStreamer<v1::ApplyRequest, v1::ApplyResponse>* stream) override;
  grpc::Status ApplyStream(grpc::ServerContext* context,
                           grpc::ServerReader<v1::ApplyStreamRequest>* reader,
                           v1::ApplyResponse* response) override;
  grpc::Status OpenResync(grpc::ServerContext* context, const v1::OpenResyncRequest* request,
                          v1::OpenResyncResponse* response) override;
  grpc::Status CloseResync(grpc::ServerContext* context, const v1::CloseResyncRequest* request,
                           v1::ApplyResponse* response) override;
  grpc::Status Read(grpc::ServerContext* context, const v1::ReadRequest* request,
                    grpc::ServerWriter<v1::ReadResponse>* writer) override;
  grpc::Status Watch(grpc::ServerContext* context, const v1::WatchRequest* request,
                     grpc::ServerWriter<v1::Event>* writer) override;
  grpc::Status GetCounters(grpc::ServerContext* context, const v1::CountersRequest* request,
                           v1::Counters* response) override;
  grpc::Status GetStatus(grpc::ServerContext* context, const v1::StatusRequest* request,
                         v1::Status* response) override;
  grpc::Status Explain(grpc::ServerContext* context, const v1::ExplainRequest* request,
                       v1::Explanation* response) override;
  grpc::Status GetCapabilities(grpc::ServerContext* context, const v1::CapabilitiesRequest* request,
                               v1::Capabilities* response) override;
  grpc::Status EncodeTlv(grpc::ServerContext* context, const v1::Tlv* request,
                         v1::TlvBytes* response) override;
  grpc::Status DecodeTlv(grpc::ServerContext* context, const v1::TlvBytes* request,
                         v1::Tlv* response) override;

  grpc::Status Ping(grpc::ServerContext* context, const v1::PingRequest* request,
                    grpc::ServerWriter<v1::Echo>* writer) override;
  grpc::Status Trace(grpc::ServerContext* context, const v1::TraceRequest* request,
                     grpc::ServerWriter<v1::TraceHop>* writer) override;

  grpc::Status Capture(grpc::ServerContext* context, const v1::CaptureRequest* request,
                       grpc::ServerWriter<v1::CaptureResponse>* writer) override;

 private:
  // Every call goes through one of these two, which check the client's right.
  template <class Call>
  grpc::Status unary(grpc::ServerContext* context, Right needed,
                     const google::protobuf::Message& request, Call call);
  template <class Call>
  grpc::Status streaming(grpc::ServerContext* context, Right needed, Call call);

  /// For a call that writes until it is done or cancelled.
  template <class Run, class Request, class Writer>
  grpc::Status follow(Run run, grpc::ServerContext* context, Right needed, const Request& request,
                      Writer& writer);

  NodeState& state_;
  Clients& clients_;
  std::atomic<bool> stopping_{false};
};

}  // namespace braid
