// How a report picks among the objects of a kind that can have very many.
#pragma once

#include "rib/model/objects.h"

namespace braid {

inline constexpr int kPageSize = 1000;

void require_one_page(const char* field, const auto& given) {
  if (given.size() > kPageSize)
    throw Problem(field, "a call takes up to " + std::to_string(kPageSize),
                  Problem::Kind::kTooLarge);
}

/// Calls `add(object)` for the object of each of `given`, as `key_of` reads it. Throws a Problem.
template <class List, class KeyOf, class Add>
void add_named(const Objects& objects, const Kind& kind, const char* field, const List& given,
               KeyOf key_of, Add add) {
  require_one_page(field, given);
  for (const auto& each : given) add(objects.require(kind, field, key_of(each)));
}

/// Calls `add(object)` from a key on, until the page is full or it returns false. Returns where the
/// next page starts, if there is one.
template <class Add>
const Key* add_page(const Objects& objects, const Kind& kind, const Key& from, Add add) {
  const ObjectMap& all = objects.in_force(kind);
  bool has_room = true;
  int count = 0;
  for (auto each = all.lower_bound(from); each != all.end(); ++each) {
    if (!has_room || count++ == kPageSize) return &each->first;
    has_room = add(each->second);
  }
  return nullptr;
}

}  // namespace braid
