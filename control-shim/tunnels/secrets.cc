#include "control-shim/tunnels/secrets.h"

#include "common/addresses.h"
#include "control-shim/state/view.h"
#include "pipelines/esp/association.h"

namespace braid {
namespace {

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

/// Two senders under one key could choose the same nonce.
void require_distinct(const Objects& objects, const Batch& batch) {
  const auto without_salt = [](const Secret& secret) {
    return std::string_view(reinterpret_cast<const char*>(secret.bytes.data()),
                            secret.bytes.size() - Association::kSaltSize);
  };
  std::map<std::string_view, std::string_view> users;
  for (const auto& [name, secrets] : objects.secrets) {
    if (batch.secrets.contains(name)) continue;
    for (const auto& [place, secret] : secrets) users.emplace(without_salt(secret), name);
  }
  for (const auto& [name, secrets] : batch.secrets) {
    for (const auto& [place, secret] : secrets) {
      const auto [user, is_new] = users.emplace(without_salt(secret), name);
      if (is_new) continue;
      throw Problem("esp",
                    fmt::format("the key of SPI {} is also one of {}; each direction needs its own",
                                place.second, title<TunnelKind>(std::string(user->second))),
                    Problem::Kind::kConflict)
          .of(title<TunnelKind>(name), "");
    }
  }
}

}  // namespace

TunnelSecrets take_secrets(v1::Tunnel& tunnel) {
  TunnelSecrets secrets;
  if (!tunnel.has_esp()) return secrets;
  v1::Esp& esp = *tunnel.mutable_esp();
  if (esp.has_outbound())
    check_inside("esp.outbound", [&] { take_secret(*esp.mutable_outbound(), false, secrets); });
  check_each("esp.inbound", *esp.mutable_inbound(), [&](v1::SecurityAssociation& association) {
    take_secret(association, true, secrets);
  });
  return secrets;
}

void plan_secrets(const View& view, const Objects& objects, Batch& batch) {
  Secrets given = std::exchange(batch.secrets, {});
  for (auto& [name, change] : batch.of<TunnelKind>()) {
    const auto held = objects.secrets.find(name);
    const TunnelSecrets before = held == objects.secrets.end() ? TunnelSecrets() : held->second;
    given[name].insert(before.begin(), before.end());
    TunnelSecrets& after = batch.secrets[name];
    for_each_association(
        view.get<TunnelKind>(name).value_or(v1::Tunnel()),
        [&, &known = given[name]](const v1::SecurityAssociation& association, bool inbound) {
          after.insert(known.extract({inbound, association.spi()}));
        });
    change.renewed = after != before;
    if (after.empty() || objects.may_hold_keys) continue;
    throw Problem("esp",
                  "keys need runtime.state_dir, where the node records how far each has been used",
                  Problem::Kind::kConflict)
        .of(title<TunnelKind>(name),
            change.index < Change::kNotListed ? indexed("tunnels", change.index) : "");
  }
  if (!batch.secrets.empty()) require_distinct(objects, batch);
}

}  // namespace braid
