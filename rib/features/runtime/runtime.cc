#include "rib/features/runtime/runtime.h"

#include <fmt/core.h>
#include <sched.h>
#include <set>

#include "common/addresses.h"
#include "rib/features/runtime/client_owners.h"
#include "rib/transactions/plan.h"

namespace braid {
namespace {

void check_tls(const v1::Tls& tls) {
  if (tls.certificate().empty()) throw Problem("certificate", "it is missing");
  if (tls.key().empty()) throw Problem("key", "it is missing");
  if (tls.client_ca().empty()) throw Problem("client_ca", "it is missing");
  if (tls.read_only().empty() && tls.read_write().empty())
    throw Problem("read_write", "it and read_only are empty, so no client could do anything");
  std::set<std::string> names;
  const auto check_clients = [&](const char* field, const auto& list) {
    require_at_most(field, list.size(), 256);
    check_each(field, list, [&](const std::string& name) {
      if (name.empty()) throw Problem("", "it is empty");
      if (!names.insert(name).second) throw Problem("", "it is given twice");
    });
  };
  check_clients("read_only", tls.read_only());
  check_clients("read_write", tls.read_write());
  check_client_owners(tls);
}

void check_listeners(const v1::Runtime& runtime) {
  require_at_most("listen", runtime.listen_size(), 8);
  std::set<std::string> addresses;
  check_each("listen", runtime.listen(), [&](const std::string& text) {
    const Endpoint endpoint = parse_endpoint("", text);
    if (!addresses.insert(endpoint.address).second) throw Problem("", "it is given twice");
    if (endpoint.is_tcp && !runtime.has_tls() && !runtime.insecure())
      throw Problem("", "a TCP listener needs runtime.tls, or else `insecure: true`");
  });
  if (!runtime.has_tls()) return;
  if (runtime.insecure()) throw Problem("insecure", "it cannot stand beside tls");
  check_inside("tls", [&] { check_tls(runtime.tls()); });
}

struct RuntimeKind final : SingleKind<v1::Runtime> {
  constexpr RuntimeKind() : SingleKind("runtime", v1::Config::kRuntimeFieldNumber) {}

  void check(v1::Runtime& runtime) const override {
    require_at_most("workers", runtime.workers_size(), kMaxWorkers);
    check_each("workers", runtime.workers(),
               [](uint32_t cpu) { require_range("", cpu, 0, CPU_SETSIZE - 1); });
    if (runtime.has_buffers()) require_range("buffers", runtime.buffers(), 1023, 1U << 24);
    if (runtime.has_max_sleep_us())
      require_range("max_sleep_us", runtime.max_sleep_us(), 1, 100'000);
    if (runtime.has_stall_timeout_ms())
      require_range("stall_timeout_ms", runtime.stall_timeout_ms(), 100, 3'600'000);
    if (runtime.has_drain_ms()) require_range("drain_ms", runtime.drain_ms(), 1, 3'600'000);
    check_listeners(runtime);
    if (!runtime.metrics().empty() &&
        parse_host_and_port("metrics", runtime.metrics()).starts_with('['))
      throw Problem("metrics", "its HTTP server takes IPv4 only");
  }

  void expand(Plan& plan) const override {
    plan.attempt_each(*this, [&](const Key& key, Change& change) {
      if (plan.is_first()) {
        plan.edit_settings().runtime = unpack(change.object);
      } else if (change.object.bytes() != plan.before().find(*this, key)->bytes()) {
        plan.warn("runtime is read when the daemon starts, and was left as it is");
      }
    });
    if (!plan.is_first()) plan.changes(*this).clear();
  }

  void install(State& /*state*/, const v1::Runtime& /*runtime*/) const override {}
  void report(const State& /*state*/, const v1::CountersRequest& /*request*/,
              v1::Counters& /*counters*/) const override {}
} constexpr kRuntimeKind;

}  // namespace

const KindOf<v1::Runtime>& kRuntime = kRuntimeKind;

v1::Runtime runtime_in(const Batch& batch) {
  const Changes& given = batch.of(kRuntime);
  return given.empty() ? v1::Runtime() : kRuntime.unpack(given.begin()->second.object);
}

}  // namespace braid
