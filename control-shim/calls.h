#pragma once

#include <deque>

#include "braid/v1/braid.grpc.pb.h"
#include "control-shim/clients.h"
#include "control-shim/requests.h"

namespace braid {

/// The sending half of a call that answers with a stream.
template <class Message>
class Replies {
 public:
  Replies(Clients::Stream& stream, grpc::ServerWriter<Message>& writer)
      : stream_(stream), writer_(writer) {}

  /// Sends the initial metadata ahead of any message.
  void begin() { writer_.SendInitialMetadata(); }
  /// False once the client is gone.
  bool write(const Message& message) { return stream_.write(writer_, message); }
  bool is_cancelled() const { return stream_.is_cancelled(); }

 private:
  Clients::Stream& stream_;
  grpc::ServerWriter<Message>& writer_;
};

/// The API's methods, each behind the same admission. A request comes as bytes, and a handler sees
/// it only if the client has the right, it is of bounded size, it has no unknown field, and the
/// client may act as its owner. A Problem that a handler throws refuses the call.
class Calls : public grpc::Service {
 public:
  explicit Calls(Clients& clients) : clients_(clients) {}

  /// `handle(request)` returns the response.
  template <class Request, class Handle>
  void add_unary(const char* method, Right needed, Handle handle) {
    using Response = std::invoke_result_t<Handle, const Request&>;
    const auto run = [=, this](Calls*, grpc::ServerContext* call, const grpc::ByteBuffer* wire,
                               Response* response) {
      return answer(*call, [&] {
        Request request;
        admit(clients_.admit(*call, needed), *wire, request);
        *response = handle(request);
        return grpc::Status::OK;
      });
    };
    add(method, Type::NORMAL_RPC,
        new grpc::internal::RpcMethodHandler<Calls, grpc::ByteBuffer, Response>(run, this));
  }

  /// `handle(request, replies)` returns the status.
  template <class Request, class Message, class Handle>
  void add_streaming(const char* method, Right needed, Handle handle) {
    const auto run = [=, this](Calls*, grpc::ServerContext* call, const grpc::ByteBuffer* wire,
                               grpc::ServerWriter<Message>* writer) {
      return answer(*call, [&]() -> grpc::Status {
        Clients::Stream stream(clients_, *call, needed);
        Request request;
        admit(stream.client(), *wire, request);
        Replies<Message> replies(stream, *writer);
        return handle(request, replies);
      });
    };
    add(method, Type::SERVER_STREAMING,
        new grpc::internal::ServerStreamingHandler<Calls, grpc::ByteBuffer, Message>(run, this));
  }

  /// Gives a batch to `take` in parts that add up. It returns only if the batch is whole, and
  /// leaves unknown fields in the parts to `take`, which can name their objects.
  using ReadBatch = std::function<void(const TakePart& take)>;
  using HandleBatch = std::function<v1::ApplyResponse(const ReadBatch&)>;
  /// Apply and ApplyStream.
  void add_batches(const HandleBatch& handle);

 private:
  using Type = grpc::internal::RpcMethod::RpcType;

  void add(const char* method, Type type, grpc::internal::MethodHandler* handler);
  static void admit(const Clients::Client& client, const grpc::ByteBuffer& wire,
                    google::protobuf::Message& request);
  static grpc::Status answer(grpc::ServerContext& call, const std::function<grpc::Status()>& run);

  Clients& clients_;
  std::deque<std::string> paths_;  // gRPC keeps only pointers to them
};

}  // namespace braid
