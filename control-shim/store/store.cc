#include "control-shim/store/store.h"

#include <spdlog/spdlog.h>

#include "control-shim/state/references.h"
#include "control-shim/state/rules.h"

namespace braid {
namespace {

constexpr uint32_t kNode = v1::Config::kNodeFieldNumber;
constexpr uint32_t kPort = v1::Config::kPortsFieldNumber;

/// Cuts departures into rows of about a megabyte.
class Rows {
 public:
  void add(uint32_t kind, std::string_view object, bool deleted,
           std::optional<std::string_view> in_file) {
    internal::Departure& departure = *record_.add_departures();
    departure.set_kind(kind);
    departure.set_object(object.data(), object.size());
    departure.set_deleted(deleted);
    if (in_file) departure.set_in_file(in_file->data(), in_file->size());
    bytes_ += object.size() + 8;
    if (bytes_ > size_t{1} << 20) cut();
  }
  void add(uint32_t kind, const google::protobuf::Message& object,
           const google::protobuf::Message& in_file) {
    add(kind, object.SerializeAsString(), false, in_file.SerializeAsString());
  }

  /// The last row's numbers are the ones that count.
  std::vector<std::string> finish(uint64_t hash_seed, uint64_t revision, const Election& election) {
    record_.set_hash_seed(hash_seed);
    record_.set_revision(revision);
    *record_.mutable_election_id() = describe(election);
    cut();
    return std::move(rows_);
  }

 private:
  void cut() {
    rows_.push_back(record_.SerializeAsString());
    record_.Clear();
    bytes_ = 0;
  }

  internal::Record record_;
  size_t bytes_ = 0;
  std::vector<std::string> rows_;
};

template <class Kind>
std::optional<std::string_view> in_file_of(const Shelf<Kind>& shelf,
                                           const typename Kind::Key& key) {
  const auto hidden = shelf.in_file.find(key);
  return hidden == shelf.in_file.end() ? std::nullopt : std::optional(hidden->second.bytes());
}

template <class Kind>
void add_change(Rows& rows, const Shelf<Kind>& shelf, const typename Kind::Key& key,
                const Change& change) {
  if (change.object.is_from_file())
    return rows.add(Kind::kNumber, change.object.bytes(), true, std::nullopt);
  const auto old = shelf.find(key);
  const bool hides_file = old != shelf.end() && old->second.is_from_file();
  rows.add(Kind::kNumber, (change.deletes() ? old->second : change.object).bytes(),
           change.deletes(), hides_file ? old->second.bytes() : in_file_of(shelf, key));
}

/// About what it takes in a log that is written anew.
int64_t stored_size(const Packed& object) {
  return !object || object.is_from_file() ? 0 : std::ssize(object.bytes()) + 8;
}

/// The node, with the seed left out if the file leaves it out, since that is stored by itself.
v1::Node as_departure(v1::Node node, const v1::Node& in_file) {
  if (!in_file.has_hash_seed()) node.clear_hash_seed();
  return node;
}

Problem about_state_dir(const std::string& reason, Problem::Kind kind = Problem::Kind::kInvalid) {
  return Problem("state_dir", reason, kind).of("runtime", "runtime");
}

}  // namespace

Store::Store(const std::string& folder) {
  try {
    journal_ = std::make_unique<Journal>(folder);
    journal_->read([&](std::string_view row) {
      if (!head_.ParseFromArray(row.data(), static_cast<int>(row.size())))
        throw std::runtime_error("a row cannot be read");
      for (const internal::Departure& departure : head_.departures()) load(departure);
    });
    head_.clear_departures();
  } catch (const std::runtime_error& error) {
    throw about_state_dir(error.what());
  } catch (const Problem& problem) {
    throw about_state_dir(
        fmt::format("{} comes from a newer release: {}", path().string(), problem.reason()));
  }
}

void Store::load(const internal::Departure& departure) {
  if (departure.kind() == kNode) {
    node_ = departure;
    return;
  }
  if (departure.kind() == kPort) {
    v1::Port port;
    port.ParseFromString(departure.object());
    ports_[port.name()] = departure;
    return;
  }
  bool known = false;
  for_each_kind([&]<class Kind>(Kind) {
    if (departure.kind() != Kind::kNumber) return;
    known = true;
    Packed packed(departure.object());
    const auto& object = std::get<Unpacker<Kind>>(unpackers_)(packed);
    refuse_unknown(object);
    auto& departures = std::get<Departures<Kind>>(departures_);
    if (departure.deleted() && !departure.has_in_file()) {
      departures.erase(Kind::key(object));
      return;
    }
    departures[Kind::key(object)] = {
        departure.deleted() ? Change()
                            : Change{std::move(packed), Change::kNotListed, is_particular(object)},
        departure.has_in_file() ? Packed(departure.in_file()) : Packed()};
  });
  if (!known)
    throw Problem("",
                  fmt::format("this version of braid has no kind of object {}", departure.kind()));
}

bool Store::holds(std::string_view was_in_file, std::string_view is_in_file,
                  const std::string& title) {
  constexpr size_t kLogged = 20;
  if (was_in_file == is_in_file) return true;
  if (++outdated_ <= kLogged)
    spdlog::warn("{} follows the file, which has changed since the API did", title);
  return false;
}

void Store::restore_node_and_ports(Batch& file, const Objects& objects) {
  v1::Node& node = file.node ? *file.node : file.node.emplace();
  if (node_ && holds(node_->in_file(), node.SerializeAsString(), "node")) {
    node.ParseFromString(node_->object());
    refuse_unknown(node);
  }
  if (journal_->exists() && !node.has_hash_seed()) node.set_hash_seed(head_.hash_seed());
  outdated_ += journal_->exists() && node.hash_seed() != head_.hash_seed() ? 1 : 0;

  size_t ports_gone = ports_.size();
  for (size_t n = 0; n < file.ports.size(); ++n) {
    const auto stored = ports_.find(file.ports[n].name());
    if (stored == ports_.end()) continue;
    --ports_gone;
    if (holds(stored->second.in_file(), objects.ports_in_file[n].SerializeAsString(),
              title<PortNaming>(stored->first)))
      file.ports[n].ParseFromString(stored->second.object());
  }
  outdated_ += ports_gone;
}

template <class Kind>
void Store::restore_kind(Batch& file, Objects& objects) {
  Changes<Kind>& changes = file.of<Kind>();
  for (auto& [key, departure] : std::exchange(std::get<Departures<Kind>>(departures_), {})) {
    const auto in_file = changes.find(key);
    if (in_file == changes.end()) {
      outdated_ += departure.in_file ? 1 : 0;
    } else if (holds(departure.in_file.bytes(), in_file->second.object.bytes(), title<Kind>(key))) {
      objects.of<Kind>().in_file[key] = std::move(in_file->second.object);
      changes.erase(in_file);
    } else {
      continue;
    }
    live_bytes_ += stored_size(departure.change.object);
    hides_file_ |= departure.change.deletes() && departure.in_file;
    if (!departure.change.deletes()) changes.emplace(key, std::move(departure.change));
  }
}

void Store::restore(Batch& file, Objects& objects) {
  objects.revision = head_.revision();
  objects.election = election_of(head_.election_id());
  restore_node_and_ports(file, objects);
  for_each_kind([&]<class Kind>(Kind) { restore_kind<Kind>(file, objects); });
}

void Store::finish_start(const Plan& plan, const Objects& objects) {
  try {
    if (!journal_->exists() || outdated_ > 0 || plan.crossings_change) rewrite(objects);
  } catch (const std::runtime_error& error) {
    throw about_state_dir(fmt::format("cannot write {}: {}", path().string(), error.what()));
  }
}

void Store::record(const Plan& plan, const Objects& objects) {
  const Batch& batch = plan.batch;
  Rows rows;
  int64_t growth = 0;
  if (batch.node)
    rows.add(kNode, as_departure(*batch.node, objects.node_in_file), objects.node_in_file);
  for (const v1::Port& port : batch.ports)
    rows.add(kPort, port,
             objects.ports_in_file[raw(find_port(objects.ports, "name", port.name()))]);
  for_each_kind([&]<class Kind>(Kind) {
    const Shelf<Kind>& shelf = objects.of<Kind>();
    for (const auto& [key, change] : batch.of<Kind>()) {
      add_change(rows, shelf, key, change);
      growth += stored_size(change.object);
      if (const auto old = shelf.find(key); old != shelf.end()) growth -= stored_size(old->second);
    }
  });
  try {
    journal_->append(rows.finish((batch.node ? *batch.node : objects.node).hash_seed(),
                                 objects.revision + (plan.changes_anything() ? 1 : 0),
                                 batch.election.value_or(objects.election)));
    live_bytes_ += growth;
  } catch (const std::runtime_error& error) {
    throw Problem("",
                  fmt::format("nothing was changed, since {} cannot be written: {}",
                              path().string(), error.what()),
                  Problem::Kind::kNotStored);
  }
}

void Store::rewrite(const Objects& objects) {
  Rows rows;
  const auto add_if_changed = [&](uint32_t kind, const auto& now, const auto& in_file) {
    if (now.SerializeAsString() != in_file.SerializeAsString()) rows.add(kind, now, in_file);
  };
  add_if_changed(kNode, as_departure(objects.node, objects.node_in_file), objects.node_in_file);
  for (size_t n = 0; n < objects.ports.size(); ++n)
    add_if_changed(kPort, objects.ports[n], objects.ports_in_file[n]);
  for_each_kind([&]<class Kind>(Kind) {
    const Shelf<Kind>& shelf = objects.of<Kind>();
    for (const auto& [key, object] : shelf) {
      if (!object.is_from_file())
        rows.add(Kind::kNumber, object.bytes(), false, in_file_of(shelf, key));
    }
    for (const auto& [key, object] : shelf.in_file) {
      if (!shelf.contains(key)) rows.add(Kind::kNumber, object.bytes(), true, object.bytes());
    }
  });
  journal_->replace(rows.finish(objects.node.hash_seed(), objects.revision, objects.election));
  live_bytes_ = journal_->bytes();
}

void Store::tidy(const Objects& objects) {
  constexpr int64_t kSlack = 1 << 20;
  if (journal_->bytes() <= 2 * live_bytes_ + kSlack) return;
  try {
    rewrite(objects);
  } catch (const std::runtime_error& error) {
    spdlog::warn("cannot compact {}: {}", path().string(), error.what());
    live_bytes_ += journal_->bytes() / 8;  // so that not every batch tries again
  }
}

}  // namespace braid
