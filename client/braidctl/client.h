#pragma once

#include <grpcpp/client_context.h>

#include "braid/v1/braid.grpc.pb.h"
#include "client/braidctl/commands.h"

namespace braid {
class ConfigFile;
}

namespace braid::ctl {

/// A connection to one daemon.
class Client {
 public:
  explicit Client(const Common& common);

  v1::Braid::Stub& stub() { return *stub_; }

  /// Throws std::runtime_error unless the status is OK.
  void require(const grpc::Status& status) const;
  /// Throws too, with a line for each of a batch's problems, and
  /// its place in the file that the batch came from, if any.
  void require(const grpc::Status& status, const grpc::ClientContext& context,
               const ConfigFile* file = nullptr) const;

  template <class Request, class Response>
  Response call(grpc::Status (v1::Braid::Stub::*method)(grpc::ClientContext*, const Request&,
                                                        Response*),
                const Request& request) {
    grpc::ClientContext context;
    Response response;
    require((stub().*method)(&context, request, &response), context);
    return response;
  }

 private:
  Endpoint node_;
  std::unique_ptr<v1::Braid::Stub> stub_;
};

}  // namespace braid::ctl
