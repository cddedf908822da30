// apply, delete, rollback, confirm, reload, drain and release.
#include <absl/cleanup/cleanup.h>
#include <fmt/format.h>
#include <unistd.h>

#include <iostream>

#include "client/braidctl/merge.h"
#include "common/files/config_file.h"
#include "common/files/message_writer.h"
#include "common/files/scalars.h"
#include "common/problem.h"

namespace braid::ctl {
namespace {

void print_change(const std::string& change, const v1::ApplyResponse& response) {
  const auto or_unset = [](const std::string& value) { return value.empty() ? "(unset)" : value; };
  fmt::print("{}\n", change);
  for (const v1::Difference& each : response.differences()) {
    if (change == "update " + each.object())
      fmt::print("  {}: {} -> {}\n", each.field(), or_unset(each.before()), or_unset(each.after()));
  }
}

void print_outcome(const Common& common, const v1::ApplyResponse& response, bool dry_run) {
  for (const std::string& warning : response.warnings())
    fmt::print(stderr, "braidctl: {}\n", warning);
  if (common.json) return fmt::print("{}\n", to_json(response));
  // Whoever rolls back may have forgotten what the last batch was.
  if (!response.undone_revisions().empty())
    fmt::print("undoing revision {}\n", fmt::join(response.undone_revisions(), ", "));
  if (dry_run || !response.undone_revisions().empty()) {
    for (const std::string& change : response.changes()) print_change(change, response);
    const uint64_t unlisted =
        response.created() + response.updated() + response.deleted() - response.changes_size();
    if (unlisted > 0) fmt::print("and {} more\n", unlisted);
  }
  fmt::print("{}: {} created, {} updated, {} deleted, {} unchanged\n",
             dry_run ? "dry run" : fmt::format("revision {}", response.revision()),
             response.created(), response.updated(), response.deleted(), response.unchanged());
}

void print_batch_outcome(const Common& common, const v1::ApplyResponse& response,
                         const BatchOptions& options) {
  print_outcome(common, response, options.dry_run);
  if (!options.confirm_seconds || !response.has_undo_unix_ms() || common.json) return;
  const std::string& owner = common.owner.name;
  fmt::print("It is undone in {} s, unless you run: braidctl {}confirm\n", *options.confirm_seconds,
             owner.empty() ? "" : "--owner " + owner + " ");
}

v1::ApplyRequest empty_batch(const Common& common, const BatchOptions& options) {
  v1::ApplyRequest request;
  common.owner.sign(request);
  request.set_dry_run(options.dry_run);
  if (options.if_revision) request.set_if_revision(*options.if_revision);
  if (options.confirm_seconds) request.set_confirm_within_s(*options.confirm_seconds);
  return request;
}

/// A line on standard error for a file of many parts. A terminal gets it rewritten, and wiped at
/// the end.
class Progress {
 public:
  explicit Progress(bool asked_for)
      : on_terminal_(isatty(STDERR_FILENO) != 0), wanted_(asked_for || on_terminal_) {}

  void sending(double done) {
    const auto percent = static_cast<int>(100 * done);
    if (wanted_ && percent != std::exchange(percent_, percent))
      show(fmt::format("sending: {}%", percent));
  }
  void applying() const {
    if (percent_ >= 0) show("checking and applying");
  }
  void wipe() const {
    if (percent_ >= 0 && on_terminal_) show("");
  }

 private:
  void show(std::string_view text) const {
    std::cerr << (on_terminal_ ? "\r\033[K" : "") << text << (on_terminal_ ? "" : "\n");
  }

  bool on_terminal_;
  bool wanted_;
  int percent_ = -1;
};

/// It reads again if another batch has come between its reading and its writing.
void apply_merged(const Common& common, const ConfigFile& file, const BatchOptions& options) {
  constexpr int kTries = 20;
  Client client(common);
  v1::ApplyRequest request = empty_batch(common, options);
  for (int tries = 1;; ++tries) {
    const uint64_t revision = put_merged(client, file, request);
    request.set_if_revision(options.if_revision.value_or(revision));
    grpc::ClientContext context;
    v1::ApplyResponse response;
    const grpc::Status status = client.stub().Apply(&context, request, &response);
    if (status.error_code() == grpc::ABORTED && !options.if_revision && tries < kTries) continue;
    client.require(status, context, &file);
    return print_batch_outcome(common, response, options);
  }
}

}  // namespace

void apply(const Common& common, const ApplyOptions& options) {
  const ConfigFile file(options.file);
  if (options.merge) return apply_merged(common, file, options.batch);
  Client client(common);
  grpc::ClientContext context;
  v1::ApplyResponse response;
  const auto writer = client.stub().ApplyStream(&context, &response);

  // A mistake in the file ends the stream without a commit, which changes nothing.
  struct StreamClosed : std::exception {};
  v1::ApplyStreamRequest message;
  *message.mutable_part() = empty_batch(common, options.batch);
  Progress progress(options.progress);
  absl::Cleanup wipe = [&] { progress.wipe(); };
  try {
    const auto send = [&](v1::Config& part) {
      message.mutable_part()->mutable_put()->Swap(&part);
      if (!writer->Write(message)) throw StreamClosed();
    };
    file.read(send, [&](double done) { progress.sending(done); });
    progress.applying();
    message.mutable_part()->clear_put();
    message.mutable_part()->set_replace(options.replace);
    message.set_commit(true);
    writer->WriteLast(message, {});
  } catch (const StreamClosed&) {  // NOLINT(bugprone-empty-catch): the status says why
  }

  const grpc::Status status = writer->Finish();
  std::move(wipe).Invoke();
  client.require(status, context, &file);
  print_batch_outcome(common, response, options.batch);
}

void remove(const Common& common, const DeleteOptions& options) {
  v1::ApplyRequest request = empty_batch(common, options.batch);
  v1::ObjectKeys& keys = *request.mutable_delete_();
  std::string list = options.kind.starts_with("route") ? "label_routes" : options.kind;
  if (!list.ends_with('s')) list += 's';
  const google::protobuf::FieldDescriptor& field = find_field(*v1::ObjectKeys::descriptor(), list);
  if (field.number() == v1::ObjectKeys::kLabelBindingsFieldNumber)
    throw std::runtime_error("label bindings go with their junction, or through the API");
  for (const std::string& key : options.keys) {
    if (field.message_type() != nullptr) {
      v1::IpRouteKey& route = *keys.add_ip_routes();
      route.set_prefix(key);
      route.set_vrf(options.vrf);
    } else if (field.cpp_type() == google::protobuf::FieldDescriptor::CPPTYPE_STRING) {
      v1::ObjectKeys::GetReflection()->AddString(&keys, &field, key);
    } else {
      v1::ObjectKeys::GetReflection()->AddUInt32(&keys, &field, parse_unsigned(key, UINT32_MAX));
    }
  }
  v1::ApplyResponse response = Client(common).call(&v1::Braid::Stub::Apply, request);
  if (response.unchanged() > 0) {
    const std::string& owner = common.owner.name;
    response.add_warnings(fmt::format("{} of them did not exist{}", response.unchanged(),
                                      owner.empty() ? "" : " for the owner " + quote(owner)));
  }
  print_batch_outcome(common, response, options.batch);
}

void rollback(const Common& common, const RollbackOptions& options) {
  v1::RollbackRequest request;
  request.set_owner(common.owner.name);
  request.set_batches(options.batches);
  request.set_dry_run(options.batch.dry_run);
  if (options.batch.if_revision) request.set_if_revision(*options.batch.if_revision);
  print_outcome(common, Client(common).call(&v1::Braid::Stub::Rollback, request),
                options.batch.dry_run);
}

void confirm(const Common& common) {
  v1::ConfirmRequest request;
  request.set_owner(common.owner.name);
  const v1::ConfirmResponse response = Client(common).call(&v1::Braid::Stub::Confirm, request);
  if (common.json) return fmt::print("{}\n", to_json(response));
  for (const uint64_t revision : response.revisions())
    fmt::print("revision {} is confirmed\n", revision);
}

void reload(const Common& common, bool dry_run) {
  v1::ReloadRequest request;
  request.set_dry_run(dry_run);
  print_outcome(common, Client(common).call(&v1::Braid::Stub::Reload, request), dry_run);
}

void drain(const Common& common, std::optional<double> seconds) {
  v1::DrainRequest request;
  if (seconds) request.set_timeout_ms(static_cast<uint32_t>(*seconds * 1000));
  const v1::DrainResponse response = Client(common).call(&v1::Braid::Stub::Drain, request);
  if (common.json) return fmt::print("{}\n", to_json(response));
  fmt::print("{} after {:.1f} s, and the daemon stops\n",
             response.traffic_has_left() ? "the traffic has left" : "the time is up",
             static_cast<double>(response.elapsed_ms()) / 1000);
}

void release(const Common& common, const ReleaseOptions& options) {
  if (!common.owner.name.empty() && common.owner.name != options.owner)
    throw std::runtime_error("release takes one owner, and --owner names another");
  v1::ReleaseOwnerRequest request;
  request.set_owner(options.owner);
  request.set_keep_objects(options.keep_objects);
  request.set_dry_run(options.dry_run);
  print_outcome(common, Client(common).call(&v1::Braid::Stub::ReleaseOwner, request),
                options.dry_run);
}

}  // namespace braid::ctl
