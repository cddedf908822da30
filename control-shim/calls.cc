#include "control-shim/calls.h"

#include <fmt/core.h>

#include "common/api.h"
#include "control-shim/refusal.h"
#include "rib/transactions/batch.h"

namespace braid {
namespace {

using google::protobuf::Message;

struct ClientIsGone : std::exception {};

/// A request's bytes in one piece.
class WireRequest {
 public:
  explicit WireRequest(const grpc::ByteBuffer& buffer) {
    if (!buffer.TrySingleSlice(&slice_).ok() && !buffer.DumpToSingleSlice(&slice_).ok())
      throw Problem("", "the request is missing");
  }

  std::string_view view() const {
    return {reinterpret_cast<const char*>(slice_.begin()), slice_.size()};
  }

 private:
  grpc::Slice slice_;
};

template <class Reader>
std::optional<WireRequest> read_next(Clients::Stream& stream, Reader& reader) {
  grpc::ByteBuffer buffer;
  if (!stream.read(reader, &buffer)) return std::nullopt;
  return WireRequest(buffer);
}

/// A request with no field for it, such as Reload's, acts as the default owner.
std::string owner_named_by(const Message& request) {
  const auto* field = request.GetDescriptor()->FindFieldByName("owner");
  return field == nullptr ? "" : request.GetReflection()->GetString(request, field);
}

template <class Reader>
void read_single(Clients::Stream& stream, Reader& reader, const TakePart& take) {
  const std::optional<WireRequest> request = read_next(stream, reader);
  if (!request) {
    throw Problem(
        "", fmt::format("the request is malformed or larger than {} MiB; ApplyStream takes more",
                        kMaxMessageSize >> 20));
  }
  bool is_first = true;
  parse_in_parts(request->view(), [&](const v1::ApplyRequest& part) {
    if (std::exchange(is_first, false)) stream.client().require_owner(part.owner());
    take(part);
  });
}

void read_stream(Clients::Stream& stream, grpc::ServerReader<grpc::ByteBuffer>& reader,
                 const TakePart& take) {
  bool names_owner = false;
  const TakePart admit_part = [&](const v1::ApplyRequest& part) {
    if (!part.owner().empty()) stream.client().require_owner(part.owner());
    names_owner |= !part.owner().empty();
    take(part);
  };
  // A client that died looks like one that finished, hence the explicit commit.
  bool committed = false;
  while (const std::optional<WireRequest> message = read_next(stream, reader)) {
    if (committed) throw Problem("commit", "the stream goes on after it");
    const v1::ApplyStreamRequest rest = parse_stream_message(message->view(), admit_part);
    refuse_unknown(rest);
    committed = rest.commit();
  }
  if (stream.is_cancelled()) throw ClientIsGone();
  if (!committed) throw Problem("commit", "the stream ended without it");
  if (!names_owner) stream.client().require_owner("");
}

}  // namespace

void Calls::add_batches(const HandleBatch& handle) {
  // Unary to the client. In this form the wait for a large request counts as one of its streams.
  using Single = grpc::ServerUnaryStreamer<grpc::ByteBuffer, v1::ApplyResponse>;
  const auto apply = [=, this](grpc::ServerContext* call, Single* both) {
    return answer(*call, [&] {
      Clients::Stream stream(clients_, *call, Right::kWrite);
      stream.write(*both, handle([&](const TakePart& take) { read_single(stream, *both, take); }));
      return grpc::Status::OK;
    });
  };
  add("Apply", Type::BIDI_STREAMING,
      new grpc::internal::StreamedUnaryHandler<grpc::ByteBuffer, v1::ApplyResponse>(apply));

  const auto apply_stream = [=, this](Calls*, grpc::ServerContext* call,
                                      grpc::ServerReader<grpc::ByteBuffer>* reader,
                                      v1::ApplyResponse* response) {
    return answer(*call, [&] {
      Clients::Stream stream(clients_, *call, Right::kWrite);
      *response = handle([&](const TakePart& take) { read_stream(stream, *reader, take); });
      return grpc::Status::OK;
    });
  };
  add("ApplyStream", Type::CLIENT_STREAMING,
      new grpc::internal::ClientStreamingHandler<Calls, grpc::ByteBuffer, v1::ApplyResponse>(
          apply_stream, this));
}

void Calls::add(const char* method, Type type, grpc::internal::MethodHandler* handler) {
  paths_.push_back(fmt::format("/{}/{}", v1::Braid::service_full_name(), method));
  AddMethod(new grpc::internal::RpcServiceMethod(paths_.back().c_str(), type, handler));
}

void Calls::admit(const Clients::Client& client, const grpc::ByteBuffer& wire, Message& request) {
  parse_request(WireRequest(wire).view(), request);
  refuse_unknown(request);
  if (client.acts_by == Right::kWrite) client.require_owner(owner_named_by(request));
}

grpc::Status Calls::answer(grpc::ServerContext& call, const std::function<grpc::Status()>& run) {
  try {
    return run();
  } catch (const Problem& problem) {
    return refuse(call, problem);
  } catch (const ClientIsGone&) {
    return grpc::Status::CANCELLED;
  }
}

}  // namespace braid
