#include "controllers/reference/run/election.h"

#include <grpcpp/grpcpp.h>

#include <atomic>
#include <condition_variable>
#include <future>
#include <thread>

#include "controllers/reference/proto/etcd_election.grpc.pb.h"
#include "controllers/reference/proto/etcd_lease.grpc.pb.h"

namespace braid::controller {
namespace {

constexpr int kLeaseSeconds = 3;
constexpr std::chrono::milliseconds kBeat{500};

struct BriefCall : grpc::ClientContext {
  BriefCall() { set_deadline(std::chrono::system_clock::now() + std::chrono::seconds(1)); }
};

}  // namespace

class Election::Candidacy {
 public:
  Candidacy(std::vector<std::shared_ptr<grpc::Channel>> servers, std::string name,
            std::function<void(const std::string&)> log)
      : servers_(std::move(servers)),
        name_(std::move(name)),
        log_(std::move(log)),
        keeper_([this](const std::stop_token& stop) { keep_alive(stop); }) {}

  ~Candidacy() {
    withdraw();
    keeper_ = {};
    if (lease_ == 0) return;
    BriefCall call;
    etcdserverpb::Nothing nothing;
    etcdserverpb::Lease::Stub(server()).LeaseRevoke(&call, lease_id(), &nothing);
  }

  /// Each campaign has a lease of its own, since etcd deletes the key of one that is given up.
  std::optional<uint64_t> campaign() {
    if (!campaign_) {
      if (!take_lease()) return std::nullopt;
      begin_campaign();
    }
    if (campaign_->outcome.wait_for(kBeat) == std::future_status::ready) {
      const grpc::Status status = campaign_->outcome.get();
      if (status.ok()) return campaign_->victory.leader().revision();
      complain(status);
    } else if (campaign_->turn == turn_ && lease_ != 0) {
      return std::nullopt;
    }
    withdraw();
    lease_ = 0;
    return std::nullopt;
  }

  bool has_lapsed() const { return lease_ == 0; }

 private:
  struct Campaign {
    grpc::ClientContext call;
    size_t turn = 0;
    v3electionpb::Victory victory;
    std::future<grpc::Status> outcome;
  };

  void begin_campaign() {
    v3electionpb::Candidate candidate;
    candidate.set_election(name_);
    candidate.set_lease(lease_);
    candidate.set_value("braid-controller");
    campaign_ = std::make_unique<Campaign>();
    campaign_->turn = turn_;
    campaign_->outcome =
        std::async(std::launch::async, [candidate, to = server(), &own = *campaign_] {
          return v3electionpb::Election::Stub(to).Campaign(&own.call, candidate, &own.victory);
        });
  }

  void withdraw() {
    if (campaign_) campaign_->call.TryCancel();
    campaign_.reset();
  }

  const std::shared_ptr<grpc::Channel>& server() const { return servers_[turn_ % servers_.size()]; }

  etcdserverpb::LeaseId lease_id() const {
    etcdserverpb::LeaseId id;
    id.set_id(lease_);
    return id;
  }

  void complain(const grpc::Status& status) {
    if (!std::exchange(has_complained_, true)) log_("etcd: " + status.error_message());
    std::this_thread::sleep_for(kBeat);
  }

  bool take_lease() {
    etcdserverpb::GrantRequest request;
    request.set_seconds(kLeaseSeconds);
    BriefCall call;
    etcdserverpb::LeaseState granted;
    const grpc::Status status =
        etcdserverpb::Lease::Stub(server()).LeaseGrant(&call, request, &granted);
    if (!status.ok()) {
      ++turn_;
      return complain(status), false;
    }
    has_complained_ = false;
    lease_ = granted.id();
    return true;
  }

  void renew() {
    BriefCall call;
    etcdserverpb::Lease::Stub stub(server());
    const auto stream = stub.LeaseKeepAlive(&call);
    etcdserverpb::LeaseState state;
    if (!stream->Write(lease_id()) || !stream->Read(&state)) {
      ++turn_;
    } else if (state.seconds() <= 0) {
      lease_ = 0;
    }
    call.TryCancel();
    stream->Finish();
  }

  void keep_alive(const std::stop_token& stop) {
    std::mutex mutex;
    std::condition_variable_any stopped;
    std::unique_lock lock(mutex);
    while (!stopped.wait_for(lock, stop, kBeat, [&] { return stop.stop_requested(); })) {
      if (lease_ != 0) renew();
    }
  }

  std::vector<std::shared_ptr<grpc::Channel>> servers_;
  std::string name_;
  std::function<void(const std::string&)> log_;
  std::atomic<size_t> turn_ = 0;
  std::atomic<int64_t> lease_ = 0;
  bool has_complained_ = false;
  std::unique_ptr<Campaign> campaign_;
  std::jthread keeper_;
};

Election::Election(const std::vector<std::string>& servers, const Security& security,
                   std::string name, std::function<void(const std::string&)> log) {
  std::vector<std::shared_ptr<grpc::Channel>> channels;
  channels.reserve(servers.size());
  for (const std::string& server : servers)
    channels.push_back(open_channel(parse_endpoint("--etcd", server), security));
  candidacy_ = std::make_unique<Candidacy>(std::move(channels), std::move(name), std::move(log));
}

Election::~Election() = default;

std::optional<uint64_t> Election::campaign() { return candidacy_->campaign(); }

bool Election::has_lapsed() const { return candidacy_->has_lapsed(); }

}  // namespace braid::controller
