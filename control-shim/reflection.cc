#include "control-shim/reflection.h"

#include <grpcpp/server_builder.h>
#include <grpcpp/server_context.h>
#include <grpcpp/support/server_interceptor.h>

#include <optional>

#include "common/problem.h"

namespace braid {
namespace {

using grpc::experimental::Interceptor;
using grpc::experimental::ServerInterceptorFactoryInterface;
using grpc::experimental::ServerRpcInfo;

class ReflectionGuard : public Interceptor {
 public:
  ReflectionGuard(Clients& clients, grpc::ServerContext& call) : clients_(clients), call_(call) {}

  void Intercept(grpc::experimental::InterceptorBatchMethods* step) override {
    using enum grpc::experimental::InterceptionHookPoints;
    if (step->QueryInterceptionHookPoint(POST_RECV_INITIAL_METADATA)) begin();
    if (step->QueryInterceptionHookPoint(PRE_SEND_STATUS)) stream_.reset();
    step->Proceed();
  }

 private:
  void begin() {
    try {
      stream_.emplace(clients_, call_, Right::kRead).wait_until_the_end();
    } catch (const Problem&) {
      call_.TryCancel();
    }
  }

  Clients& clients_;
  grpc::ServerContext& call_;
  std::optional<Clients::Stream> stream_;
};

class ReflectionGuards : public ServerInterceptorFactoryInterface {
 public:
  explicit ReflectionGuards(Clients& clients) : clients_(clients) {}

  Interceptor* CreateServerInterceptor(ServerRpcInfo* call) override {
    if (call->method() == nullptr ||
        !std::string_view(call->method()).starts_with("/grpc.reflection."))
      return nullptr;
    return new ReflectionGuard(clients_,
                               static_cast<grpc::ServerContext&>(*call->server_context()));
  }

 private:
  Clients& clients_;
};

}  // namespace

void admit_reflection_through(Clients& clients, grpc::ServerBuilder& builder) {
  std::vector<std::unique_ptr<ServerInterceptorFactoryInterface>> guards;
  guards.push_back(std::make_unique<ReflectionGuards>(clients));
  builder.experimental().SetInterceptorCreators(std::move(guards));
}

}  // namespace braid
