// dump and watch.
#include <fmt/chrono.h>

#include "control-shim/braidctl/client.h"
#include "control-shim/model/message_writer.h"

namespace braid::ctl {
namespace {

std::string describe(const v1::Event& event) {
  switch (event.what_case()) {
    case v1::Event::kPort:
      return fmt::format("port {} is {}", event.port().name(), event.port().up() ? "up" : "down");
    case v1::Event::kBatch:
      return fmt::format("revision {}: {} created, {} updated, {} deleted",
                         event.batch().revision(), event.batch().created(), event.batch().updated(),
                         event.batch().deleted());
    case v1::Event::kNeighbor:
      return fmt::format(
          "neighbor {} on {} {}", event.neighbor().address(), event.neighbor().port(),
          event.neighbor().mac().empty() ? "is lost" : "has " + event.neighbor().mac());
    default:
      return "an event that this version of braidctl does not know";
  }
}

}  // namespace

void dump(const Common& common) {
  Client client(common);
  grpc::ClientContext context;
  const auto reader = client.stub().Read(&context, {});
  DocumentWriter document(common.json ? Syntax::kJson : Syntax::kYaml);
  for (v1::ReadResponse part; reader->Read(&part);) fmt::print("{}", document.add(part.config()));
  const grpc::Status status = reader->Finish();
  // Half a dump must not pass for a whole one under `apply --replace`.
  if (!status.ok()) fmt::print("\n]the dump broke off here\n");
  client.require(status);
  fmt::print("{}", document.finish());
}

void watch(const Common& common, std::optional<uint64_t> after) {
  Client client(common);
  grpc::ClientContext context;
  v1::WatchRequest request;
  if (after) request.set_after(*after);
  const auto reader = client.stub().Watch(&context, request);
  for (v1::Event event; reader->Read(&event);) {
    if (common.json) {
      fmt::print("{}\n", to_json(event));
    } else {
      fmt::print("{:%F %T}.{:03}  #{}  {}\n",
                 fmt::localtime(static_cast<time_t>(event.unix_time_ms() / 1000)),
                 event.unix_time_ms() % 1000, event.sequence(), describe(event));
    }
    std::ignore = std::fflush(stdout);
  }
  client.require(reader->Finish());
}

}  // namespace braid::ctl
