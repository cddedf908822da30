// dump and watch.
#include <fmt/chrono.h>

#include "client/braidctl/client.h"
#include "common/event_text.h"
#include "common/files/message_writer.h"
#include "common/problem.h"

namespace braid::ctl {
namespace {

std::string key_text(const v1::ObjectKeys& keys, const google::protobuf::FieldDescriptor& list,
                     int index) {
  switch (list.number()) {
    case v1::ObjectKeys::kLabelRoutesFieldNumber:
      return std::to_string(keys.label_routes(index));
    case v1::ObjectKeys::kIpRoutesFieldNumber: {
      const v1::IpRouteKey& route = keys.ip_routes(index);
      return route.prefix() + (route.vrf().empty() ? "" : " in " + quote(route.vrf()));
    }
    case v1::ObjectKeys::kLabelBindingsFieldNumber: {
      const v1::LabelBinding& binding = keys.label_bindings(index);
      return fmt::format("{} on {}", quote(binding.tunnel_id()), quote(binding.link()));
    }
    default:
      return quote(v1::ObjectKeys::GetReflection()->GetRepeatedString(keys, &list, index));
  }
}

void print_keys(const char* verb, const v1::ObjectKeys& keys) {
  std::vector<const google::protobuf::FieldDescriptor*> lists;
  v1::ObjectKeys::GetReflection()->ListFields(keys, &lists);
  for (const auto* list : lists) {
    const std::string kind = list->name().substr(0, list->name().size() - 1);
    for (int n = 0; n < v1::ObjectKeys::GetReflection()->FieldSize(keys, list); ++n)
      fmt::print("  {} {} {}\n", verb, kind, key_text(keys, *list, n));
  }
}

void print_keys(const v1::BatchEvent& batch) {
  if (batch.node()) fmt::print("  put node\n");
  for (const std::string& port : batch.ports()) fmt::print("  put port {}\n", quote(port));
  print_keys("put", batch.put_keys());
  print_keys("delete", batch.deleted_keys());
  if (batch.cut_short()) fmt::print("  and more\n");
}

}  // namespace

void dump(const Common& common) {
  Client client(common);
  grpc::ClientContext context;
  v1::ReadRequest request;
  request.set_owner(common.owner.name);
  const auto reader = client.stub().Read(&context, request);
  DocumentWriter document(common.json ? Syntax::kJson : Syntax::kYaml);
  for (v1::ReadResponse part; reader->Read(&part);) fmt::print("{}", document.add(part.config()));
  const grpc::Status status = reader->Finish();
  // Half a dump must not pass for a whole one under `apply --replace`.
  if (!status.ok()) fmt::print("\n]the dump broke off here\n");
  client.require(status);
  fmt::print("{}", document.finish());
}

void watch(const Common& common, const WatchOptions& options) {
  Client client(common);
  grpc::ClientContext context;
  v1::WatchRequest request;
  if (options.after) request.set_after(*options.after);
  request.set_catch_up(options.catch_up);
  const auto reader = client.stub().Watch(&context, request);
  for (v1::Event event; reader->Read(&event);) {
    if (common.json) {
      fmt::print("{}\n", to_json(event));
    } else {
      fmt::print("{:%F %T}.{:03}  #{}  {}\n",
                 fmt::localtime(static_cast<time_t>(event.unix_time_ms() / 1000)),
                 event.unix_time_ms() % 1000, event.sequence(), describe_event(event));
      if (options.keys && event.has_batch()) print_keys(event.batch());
    }
    std::ignore = std::fflush(stdout);
  }
  client.require(reader->Finish());
}

}  // namespace braid::ctl
