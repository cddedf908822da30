#include "rib/features/tunnel/secrets.h"

#include <fmt/core.h>

#include "common/addresses.h"

namespace braid {
namespace {

struct GivenSecrets : Part {
  Secrets by_tunnel;
  std::map<std::string, KeyRing::Marks> in_file;
};

void take_secret(v1::SecurityAssociation& association, bool inbound, TunnelSecrets& secrets) {
  std::string& text = *association.mutable_key();
  if (text.empty()) return;
  const Secret secret(parse_hex("key", text));
  explicit_bzero(text.data(), text.size());
  association.clear_key();
  if (secret.bytes.size() != 20 && secret.bytes.size() != 36)
    throw Problem("key", "it needs 16 or 32 bytes and then 4 of salt: 40 or 72 hexadecimal digits");
  if (!Association::is_available())
    throw Problem("key", "this CPU has no AES instructions", Problem::Kind::kConflict);
  secrets.emplace(std::pair(inbound, association.spi()), secret);
}

KeyRing::Marks::value_type mark_of(const Secret& secret) {
  return {secret.fingerprint(), load<uint32_t>(&*(secret.bytes.end() - Association::kSaltSize))};
}

/// A key follows the file when the file changes it, even if its tunnel is overridden.
void follow_keys_of_file(Plan& plan, const Kind& tunnels, GivenSecrets& given) {
  for (auto& [name, secrets] : given.by_tunnel) {
    given.in_file[name] = plan.state().part<KeyRing>().keep_news(name, secrets);
    const Packed* overriding = plan.before().of(tunnels).find(name, OwnerId::kDefault);
    if (secrets.empty() || overriding == nullptr || plan.changes(tunnels).contains(name)) continue;
    Change again{.object = {tunnels.id(), overriding->bytes()}};
    again.object.stamp(OwnerId::kDefault, overriding->origin());
    plan.changes(tunnels).emplace(name, std::move(again));
  }
}

/// A key that a batch has dropped is gone. Without it, a tunnel that works would go down.
void undo_without_keys(Plan& plan, const KindOf<v1::Tunnel>& tunnels) {
  for (auto& [key, change] : plan.changes(tunnels)) {
    if (change.deletes()) continue;
    const TunnelSecrets& kept = plan.state().part<KeyRing>().of(key.bytes());
    bool lacks_key = false;
    for_each_association(tunnels.unpack(change.object),
                         [&](const v1::SecurityAssociation& association, bool inbound) {
                           lacks_key |= !kept.contains({inbound, association.spi()});
                         });
    if (!lacks_key) continue;
    if (!kept.empty()) change.replace({tunnels.id(), plan.before().find(tunnels, key)->bytes()});
    plan.warn(tunnels.title(key) + (kept.empty() ? " comes back without its keys; apply them again"
                                                 : " stays as it is, since its old keys are gone"));
  }
}

void refuse_dropping_keys(const TunnelSecrets& before, const TunnelSecrets& after) {
  for (const auto& [place, secret] : before) {
    if (const auto kept = after.find(place); kept != after.end() && kept->second == secret)
      continue;
    throw Problem("esp",
                  fmt::format("the key of SPI {} would be gone, so the batch could not be undone; "
                              "apply this without a time to confirm",
                              place.second),
                  Problem::Kind::kConflict);
  }
}

}  // namespace

const TunnelSecrets& KeyRing::of(const std::string& tunnel) const {
  static const TunnelSecrets kNone;
  const auto found = secrets_.find(tunnel);
  return found == secrets_.end() ? kNone : found->second;
}

const std::string* KeyRing::user_of(const Secret& secret) const {
  const auto found = users_.find(secret.fingerprint());
  return found == users_.end() ? nullptr : &found->second;
}

void KeyRing::take(const std::string& tunnel, const Batch& batch) {
  for (const auto& [place, secret] : of(tunnel)) {
    const std::string* user = user_of(secret);
    if (user != nullptr && *user == tunnel) users_.erase(secret.fingerprint());
  }
  secrets_.erase(tunnel);
  auto& all = batch.parts.get<GivenSecrets>();
  const TunnelSecrets& given = all.by_tunnel[tunnel];
  if (batch.file_checksum) in_file_.erase(tunnel);
  in_file_.insert(all.in_file.extract(tunnel));
  if (!given.empty()) secrets_.emplace(tunnel, given);
  for (const auto& [place, secret] : given) users_[secret.fingerprint()] = tunnel;
}

KeyRing::Marks KeyRing::keep_news(const std::string& tunnel, TunnelSecrets& from_file) const {
  Marks marks;
  for (const auto& [place, secret] : from_file) marks.insert(mark_of(secret));
  if (const auto before = in_file_.find(tunnel); before != in_file_.end()) {
    std::erase_if(from_file, [&](const auto& each) {
      return before->second.contains(mark_of(each.second)) && of(tunnel).contains(each.first);
    });
  }
  return marks;
}

KeyLedger::Opened KeyRing::open(const std::string& tunnel, const v1::SecurityAssociation& settings,
                                bool inbound) {
  const auto secret = of(tunnel).find({inbound, settings.spi()});
  if (secret == of(tunnel).end()) return {};
  return ledger->open(settings, secret->second.bytes, inbound);
}

void take_secrets(v1::Tunnel& tunnel, Batch& batch) {
  if (!tunnel.has_esp()) return;
  TunnelSecrets& secrets = batch.parts.get<GivenSecrets>().by_tunnel[tunnel.name()];
  v1::Esp& esp = *tunnel.mutable_esp();
  if (esp.has_outbound())
    check_inside("esp.outbound", [&] { take_secret(*esp.mutable_outbound(), false, secrets); });
  check_each("esp.inbound", *esp.mutable_inbound(), [&](v1::SecurityAssociation& association) {
    take_secret(association, true, secrets);
  });
}

void plan_secrets(Plan& plan, const KindOf<v1::Tunnel>& tunnels) {
  const auto& ring = plan.state().part<KeyRing>();
  if (plan.batch().file_checksum)
    follow_keys_of_file(plan, tunnels, plan.batch().parts.get<GivenSecrets>());
  if (plan.batch().undoes) undo_without_keys(plan, tunnels);
  Secrets& planned = plan.batch().parts.get<GivenSecrets>().by_tunnel;
  Secrets given = std::exchange(planned, {});
  std::map<Secret::Fingerprint, std::string> users;
  // Two senders under one key could choose the same nonce.
  const auto require_distinct = [&](const std::string& name, uint32_t spi, const Secret& secret) {
    const auto [place, is_new] = users.emplace(secret.fingerprint(), name);
    const std::string* user = is_new ? ring.user_of(secret) : &place->second;
    if (user == nullptr || (is_new && plan.changes(tunnels).contains(*user))) return;
    throw Problem("esp",
                  fmt::format("the key of SPI {} is also one of {}; each direction needs its own",
                              spi, tunnels.title(*user)),
                  Problem::Kind::kConflict);
  };
  plan.attempt_each(tunnels, [&](const Key& key, Change& change) {
    const std::string name = key.bytes();
    TunnelSecrets& known = given[name];
    known.insert(ring.of(name).begin(), ring.of(name).end());
    TunnelSecrets& after = planned[name];
    for_each_association(plan.get(tunnels, key).value_or(v1::Tunnel()),
                         [&](const v1::SecurityAssociation& association, bool inbound) {
                           after.insert(known.extract({inbound, association.spi()}));
                         });
    change.renewed = after != ring.of(name);
    if (plan.batch().confirm_within_s) refuse_dropping_keys(ring.of(name), after);
    if (!after.empty() && !ring.may_hold_keys) {
      throw Problem(
          "esp", "keys need runtime.state_dir, where the node records how far each has been used",
          Problem::Kind::kConflict);
    }
    for (const auto& [place, secret] : after) require_distinct(name, place.second, secret);
  });
}

}  // namespace braid
