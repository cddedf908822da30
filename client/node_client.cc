#include "client/node_client.h"

#include <grpcpp/channel.h>

#include <mutex>
#include <set>

#include "braid/v1/braid.grpc.pb.h"

namespace braid {
namespace {

void require_ok(const grpc::Status& status, const v1::Problem& problem = {}) {
  switch (status.error_code()) {
    case grpc::OK:
      return;
    case grpc::UNAVAILABLE:
      if (status.error_message().find("handshake") != std::string::npos)
        throw CallError("the TLS handshake fails");
      [[fallthrough]];
    case grpc::DEADLINE_EXCEEDED:
    case grpc::CANCELLED:
      throw CallError("it does not answer");
    default:
      throw CallError(status.error_message(), problem);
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
    if (!connection.stub) throw CallError(connection.problem);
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
    require_ok(status, problem_in(context_).value_or(v1::Problem()));
    return response;
  }

 private:
  static constexpr std::chrono::seconds kPatience{5};

  Connection& connection_;
  grpc::ClientContext context_;
};

NodeClient::NodeClient(const std::string& address, const Security& security, ActingOwner owner)
    : owner_(std::move(owner)), connection_(std::make_unique<Connection>()) {
  try {
    connection_->stub = v1::Braid::NewStub(open_channel(parse_endpoint("api", address), security));
  } catch (const std::exception& error) {
    connection_->problem = error.what();
  }
}

NodeClient::~NodeClient() = default;

void NodeClient::apply(v1::ApplyRequest request) {
  owner_.sign(request);
  Call(*connection_, false).make(&v1::Braid::Stub::Apply, request);
}

void NodeClient::read_own(const std::function<void(const v1::Config&)>& take) {
  const auto read_as = [&](std::string_view owner) {
    v1::ReadRequest request;
    request.set_owner(std::string(owner));
    Call call(*connection_, false);
    const auto stream = connection_->stub->Read(call.context(), request);
    for (v1::ReadResponse part; stream->Read(&part);) take(part.config());
    return stream->Finish();
  };
  const grpc::Status status = read_as(owner_.name_or_default());
  if (!is_unknown_field(status)) return require_ok(status);
  // On a node from before owners, everything is the default owner's.
  if (!is_default_owner(owner_.name)) throw CallError("it is too old to know owners", {});
  require_ok(read_as(""));
}

v1::Node NodeClient::settings() {
  Call call(*connection_);
  const auto stream = connection_->stub->Read(call.context(), v1::ReadRequest());
  v1::ReadResponse first;
  if (!stream->Read(&first)) {
    require_ok(stream->Finish());
    return {};
  }
  call.context()->TryCancel();  // the routes follow
  stream->Finish();
  return first.config().node();
}

v1::Counters NodeClient::counters(const v1::CountersRequest& request) {
  return Call(*connection_).make(&v1::Braid::Stub::GetCounters, request);
}

v1::Capabilities NodeClient::capabilities() {
  return Call(*connection_).make(&v1::Braid::Stub::GetCapabilities);
}

v1::Status NodeClient::status() { return Call(*connection_).make(&v1::Braid::Stub::GetStatus); }

void NodeClient::watch(const std::function<void(const v1::Event&)>& take) {
  v1::WatchRequest request;
  request.set_catch_up(true);
  Call call(*connection_, false);
  const auto stream = connection_->stub->Watch(call.context(), request);
  for (v1::Event event; stream->Read(&event);) take(event);
  require_ok(stream->Finish());
  throw CallError("it has stopped");
}

void NodeClient::cancel() {
  const std::lock_guard lock(connection_->mutex);
  connection_->cancelled = true;
  for (grpc::ClientContext* call : connection_->calls) call->TryCancel();
}

}  // namespace braid
