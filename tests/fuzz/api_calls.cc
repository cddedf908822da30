#include "tests/fuzz/api_calls.h"

#include "common/files/message_reader.h"
#include "tests/fuzz/message_mutator.h"
#include "tests/fuzz/sample_node.h"

namespace braid::fuzz {
namespace {

using google::protobuf::Message;

std::unique_ptr<Message> empty_request(Call call) {
  const std::array<const Message*, 8> types = {
      &v1::ApplyRequest::default_instance(),       &v1::OpenResyncRequest::default_instance(),
      &v1::CloseResyncRequest::default_instance(), &v1::ReadRequest::default_instance(),
      &v1::CountersRequest::default_instance(),    &v1::ExplainRequest::default_instance(),
      &v1::PingRequest::default_instance(),        &v1::RollbackRequest::default_instance()};
  return std::unique_ptr<Message>(types.at(raw(call))->New());
}

struct Example {
  Call call;
  const char* text;
};

/// Each fits the sample node, after those before it.
constexpr auto kExamples = std::to_array<Example>({
    {Call::kApply, "put: {label_routes: {label: 100, next_hops: {link: b, labels: 9000}}}"},
    {Call::kApply, "delete: {label_routes: [103, 106], groups: [wide, spare], links: asked6}"},
    {Call::kApply, "put: {ports: {name: east, shutdown: true}, node: {addresses: 192.0.2.1}}"},
    {Call::kApply, R"(put: {junctions: {tunnel_id: told, version: 1, release_old_labels: true,
        phops: {node: q, link: b}, nhops: [{link: narrow}, {link: bundle, tunnel: t1}]}})"},
    {Call::kApply, R"(put: {label_bindings: [{tunnel_id: told, version: 1, link: narrow, label: 3},
        {tunnel_id: told, version: 1, link: bundle, label: 231}]})"},
    {Call::kApply, R"(put: {junctions: {tunnel_id: lsp, sub_lsps: [
        {id: 1, bandwidth_mbps: 5, upstream: {node: p, link: b}, downstream_link: a},
        {id: 2, bandwidth_mbps: 5, downstream_link: b}]}})"},
    {Call::kApply, R"(put: {tunnels: {name: t5, type: gre, source: 192.0.2.1,
        destination: 203.0.113.15, esp: {inbound: {spi: 305}, outbound: {spi: 400,
        key: "0909090909090909090909090909090909090909", hard_lifetime: {packets: 2}}}}})"},
    {Call::kApply, R"(put: {links: {name: bundle, neighbor: 192.0.2.9, components: {port: east}},
        label_routes: {label: 110, next_hops: {link: bundle, component: east}}})"},
    {Call::kApply, R"({put: {vrfs: {name: grey}, interfaces: {name: red, port: access, vlan: 10,
        vrf: grey}, ip_routes: {vrf: grey, prefix: "::/0", junction: fixed, labels: 500}},
        election_id: {low: 1}})"},
    {Call::kApply, R"(delete: {ip_routes: {prefix: 198.51.101.0/24}, junctions: [outer],
        label_routes: 53, pseudowires: green, label_bindings: {tunnel_id: told, link: a}})"},
    {Call::kRollback, "batches: 2"},
    {Call::kApply,
     R"({put: {node: {addresses: 192.0.2.1, sflow: {collectors: 127.0.0.1, ports: core}}},
        confirm_within_s: 5})"},
    {Call::kOpenResync, "election_id: {low: 2}"},
    {Call::kCloseResync, "election_id: {low: 2}"},
    {Call::kRead, "only: {links: a, ip_routes: {prefix: 0.0.0.0/0, vrf: red}}"},
    {Call::kCounters, "{labels: 100, junctions: fixed, ip_routes: {prefix: 203.0.113.0/24}}"},
    {Call::kExplain, R"({port: core, stack: [{label: 50}, {label: 102}],
        flow: {source: 10.0.0.7, destination: 198.51.100.9, protocol: 17}})"},
    {Call::kPing, "probe: {label_route: 102}"},
    {Call::kPing, "{probe: {pseudowire: blue, destination: 127.0.0.9}, size: 200}"},
    {Call::kApply, "{put: {links: {name: a, port: core, mac: '02:00:00:00:00:08'}}, replace: on}"},
});

struct Examples {
  Examples() {
    mutator.learn(sample_config());
    for (const Example& example : kExamples) {
      Message& request = *requests.emplace_back(empty_request(example.call));
      read_message(example.text, request);
      mutator.learn(request);
      steps.push_back({raw(example.call), bytes_of(request.SerializeAsString())});
    }
  }

  std::vector<std::unique_ptr<Message>> requests;
  std::vector<Step> steps;
  MessageMutator mutator;
};

const Examples& examples() {
  static const Examples kAll;
  return kAll;
}

}  // namespace

Call call_of(const Step& step) {
  return static_cast<Call>(step.options % (raw(Call::kRollback) + 1));
}

std::unique_ptr<Message> request_of(const Step& step) {
  std::unique_ptr<Message> request = empty_request(call_of(step));
  return request->ParseFromString(text_of(step.data)) ? std::move(request) : nullptr;
}

std::vector<Buffer> api_seeds() {
  std::vector<Buffer> seeds = {input_of(examples().steps)};
  for (const Step& step : examples().steps) seeds.push_back(input_of({step}));
  return seeds;
}

Buffer mutate_calls(Bytes input, uint32_t seed) {
  constexpr size_t kMostCalls = 8;
  std::minstd_rand random(seed);
  std::vector<Step> steps = steps_of(input);
  if (steps.empty() || random() % 6 == 0) {
    const auto at = static_cast<ptrdiff_t>(random() % (steps.size() + 1));
    steps.insert(steps.begin() + at, examples().steps[random() % kExamples.size()]);
  } else {
    Step& step = steps[random() % steps.size()];
    std::unique_ptr<Message> request = request_of(step);
    if (!request) request = empty_request(call_of(step));
    examples().mutator.mutate(*request, random);
    step.data = bytes_of(request->SerializeAsString());
  }
  if (steps.size() > kMostCalls || (steps.size() > 1 && random() % 12 == 0))
    steps.erase(steps.begin() + static_cast<ptrdiff_t>(random() % steps.size()));
  return input_of(steps);
}

}  // namespace braid::fuzz
