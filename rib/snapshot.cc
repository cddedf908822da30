#include "rib/snapshot.h"

#include <absl/container/btree_set.h>
#include <google/protobuf/wire_format_lite.h>

namespace braid {
namespace {

/// Adds an element to a serialised `Config` without parsing either.
void append_to(std::string& config, const Packed& object) {
  using google::protobuf::internal::WireFormatLite;
  using google::protobuf::io::CodedOutputStream;
  std::array<uint8_t, 10> header{};
  uint8_t* end = CodedOutputStream::WriteTagToArray(
      WireFormatLite::MakeTag(static_cast<int>(kind_of(object).number),
                              WireFormatLite::WIRETYPE_LENGTH_DELIMITED),
      header.data());
  end = CodedOutputStream::WriteVarint32ToArray(static_cast<uint32_t>(object.bytes().size()), end);
  config.append(header.data(), end).append(object.bytes());
}

std::string serialised(const Settings& settings) {
  v1::Config config;
  *config.mutable_node() = settings.node;
  if (settings.runtime.ByteSizeLong() > 0) *config.mutable_runtime() = settings.runtime;
  for (const v1::Port& port : settings.ports) {
    if (!port.name().empty()) *config.add_ports() = port;
  }
  return config.SerializeAsString();
}

}  // namespace

Snapshot::Snapshot(const Objects& objects, const v1::ReadRequest& request)
    : revision_(objects.revision), head_("") {
  check_owner("owner", request.owner());
  const std::optional<OwnerId> owner = objects.owners.find(request.owner());
  if (!owner) return;
  if (owner == OwnerId::kDefault && !request.has_only()) head_ = serialised(*objects.settings);
  for (const Kind* kind : all_kinds()) {
    if (!kind->is_owned() && !request.has_only()) continue;
    const ObjectTable& table = objects.of(*kind);
    if (request.has_only()) {
      absl::btree_set<Key> wanted;
      kind->read_keys(request.only(), [&](const Key& key) { wanted.insert(key); });
      for (const Key& key : wanted) {
        const Packed* found =
            request.owner().empty() ? objects.find(*kind, key) : table.find(key, *owner);
        if (found != nullptr) objects_.push_back(*found);
      }
    } else if (request.owner().empty()) {
      for (const auto& [key, object] : table.in_force) objects_.push_back(object);
    } else if (objects.owners[*owner].objects[kind->id()] > 0) {
      table.for_each_of(*owner, [&](const Key&, const Packed& own) { objects_.push_back(own); });
    }
  }
}

std::optional<std::string> Snapshot::next_part() {
  // Well under the 4 MiB that gRPC clients take by default.
  constexpr size_t kPartSize = size_t{256} << 10;
  if (!head_ && taken_ == objects_.size()) return std::nullopt;
  std::string part = std::exchange(head_, std::nullopt).value_or("");
  while (taken_ < objects_.size() && part.size() <= kPartSize)
    append_to(part, std::exchange(objects_[taken_++], {}));
  return part;
}

}  // namespace braid
