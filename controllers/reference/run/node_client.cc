// The only file that includes gRPC, which is slow to compile.
#include "controllers/reference/run/node_client.h"

#include <grpcpp/channel.h>

#include <mutex>
#include <set>

#include "braid/v1/braid.grpc.pb.h"

#include "controllers/reference/file/multipath_messages.h"

namespace braid::controller {
namespace {

void require_ok(const grpc::Status& status) {
  switch (status.error_code()) {
    case grpc::OK:
      return;
    case grpc::UNAVAILABLE:
      if (status.error_message().find("handshake") != std::string::npos)
        throw CallError(CallError::Kind::kUnreachable, "the TLS handshake fails");
      [[fallthrough]];
    case grpc::DEADLINE_EXCEEDED:
    case grpc::CANCELLED:
      throw CallError(CallError::Kind::kUnreachable, "it does not answer");
    default:
      throw CallError(CallError::Kind::kRefused, status.error_message());
  }
}

}  // namespace

struct NodeClient::Connection {
  std::unique_ptr<v1::Braid::Stub> stub;
  std::string problem;  // why there is no stub
  std::mutex mutex;
  std::set<grpc::ClientContext*> calls;
  bool cancelled = false;
};

/// A call's context, which `cancel` can find.
class NodeClient::Call {
 public:
  explicit Call(Connection& connection, bool has_deadline = true) : connection_(connection) {
    if (!connection.stub) throw CallError(CallError::Kind::kUnreachable, connection.problem);
    if (has_deadline) context_.set_deadline(std::chrono::system_clock::now() + kPatience);
    const std::lock_guard lock(connection.mutex);
    if (connection.cancelled) require_ok(grpc::Status::CANCELLED);
    connection.calls.insert(&context_);
  }
  ~Call() {
    const std::lock_guard lock(connection_.mutex);
    connection_.calls.erase(&context_);
  }

  grpc::ClientContext* context() { return &context_; }

  template <class Request, class Response>
  Response make(grpc::Status (v1::Braid::Stub::*method)(grpc::ClientContext*, const Request&,
                                                        Response*),
                const Request& request = {}) {
    Response response;
    const grpc::Status status = (*connection_.stub.*method)(&context_, request, &response);
    const v1::Problem problem = problem_in(context_).value_or(v1::Problem());
    if (problem.kind() == v1::PROBLEM_KIND_DEPOSED)
      throw CallError(CallError::Kind::kDeposed, status.error_message());
    if (problem.kind() == v1::PROBLEM_KIND_CONFLICT &&
        (problem.field() == "bandwidth_mbps" || problem.field() == "sub_lsps"))
      throw CallError(CallError::Kind::kNoRoom, status.error_message());
    require_ok(status);
    return response;
  }

 private:
  static constexpr std::chrono::seconds kPatience{5};

  Connection& connection_;
  grpc::ClientContext context_;
};

NodeClient::NodeClient(const std::string& address, const Security& security)
    : connection_(std::make_unique<Connection>()) {
  try {
    connection_->stub = v1::Braid::NewStub(open_channel(parse_endpoint("api", address), security));
  } catch (const std::exception& error) {
    connection_->problem = error.what();
  }
}

NodeClient::~NodeClient() = default;

void NodeClient::apply(const v1::ApplyRequest& request) {
  Call(*connection_).make(&v1::Braid::Stub::Apply, request);
}

void NodeClient::read(const std::function<void(const v1::Config&)>& take) {
  Call call(*connection_, false);
  const auto stream = connection_->stub->Read(call.context(), {});
  for (v1::ReadResponse part; stream->Read(&part);) take(part.config());
  require_ok(stream->Finish());
}

v1::Counters NodeClient::counters() {
  return Call(*connection_).make(&v1::Braid::Stub::GetCounters);
}

Advertised NodeClient::capabilities() {
  const v1::Capabilities all = Call(*connection_).make(&v1::Braid::Stub::GetCapabilities);
  Advertised advertised{overlaid({}, all.node().multipath())};
  for (const v1::Capability& link : all.links())
    advertised.links[link.link()] = overlaid({}, link.multipath());
  return advertised;
}

void NodeClient::probe() { Call(*connection_).make(&v1::Braid::Stub::GetStatus); }

void NodeClient::watch(const std::function<void(const v1::Event&)>& take) {
  v1::WatchRequest request;
  request.set_catch_up(true);
  Call call(*connection_, false);
  const auto stream = connection_->stub->Watch(call.context(), request);
  for (v1::Event event; stream->Read(&event);) take(event);
  require_ok(stream->Finish());
  throw CallError(CallError::Kind::kUnreachable, "it has stopped");
}

void NodeClient::cancel() {
  const std::lock_guard lock(connection_->mutex);
  connection_->cancelled = true;
  for (grpc::ClientContext* call : connection_->calls) call->TryCancel();
}

}  // namespace braid::controller
