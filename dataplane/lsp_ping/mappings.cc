#include "dataplane/lsp_ping/mappings.h"

#include "dataplane/lsp_ping/forecast.h"
#include "dataplane/lsp_ping/stacks.h"

namespace braid {
namespace {

class Mapper {
 public:
  Mapper(const EchoRequest& request, size_t switched, const Tables& tables)
      : forecast_(tables, request.stack, switched,
                  !request.on_channel && !request.echo.downstreams[0].has(Downstream::kNotIp),
                  request.packet),
        request_(request),
        tables_(tables),
        offer_(request.echo.downstreams[0].multipath.value_or(MultipathData{})),
        switched_(switched),
        v6_(ip_version(request.packet) == 6),
        knows_entropy_(offer_.combined || entropy_fecs() > 0) {}

  void run(std::optional<size_t> fec, const FecTable& fecs, Echo& reply) {
    choose_values();
    // The older mapping has no room for a change of FEC, nor for a return code of its own.
    const bool is_old = request_.echo.has_old_mappings;
    for (const Cell hop : forecast_.next_hops())
      add_ways(describe(hop, is_old ? std::nullopt : fec, fecs));
    const bool splits =
        forecast_.route().action == Action::kSplit && request_.echo.downstreams[0].multipath;
    if (splits && !is_old) add_way_out();
    // With many next hops, no more would fit.
    offered_.values.resize(std::min(offered_.values.size(),
                                    4 * ValueSet::kMaxValues / std::max<size_t>(ways_.size(), 1)));
    for (const uint32_t value : offered_.values) {
      const Forecast::Outcome outcome =
          by_label_ ? forecast_.with_label(varied_, value) : forecast_.to_address(value);
      const size_t way =
          std::ranges::find_if(ways_,
                               [&](const Way& each) {
                                 return each.hop == outcome.hop &&
                                        (!each.mapping.component || each.component == outcome.link);
                               }) -
          ways_.begin();
      if (way == ways_.size()) continue;
      const size_t pushed = ways_[way].entropy_place;
      answers_.push_back(
          {value, way, pushed < outcome.stack.size() ? raw(outcome.stack[pushed].label()) : 0});
    }
    // RFC 8029 §4.5 allows a subset, and the initiator can ask for the rest.
    const auto fits = [&] { return reply.write(v6_).size() <= kMaxReplySize; };
    for (fill(reply); !fits() && answers_.size() > 8; fill(reply))
      answers_.resize(answers_.size() / 2);
    if (fits()) return;
    // Each request shows others of those without values.
    std::vector<Downstream> all = std::exchange(reply.downstreams, {});
    std::ranges::rotate(all,
                        all.begin() + static_cast<ptrdiff_t>(request_.echo.sequence.value() * 5 %
                                                             std::max<size_t>(all.size(), 1)));
    std::ranges::stable_partition(all, [](const Downstream& mapping) {
      return mapping.multipath && !mapping.multipath->empty();
    });
    size_t size = reply.write(v6_).size();
    for (Downstream& mapping : all) {
      size += Echo{.downstreams = {mapping}}.write(v6_).size() - sizeof(EchoHeader);
      if (size > kMaxReplySize) break;
      reply.downstreams.push_back(std::move(mapping));
    }
  }

 private:
  static constexpr size_t kNowhere = SIZE_MAX;

  struct Way {
    Cell hop{};
    Downstream mapping;
    size_t entropy_place = kNowhere;  // of a new one in the outgoing stack
    LinkId component{};
  };
  struct Answer {
    uint32_t value;
    size_t way;
    uint32_t associated;
  };

  size_t entropy_fecs() const {
    return std::ranges::count(request_.echo.fecs, Fec::kEntropyLabel, &Fec::type);
  }

  /// RFC 8012 §2: the first label with an entropy FEC, or else the bottom one.
  size_t find_varied() const {
    const std::vector<size_t> places = entropy_places(request_.stack, request_.echo.fecs);
    size_t place = request_.stack.size() - 1;
    // Pairs above the label that is switched have been popped, and are no keys.
    for (const size_t each : std::span(places).last(std::min(entropy_fecs(), places.size()))) {
      place = each;
      if (place > switched_) break;
    }
    return place == switched_ || is_special(request_.stack[place].label()) ? kNowhere : place;
  }

  void choose_values() {
    varied_ = find_varied();
    const Forecast::Basis basis = forecast_.basis();
    label_based_ = basis != Forecast::Basis::kAddresses && varied_ != kNowhere;
    // An initiator that knows nothing of entropy labels is told the truth about whatever it offers.
    by_label_ = knows_entropy_ ? label_based_ : !offer_.labels.values.empty();
    if (basis != Forecast::Basis::kChance && (!by_label_ || varied_ != kNowhere))
      offered_ = by_label_ ? offer_.labels : offer_.addresses;
  }

  Way describe(Cell hop, std::optional<size_t> fec, const FecTable& fecs) {
    const NextHop& next = *tables_.at<NextHop>(hop);
    Way way{hop, mapping_for(next.link, tables_, v6_)};
    std::vector<Entry> stack = stack_by(hop);
    const Route& route = forecast_.route();
    const size_t inner =
        route.has(Route::kInnerLabels)
            ? tables_.at<NextHop>(own_hops(tables_.find(request_.stack[switched_].label())))
                  ->label_count
            : 0;
    size_t pushed = next.label_count + inner;

    // A tunnel that is a pipe cannot be traced, and so is not shown (RFC 8029 §4.5.1).
    const auto visible = std::ranges::find_if(stack, [](Entry entry) {
      return entry.ttl() == 1 && entry.label() != Label::kRouterAlert;
    });
    const size_t hidden =
        pushed == 0 || visible == stack.end() ? 0 : paired_labels({stack.begin(), visible}).size();
    const size_t first = hidden == 0 ? 0 : visible - stack.begin();
    if (hidden > 0) way.mapping.to = RouterInterface::unknown(v6_);
    pushed -= std::min(pushed, hidden);

    if (route.has(Route::kFlowLabel) && !stack.empty()) way.entropy_place = stack.size() - 1;
    if (const std::vector<size_t> pairs = entropy_places(stack, {});
        route.has(Route::kPushPair) &&
        next.label_count > (route.has(Route::kStitch) && inner == 0 ? 1 : 0) && !pairs.empty() &&
        pairs[0] > first)
      way.entropy_place = pairs[0];
    if (knows_entropy_) {
      way.mapping.flags = (label_based_ ? Downstream::kLabelBased : 0) |
                          (way.entropy_place != kNowhere ? Downstream::kPushesEntropy : 0);
    }

    stack.erase(stack.begin(), stack.begin() + static_cast<ptrdiff_t>(first));
    if (pushed == 0) stack.insert(stack.begin(), Entry(Label::kImplicitNull, 0, false, 0));
    for (const Entry entry : stack)
      way.mapping.labels.push_back(entry.with_ttl(0));  // unknown protocol
    if (fec) way.mapping.changes = changes_for(*fec, std::max<size_t>(pushed, 1), inner, fecs);
    return way;
  }

  /// RFC 8611 §4.2: one for each component of a bundle, if the request asks for that.
  void add_ways(Way way) {
    const std::vector<LinkId> components =
        live_components(tables_.at<NextHop>(way.hop)->link, tables_);
    if (components.empty() || !request_.echo.downstreams[0].has(Downstream::kBundle))
      return ways_.push_back(std::move(way));
    way.mapping.flags |= Downstream::kBundle;
    way.mapping.bundle = raw(way.hop);
    for (const LinkId component : components) {
      way.component = component;
      way.mapping.component = interface_index(tables_.adjacency(component).port);
      ways_.push_back(way);
    }
  }

  /// The flows that end at a transit egress get a mapping too, and so each has a code of its own.
  void add_way_out() {
    const auto depth = static_cast<uint8_t>(request_.stack.size() - switched_);
    for (Way& way : ways_) {
      way.mapping.code =
          way.mapping.changes.empty() ? ReturnCode::kSwitched : ReturnCode::kFecChange;
      way.mapping.subcode = depth;
    }
    ways_.push_back(
        {.mapping = {.flags = knows_entropy_ && label_based_ ? uint8_t{Downstream::kLabelBased}
                                                             : uint8_t{0},
                     .to = RouterInterface::unknown(v6_),
                     .code = ReturnCode::kEgress,
                     .subcode = depth,
                     .labels = {Entry(Label::kImplicitNull, 0, true, 0)}}});
  }

  /// At a transit egress, the request itself may be of a flow that leaves here.
  std::vector<Entry> stack_by(Cell hop) {
    Forecast::Outcome outcome = forecast_.by_hop(hop);
    for (uint32_t n = 0;
         n < 256 && outcome.hop == Cell::kNoRoute && forecast_.route().action == Action::kSplit;
         ++n) {
      outcome = label_based_ ? forecast_.with_label(varied_, kFirstOrdinaryLabel + n, hop)
                             : forecast_.to_address(0x7F000000 + n, hop);
    }
    return outcome.stack;
  }

  std::vector<FecChange> changes_for(size_t place, size_t pushed, size_t inner,
                                     const FecTable& fecs) const {
    FecBinding binding = fecs.find(request_.stack[switched_].label());
    if (const std::optional<Fec> entered = fecs.find(forecast_.route().buckets).own) {
      if (inner == 0 && !binding.next && entered != binding.own) binding.next = entered;
      if (inner == 1 && binding.outer.empty()) binding.outer = {*entered};
    }
    std::vector<FecChange> changes(place + (binding.next ? 1 : 0));
    if (binding.next) changes.push_back({true, binding.next});
    for (size_t n = 1; n < pushed; ++n)
      changes.push_back(
          {true, n <= binding.outer.size() ? binding.outer[binding.outer.size() - n] : Fec{}});
    return changes;
  }

  void fill(Echo& reply) const {
    reply.downstreams.clear();
    for (size_t n = 0; n < ways_.size(); ++n) {
      const bool associates = ways_[n].mapping.has(Downstream::kPushesEntropy);
      MultipathData data{.combined =
                             offer_.combined || (associates && offered_.type != SetType::kNone)};
      ValueSet& set = by_label_ ? data.labels : data.addresses;
      set.type = offered_.type;
      for (const Answer& answer : answers_) {
        if (answer.way == n) set.values.push_back(answer.value);
        if (answer.way == n && associates) data.associated.push_back(answer.associated);
      }

      reply.downstreams.push_back(ways_[n].mapping);
      if (request_.echo.downstreams[0].multipath)
        reply.downstreams.back().multipath = std::move(data);
    }
  }

  Forecast forecast_;
  const EchoRequest& request_;
  const Tables& tables_;
  MultipathData offer_;
  size_t switched_;
  bool v6_;
  bool knows_entropy_;
  bool label_based_ = false;
  bool by_label_ = false;
  size_t varied_ = kNowhere;
  ValueSet offered_;
  std::vector<Way> ways_;
  std::vector<Answer> answers_;
};

}  // namespace

Downstream mapping_for(LinkId link, const Tables& tables, bool v6) {
  const LinkDetail& detail = tables.detail(link);
  return {.mtu = detail.mtu,
          .to = detail.peer.is_unspecified() ? RouterInterface::unknown(v6)
                                             : RouterInterface{detail.peer, detail.peer}};
}

void add_mappings(const EchoRequest& request, size_t switched, std::optional<size_t> fec,
                  const Tables& tables, const FecTable& fecs, Echo& reply) {
  Mapper(request, switched, tables).run(fec, fecs, reply);
}

}  // namespace braid
