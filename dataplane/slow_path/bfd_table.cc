#include "dataplane/slow_path/bfd_table.h"

namespace braid {

BfdTable::Entries::iterator BfdTable::add(const NeighborKey& key, BfdSpec spec) {
  uint32_t discriminator = 0;
  while (discriminator == 0 || by_discriminator_.contains(discriminator)) discriminator = random_();
  const auto port =
      static_cast<uint16_t>(udp_port::kFirstDynamic + sessions_made_++ % 16384);  // RFC 5881 §4
  const auto entry = entries_.emplace(key, Entry{BfdSession(discriminator, spec), port}).first;
  by_discriminator_.emplace(discriminator, entry);
  entry->second.session.hold(hold_);
  return entry;
}

void BfdTable::erase(Entries::iterator entry) {
  agenda_.erase({entry->second.due, entry->second.session.discriminator()});
  by_discriminator_.erase(entry->second.session.discriminator());
  entries_.erase(entry);
}

void BfdTable::flag_links(const Entry& entry, bool down) {
  for (const LinkId link : entry.links) mailbox_.outages().set(link, down);
}

void BfdTable::configure(const std::set<NeighborKey>& changed, const Watches& watches, Time now) {
  const auto reschedule = [&](Entry& entry) {
    agenda_.erase({std::exchange(entry.due, now), entry.session.discriminator()});
    agenda_.emplace(now, entry.session.discriminator());
  };
  // A link can have moved from one session to another, so all the old flags go first.
  for (const NeighborKey& key : changed) {
    if (!entries_.contains(key)) continue;
    Entry& entry = entries_.at(key);
    const auto still = watches.find(key);
    if (still == watches.end() || still->second.bfd_links != entry.links) flag_links(entry, false);
    if ((still != watches.end() && still->second.bfd) || entry.ends != Time::max()) continue;
    entry.links.clear();
    entry.ends = now + kBfdFarewell;
    entry.session.shut_down();
    reschedule(entry);
  }
  for (const NeighborKey& key : changed) {
    if (!watches.contains(key)) continue;
    const auto& [bfd, links, tpid, first_link] = watches.at(key);
    if (!bfd) continue;
    if (const auto old = entries_.find(key);
        old != entries_.end() && old->second.ends != Time::max())
      erase(old);
    Entry& entry = (entries_.contains(key) ? entries_.find(key) : add(key, *bfd))->second;
    entry.session.configure(*bfd);
    entry.links = links;
    entry.posted = {};  // the control thread may have made its record of the session anew
    flag_links(entry, entry.session.status().usable == false);
    reschedule(entry);
  }
}

bool BfdTable::receive(const NeighborKey& from, const BfdPacket& packet, Time now) {
  auto entry = entries_.end();
  if (packet.your_discriminator.value() == 0) {
    entry = entries_.find(from);
  } else if (const auto named = by_discriminator_.find(packet.your_discriminator.value());
             named != by_discriminator_.end()) {
    entry = named->second;
  }
  if (entry == entries_.end() || entry->first.place != from.place) return false;
  entry->second.session.receive(packet, now);
  has_heard_ = true;
  step(entry, now);
  return true;
}

void BfdTable::hurry(const NeighborKey& key, Time now) {
  const auto entry = entries_.find(key);
  if (entry == entries_.end()) return;
  entry->second.session.hurry();
  step(entry, now);
}

void BfdTable::hold(BfdSession::Hold hold, Time now) {
  if (std::exchange(hold_, hold) == hold) return;
  for (auto each = entries_.begin(); each != entries_.end();) {
    each->second.session.hold(hold);
    step(each++, now);
  }
}

Time BfdTable::tend(Time now) {
  while (!agenda_.empty() && agenda_.begin()->first <= now)
    step(by_discriminator_.at(agenda_.begin()->second), now);
  return agenda_.empty() ? Time::max() : agenda_.begin()->first;
}

void BfdTable::step(Entries::iterator found, Time now) {
  auto& [key, entry] = *found;
  if (now >= entry.ends) return erase(found);
  while (const std::optional<BfdPacket> packet = entry.session.next(now))
    send_(key, entry.source_port, *packet);

  const BfdStatus status = entry.session.status();
  if (const BfdStatus before = std::exchange(entry.posted, status);
      status != before && !entry.links.empty()) {
    flag_links(entry, status.usable == false);
    mailbox_.post(key, status);
    if (status.usable == false && before.usable != false) mailbox_.outages().announce();
  }
  agenda_.erase({entry.due, entry.session.discriminator()});
  entry.due = std::min(entry.session.due(), entry.ends);
  agenda_.emplace(entry.due, entry.session.discriminator());
}

}  // namespace braid
