#include "tests/fuzz/message_mutator.h"

#include <array>
#include <cmath>

namespace braid::fuzz {
namespace {

template <class List>
auto any_of(const List& list, std::minstd_rand& random) {
  return list[random() % list.size()];
}

template <class Pools>
auto from_pool(const Pools& pools, const std::string& name, std::minstd_rand& random) {
  return any_of(pools.at(pools.contains(name) && random() % 8 != 0 ? name : ""), random);
}

}  // namespace

void MessageMutator::learn(const Message& example) {
  messages_[example.GetDescriptor()].push_back(&example);
  const auto& in = *example.GetReflection();
  std::vector<const Field*> fields;
  in.ListFields(example, &fields);
  for (const Field* field : fields) {
    const int count = field->is_repeated() ? in.FieldSize(example, field) : 1;
    for (int n = 0; n < count; ++n) learn(example, field, n);
  }
}

void MessageMutator::learn(const Message& example, const Field* field, int n) {
  const auto& in = *example.GetReflection();
  const bool list = field->is_repeated();
  if (field->cpp_type() == Field::CPPTYPE_MESSAGE)
    learn(list ? in.GetRepeatedMessage(example, field, n) : in.GetMessage(example, field));
  if (field->cpp_type() == Field::CPPTYPE_STRING) {
    texts_[""].push_back(texts_[field->name()].emplace_back(
        list ? in.GetRepeatedString(example, field, n) : in.GetString(example, field)));
  }
  if (field->cpp_type() == Field::CPPTYPE_UINT32) {
    numbers_[""].push_back(numbers_[field->name()].emplace_back(
        list ? in.GetRepeatedUInt32(example, field, n) : in.GetUInt32(example, field)));
  }
}

void MessageMutator::mutate(Message& message, std::minstd_rand& random) const {
  const auto& in = *message.GetReflection();
  const auto& type = *message.GetDescriptor();
  if (type.field_count() == 0) return;
  std::vector<const Field*> present;
  in.ListFields(message, &present);
  const Field* field = present.empty() || random() % 3 == 0
                           ? type.field(static_cast<int>(random() % type.field_count()))
                           : any_of(present, random);
  if (random() % 16 == 0) return in.ClearField(&message, field);
  if (field->is_repeated() && in.FieldSize(message, field) > 0)
    return mutate_list(message, field, random);
  if (field->message_type() != nullptr && !field->is_repeated() && random() % 8 != 0)
    return mutate(*in.MutableMessage(&message, field), random);
  give_value(message, field, random);
}

void MessageMutator::mutate_list(Message& message, const Field* field,
                                 std::minstd_rand& random) const {
  const auto& in = *message.GetReflection();
  const int size = in.FieldSize(message, field);
  const auto index = static_cast<int>(random() % size);
  if (field->message_type() != nullptr && random() % 4 != 0)
    return mutate(*in.MutableRepeatedMessage(&message, field, index), random);
  if (random() % 3 != 0) give_value(message, field, random);
  in.SwapElements(&message, field, index, in.FieldSize(message, field) - 1);
  if (in.FieldSize(message, field) == size || random() % 2 == 0) in.RemoveLast(&message, field);
}

/// To a list it adds one.
void MessageMutator::give_value(Message& message, const Field* field,
                                std::minstd_rand& random) const {
  using Reflection = google::protobuf::Reflection;
  const Reflection& in = *message.GetReflection();
  const auto give = [&](auto set, auto add, auto value) {
    (in.*(field->is_repeated() ? add : set))(&message, field, std::move(value));
  };
  constexpr std::array kRates = {0.0, 1e-9, 0.5,  10.0,     60.0,
                                 1e9, 1e30, -1.0, HUGE_VAL, double{NAN}};
  switch (field->cpp_type()) {
    case Field::CPPTYPE_UINT32:
      return give(&Reflection::SetUInt32, &Reflection::AddUInt32,
                  static_cast<uint32_t>(some_number(field, random)));
    case Field::CPPTYPE_UINT64:
      return give(&Reflection::SetUInt64, &Reflection::AddUInt64, some_number(field, random));
    case Field::CPPTYPE_DOUBLE:
      return give(&Reflection::SetDouble, &Reflection::AddDouble, any_of(kRates, random));
    case Field::CPPTYPE_BOOL:
      return give(&Reflection::SetBool, &Reflection::AddBool, random() % 2 == 0);
    case Field::CPPTYPE_ENUM:
      return give(&Reflection::SetEnumValue, &Reflection::AddEnumValue,
                  static_cast<int>(random() % (field->enum_type()->value_count() + 1)));
    case Field::CPPTYPE_STRING:
      return give(&Reflection::SetString, &Reflection::AddString, some_text(field, random));
    default:
      Message& inner = field->is_repeated() ? *in.AddMessage(&message, field)
                                            : *in.MutableMessage(&message, field);
      if (const auto known = messages_.find(field->message_type()); known != messages_.end())
        inner.CopyFrom(*any_of(known->second, random));
      if (random() % 2 == 0) mutate(inner, random);
  }
}

/// ASCII, since protobuf takes no broken UTF-8.
std::string MessageMutator::some_text(const Field* field, std::minstd_rand& random) const {
  std::string text = from_pool(texts_, field->name(), random);
  if (random() % 8 != 0) return text;
  const size_t at = random() % (text.size() + 1);
  const auto letter = static_cast<char>(random() % 2 == 0 ? '0' + random() % 10 : random() % 128);
  return text.replace(at, random() % 3, random() % 16 == 0 ? 200 : random() % 2, letter);
}

uint64_t MessageMutator::some_number(const Field* field, std::minstd_rand& random) const {
  if (random() % 4 == 0) return random() % 17;
  if (random() % 3 == 0) return (uint64_t{1} << random() % 64 % 35) + random() % 3 - 2;
  return from_pool(numbers_, field->name(), random);
}

}  // namespace braid::fuzz
