#include "dataplane/lsp_ping/responder.h"

#include <functional>

#include "dataplane/lsp_ping/forecast.h"
#include "dataplane/lsp_ping/stacks.h"
#include "pipelines/pipeline.h"

namespace braid {
namespace {

constexpr size_t kDeepestStack = 64;
constexpr uint8_t kCopyPad = 2;

bool is_malformed(const Echo& echo) {
  if (echo.malformed || echo.fecs.empty() || echo.downstreams.size() > 1 || echo.reply_mode == 0 ||
      echo.reply_mode > EchoHeader::kByChannel)
    return true;
  if (echo.downstreams.empty()) return false;
  const MultipathData data = echo.downstreams[0].multipath.value_or(MultipathData{});
  return data.combined &&
         (data.addresses.type == SetType::kNone || !data.associated.empty());  // RFC 8012 §8
}

class Responder {
 public:
  Responder(const EchoRequest& request, IsOwn is_own, const RouterInterface& at,
            const Tables& tables, const FecTable& fecs)
      : request_(request),
        stack_(request.stack),
        is_own_(is_own),
        at_(at),
        tables_(tables),
        fecs_(fecs),
        mapping_(request.echo.downstreams.empty() ? nullptr : request.echo.downstreams.data()),
        labels_(paired_labels(stack_)),
        wanted_(paired_fecs(request.echo.fecs)) {}

  EchoReply run() && {
    const Echo& echo = request_.echo;
    static_cast<EchoHeader&>(reply_.echo) = echo;
    reply_.echo.version = Be16(1);
    reply_.echo.flags = Be16(0);
    reply_.echo.type = EchoHeader::kReply;
    reply_.echo.has_old_mappings = echo.has_old_mappings;
    if (echo.capabilities) reply_.echo.capabilities = Echo::kDescribesComponents;
    if (is_malformed(echo) || stack_.size() > kDeepestStack || echo.fecs.size() > kDeepestStack) {
      conclude(ReturnCode::kMalformed, 0);
    } else if (!echo.not_understood.empty()) {
      conclude(ReturnCode::kNotUnderstood, 0);
      if (echo.not_understood.size() + sizeof(EchoHeader) + 4 <= kMaxReplySize)
        reply_.echo.not_understood = echo.not_understood;
    } else {
      if (mapping_ != nullptr && mapping_->has(Downstream::kWantsArrival)) report_arrival();
      if (validate_popped_segment()) follow_labels();
    }
    if (!echo.pad.empty() && echo.pad[0] == kCopyPad) reply_.echo.pad = echo.pad;
    return std::move(reply_);
  }

 private:
  void conclude(ReturnCode code, size_t depth) {
    reply_.echo.code = code;
    reply_.echo.subcode = static_cast<uint8_t>(depth);
  }
  void report_arrival() { reply_.echo.arrival = {at_, stack_}; }
  bool names(RouterInterface (*special)(bool)) const {
    return mapping_ != nullptr && mapping_->to.router == special(mapping_->to.router.v6).router;
  }

  /// Steps 3 and 4.
  void follow_labels() {
    for (size_t level = 0; level < labels_.size(); ++level) {
      const size_t place = labels_[level];
      const Label label = stack_[place].label();
      const Route& route = tables_.route(tables_.find(label));
      if (route.action == Action::kPop || label == Label::kIpv4Null || label == Label::kIpv6Null)
        continue;
      if (route.action == Action::kNone)
        return conclude(ReturnCode::kNoLabelEntry, stack_.size() - place);
      if (route.has(Route::kEndsPseudowire | Route::kStitch)) leave_out_bare_flow_label(level);
      if (route.has(Route::kEndsPseudowire)) {
        reply_.circuit = tables_.at<NextHop>(own_hops(tables_.find(label)))->link;
        compare_control_word();
        return end_here(level + 1);
      }
      Forecast forecast(tables_, stack_, place, !request_.on_channel, request_.packet);
      const std::vector<Cell> hops = forecast.next_hops();
      if (level + 1 == labels_.size() && !hops.empty() && !route.has(Route::kInnerLabels) &&
          std::ranges::all_of(hops, std::bind_front(&Responder::pops_to_customer, this)))
        break;
      // A transit egress that is asked about several flows says of each where it goes.
      if (route.action != Action::kSplit ||
          (!hops.empty() && ((mapping_ != nullptr && mapping_->multipath) ||
                             forecast.by_hop(hops[0]).hop != Cell::kNoRoute)))
        return pass_on(level, !hops.empty());
    }
    end_here(labels_.size());
  }

  /// Whether it is a VPN label that stands for one site, and so ends the LSP.
  bool pops_to_customer(Cell cell) const {
    const NextHop& hop = *tables_.at<NextHop>(cell);
    return hop.label_count == 0 &&
           tables_.leads_to_customer(real_link(link_under(hop.link, tables_)));
  }

  LinkId real_link(LinkId link) const {
    const std::vector<LinkId> components = live_components(link, tables_);
    return components.empty() ? link : components[0];
  }

  /// RFC 5085 §5.1: a probe has the channel header just if its pseudowire has a control word. Under
  /// GAL it has one anyway (RFC 7708).
  void compare_control_word() {
    const bool has_own = tables_.detail(reply_.circuit).control_word;
    if (has_own != request_.on_channel && stack_.back().label() != Label::kGal)
      reply_.echo.other_control_word = has_own;
  }

  /// An initiator may give a flow label no FEC.
  void leave_out_bare_flow_label(size_t level) {
    const uint16_t last =
        wanted_.empty() ? uint16_t{Fec::kNil} : request_.echo.fecs[wanted_.back()].type;
    if (last != Fec::kNil && last != Fec::kEntropyLabel) labels_.resize(level + 1);
  }

  /// Labels that a hidden tunnel has added on top may be missing from the mapping.
  bool arrived_as_announced(size_t popped) const {
    if (mapping_ == nullptr || names(RouterInterface::all_routers)) return true;
    const RouterInterface& to = mapping_->to;
    if (!names(RouterInterface::unknown) && !is_own_(to.address.value_or(to.router))) return false;
    std::vector<Entry> announced = mapping_->labels;
    std::erase_if(announced, [](Entry entry) { return entry.label() == Label::kImplicitNull; });
    if (mapping_->labels.empty()) return true;
    const std::vector<size_t> theirs = paired_labels(announced);
    const std::vector<size_t> ours = paired_labels(stack_);
    if (theirs.size() > ours.size() || theirs.size() + popped < ours.size()) return false;
    // The bottom one may be a flow label, or what the initiator varies.
    const size_t skipped =
        ours.size() > popped + 1 || (ours.size() == popped + 1 && reply_.circuit != LinkId::kNone)
            ? 1
            : 0;
    for (size_t depth = 1 + skipped; depth <= theirs.size(); ++depth) {
      if (announced[theirs[theirs.size() - depth]].label() !=
          stack_[ours[ours.size() - depth]].label())
        return false;
    }
    return true;
  }

  bool refuses_mapping(size_t popped, size_t depth) {
    if (arrived_as_announced(popped)) return false;
    report_arrival();
    conclude(ReturnCode::kMismatch, depth);
    return true;
  }

  /// Where the request has the FEC of a label.
  std::optional<size_t> fec_place(size_t level) const {
    const size_t depth = labels_.size() - level;
    if (depth > wanted_.size()) return std::nullopt;
    return wanted_[wanted_.size() - depth];
  }

  /// RFC 8029 §A.1.1: the sender of the deprecated FEC 128 is the request's source.
  Fec in_full(const Fec& fec) const {
    if (fec.type != Fec::kOldPseudowire128) return fec;
    Fec full{Fec::kPseudowire128, {}};
    append_bytes(full.value, source_of(request_.packet).bytes());
    append_bytes(full.value, fec.value);
    return full;
  }

  /// RFC 8287 §7.4, but for the IGP's database, which a forwarding plane lacks.
  bool ends_here(const AdjacencySid& adjacency) const {
    const bool is_numbered =
        adjacency.type == AdjacencySid::kIpv4 || adjacency.type == AdjacencySid::kIpv6;
    const Bytes remote = adjacency.interfaces.last(adjacency.interfaces.size() / 2);
    return (!is_numbered || is_own_(IpAddress::from(remote))) &&
           fecs_.may_be_own_id(adjacency.igp, adjacency.receiving_node);
  }

  /// The segment whose label the hop before has popped must end here (RFC 8287 §7.3). Only the
  /// mapping tells it from one that ended earlier. False if that concludes the reply.
  bool validate_popped_segment() {
    if (mapping_ == nullptr || mapping_->labels.empty() ||
        mapping_->labels[0].label() != Label::kImplicitNull || labels_.empty() ||
        wanted_.size() <= labels_.size())
      return true;
    const size_t place = wanted_[wanted_.size() - labels_.size() - 1];
    return !request_.echo.fecs[place].is_segment() || validate(place, Label::kImplicitNull);
  }

  /// §4.4.1. False if that concludes the reply.
  bool validate(std::optional<size_t> place, Label label) {
    const std::vector<Fec>& all = request_.echo.fecs;
    if (!place || all[wanted_[0]].type == Fec::kNil || all[*place].type == Fec::kEntropyLabel)
      return true;
    const Fec fec = in_full(all[*place]);
    if (fec.type == Fec::kAdjacencySid && is_special(label)) {
      if (ends_here(AdjacencySid(fec))) return true;
      return conclude(ReturnCode::kWrongInterface, all.size() - *place), false;
    }
    std::optional<Fec> bound = fecs_.find(label).own;
    if (!bound && tables_.route(tables_.find(label)).has(Route::kEndsPseudowire))
      bound = fecs_.find(reply_.circuit).own;
    if (bound ? fec.names(*bound)
              : fec.type == Fec::kNil || (is_special(label) && fecs_.has_null_for(fec)))
      return true;
    const bool mapped =
        fec.type == Fec::kNil || fecs_.has_label_for(fec) || fecs_.has_null_for(fec);
    conclude(mapped ? ReturnCode::kWrongLabel : ReturnCode::kNoMapping, all.size() - *place);
    return false;
  }

  /// Steps 5 and 6, when the first `levels` labels end here.
  void end_here(size_t levels) {
    if (refuses_mapping(levels, 0)) return;
    if (labels_.empty() && !wanted_.empty() && !validate(wanted_.back(), Label::kImplicitNull))
      return;
    for (size_t level = levels; level > 0; --level) {
      if (!validate(fec_place(level - 1), stack_[labels_[level - 1]].label())) return;
    }
    const std::optional<size_t> last = levels > 0 ? fec_place(levels - 1) : std::nullopt;
    conclude(ReturnCode::kEgress, last ? request_.echo.fecs.size() - *last : 1);
  }

  void pass_on(size_t level, bool has_next_hop) {
    const size_t place = labels_[level];
    const size_t depth = stack_.size() - place;
    if (refuses_mapping(level, depth)) return;
    if (!has_next_hop) return conclude(ReturnCode::kNoForwarding, depth);
    conclude(names(RouterInterface::unknown) ? ReturnCode::kUpstreamUnknown : ReturnCode::kSwitched,
             depth);
    if (names(RouterInterface::unknown)) report_arrival();
    if (mapping_ == nullptr) return;

    const Label label = stack_[place].label();
    const bool validates = !names(RouterInterface::all_routers) &&
                           (request_.echo.has(EchoHeader::kValidate) || fecs_.find(label).own);
    if (validates && !validate(fec_place(level), label)) return;
    add_mappings(request_, place, fec_place(level), tables_, fecs_, reply_.echo);
    if (std::ranges::any_of(reply_.echo.downstreams,
                            [](const Downstream& each) { return !each.changes.empty(); }))
      conclude(ReturnCode::kFecChange, 0);
    if (!reply_.echo.downstreams.empty() && reply_.echo.downstreams[0].code != ReturnCode::kNone)
      conclude(ReturnCode::kSeeMapping, 0);
  }

  const EchoRequest& request_;
  const std::vector<Entry>& stack_;
  IsOwn is_own_;
  const RouterInterface& at_;
  const Tables& tables_;
  const FecTable& fecs_;
  const Downstream* mapping_;
  std::vector<size_t> labels_;
  std::vector<size_t> wanted_;
  EchoReply reply_;
};

}  // namespace

bool has_expired(std::span<const Entry> stack, const Tables& tables) {
  if (stack.empty() || stack[0].ttl() <= 1) return true;
  for (const size_t place : paired_labels(stack)) {
    const Label label = stack[place].label();
    if (stack[place].ttl() <= 1) return true;
    if (!is_special(label) && tables.route(tables.find(label)).action != Action::kPop) break;
  }
  return false;
}

EchoReply respond(const EchoRequest& request, IsOwn is_own, const RouterInterface& at,
                  const Tables& tables, const FecTable& fecs) {
  return Responder(request, is_own, at, tables, fecs).run();
}

}  // namespace braid
