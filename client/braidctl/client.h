#pragma once

#include <grpcpp/client_context.h>

#include "braid/v1/braid.grpc.pb.h"
#include "client/braidctl/commands.h"

namespace braid::ctl {

/// A connection to one daemon.
class Client {
 public:
  explicit Client(const Common& common);

  v1::Braid::Stub& stub() { return *stub_; }

  /// Throws std::runtime_error unless the status is OK.
  void require(const grpc::Status& status) const;

  template <class Request, class Response>
  Response call(grpc::Status (v1::Braid::Stub::*method)(grpc::ClientContext*, const Request&,
                                                        Response*),
                const Request& request) {
    grpc::ClientContext context;
    Response response;
    require((stub().*method)(&context, request, &response));
    return response;
  }

 private:
  Endpoint node_;
  std::unique_ptr<v1::Braid::Stub> stub_;
};

}  // namespace braid::ctl
