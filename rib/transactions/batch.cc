#include "rib/transactions/batch.h"

#include <fmt/core.h>

namespace braid {
namespace {

using google::protobuf::FieldDescriptor;

/// A refused object stays in the batch as a mark, so that those that use it are not blamed too.
template <class Make>
void record(Batch& batch, const Kind& kind, const Key& key, uint32_t index, Make make) {
  Changes& changes = batch.of(kind);
  const auto place = changes.lower_bound(key);
  const bool is_new = place == changes.end() || place->first != key;
  Change change{.index = index};
  try {
    change.object = make();
    if (!is_new && !place->second.refused && !(change.deletes() && place->second.deletes())) {
      throw Problem(std::string(kind.key_field), change.deletes() || place->second.deletes()
                                                     ? "the batch both puts and deletes it"
                                                     : "it is given twice");
    }
  } catch (Problem& problem) {
    batch.problems.add(blame(problem, kind, key, index));
    change.refused = true;
  }
  batch.bytes += change.object.bytes().size() + sizeof change;
  if (is_new) changes.emplace_hint(place, key, std::move(change));
  if (batch.bytes <= Batch::kMaxBytes) return;
  Problem problem("", fmt::format("the batch exceeds {} MiB", Batch::kMaxBytes >> 20),
                  Problem::Kind::kTooLarge);
  batch.problems.add(blame(problem, kind, key, index));
  batch.problems.raise(true);
}

struct FieldsToCheck {
  std::vector<const FieldDescriptor*> enums;
  std::vector<const FieldDescriptor*> messages;
  std::vector<const FieldDescriptor*> lists;  // of messages
};

/// Kept, since asking each field for its type took a tenth of the time to load routes.
const FieldsToCheck& fields_to_check(const google::protobuf::Descriptor& type) {
  thread_local std::map<const google::protobuf::Descriptor*, FieldsToCheck> known;
  const auto [place, is_new] = known.try_emplace(&type);
  FieldsToCheck& fields = place->second;
  for (int n = 0; is_new && n < type.field_count(); ++n) {
    const FieldDescriptor* field = type.field(n);
    if (field->enum_type() != nullptr && !field->is_repeated()) fields.enums.push_back(field);
    if (field->message_type() != nullptr)
      (field->is_repeated() ? fields.lists : fields.messages).push_back(field);
  }
  return fields;
}

}  // namespace

void refuse_unknown_here(const Message& message) {
  const auto& unknown = message.GetReflection()->GetUnknownFields(message);
  if (unknown.empty()) return;
  throw Problem("", fmt::format("this version of braid has no field number {} in {}",
                                unknown.field(0).number(), message.GetDescriptor()->name()));
}

void refuse_unknown(const Message& message) {
  refuse_unknown_here(message);
  const google::protobuf::Reflection& reflection = *message.GetReflection();
  const FieldsToCheck& fields = fields_to_check(*message.GetDescriptor());
  for (const FieldDescriptor* field : fields.enums) {
    const int value = reflection.GetEnumValue(message, field);
    if (value != 0 && field->enum_type()->FindValueByNumber(value) == nullptr)
      throw Problem(field->name(), fmt::format("this version of braid has no value {}", value));
  }
  for (const FieldDescriptor* field : fields.messages) {
    if (reflection.HasField(message, field))
      check_inside(field->name(), [&] { refuse_unknown(reflection.GetMessage(message, field)); });
  }
  for (const FieldDescriptor* field : fields.lists) {
    for (int index = 0, count = reflection.FieldSize(message, field); index < count; ++index) {
      try {
        refuse_unknown(reflection.GetRepeatedMessage(message, field, index));
      } catch (Problem& problem) {
        problem.inside(indexed(field->name(), index));
        throw;
      }
    }
  }
}

Problem& blame(Problem& problem, const Kind& kind, const Key& key, uint32_t index) {
  if (index == Change::kNotListed) return problem.of(kind.title(key), "");
  const FieldDescriptor& field = *kind.field();
  return problem.of(kind.title(key),
                    field.is_repeated() ? indexed(field.name(), index) : field.name());
}

void Batch::put(const v1::Config& config) {
  refuse_unknown_here(config);
  const google::protobuf::Reflection& reflection = *v1::Config::GetReflection();
  for (const Kind* kind : all_kinds()) {
    const FieldDescriptor* field = kind->field();
    if (field == nullptr) continue;
    std::unique_ptr<Message> object;  // one copy's memory serves them all
    const FieldDescriptor* description = field->message_type()->FindFieldByName("description");
    const auto put_one = [&](const Message& given) {
      if (!object) object = kind->make();
      object->Clear();  // CopyFrom would first search all of it by reflection
      object->MergeFrom(given);
      record(*this, *kind, kind->key_of(*object), puts[kind->id()]++, [&] {
        refuse_unknown(*object);
        if (description != nullptr)
          check_description(object->GetReflection()->GetString(*object, description));
        kind->admit(*object, *this);
        return kind->pack(*object);
      });
    };
    if (field->is_repeated()) {
      for (int n = 0, count = reflection.FieldSize(config, field); n < count; ++n)
        put_one(reflection.GetRepeatedMessage(config, field, n));
    } else if (reflection.HasField(config, field)) {
      put_one(reflection.GetMessage(config, field));
    }
  }
}

void Batch::set_owner(const std::string& name) {
  check_owner("owner", name);
  if (name.empty()) return;
  if (!owner.empty() && owner != name)
    throw Problem("owner", fmt::format("an earlier part names {}", quote(owner)));
  owner = name;
}

void Batch::set_preference(uint32_t given) {
  require_range("preference", given, 0, kMaxOwnerPreference);
  preference = given;
}

void Batch::add(const v1::ApplyRequest& request) {
  refuse_unknown_here(request);
  check_inside("delete", [&] { refuse_unknown(request.delete_()); });
  refuse_unknown(request.election_id());
  set_owner(request.owner());
  if (request.replace()) sweep = Sweep::kReplace;
  dry_run |= request.dry_run();
  if (request.has_election_id()) election = election_of(request.election_id());
  if (request.has_preference()) set_preference(request.preference());
  if (request.has_if_revision()) if_revision = request.if_revision();
  if (request.has_confirm_within_s()) {
    require_range("confirm_within_s", request.confirm_within_s(), 1, kLongestConfirmSeconds);
    confirm_within_s = request.confirm_within_s();
  }
  put(request.put());
  for (const Kind* kind : all_kinds()) {
    kind->read_keys(request.delete_(), [&](const Key& key) {
      record(*this, *kind, key, Change::kNotListed, [&] {
        kind->check_key(key);
        return Packed();
      });
    });
  }
}

}  // namespace braid
