#include "common/files/differences.h"

#include "common/files/message_writer.h"
#include "common/problem.h"

namespace braid {
namespace {

struct Comparison {
  using Message = google::protobuf::Message;
  using Field = google::protobuf::FieldDescriptor;

  void messages(const std::string& path, const Message& before, const Message& after) {
    const google::protobuf::Reflection& in = *before.GetReflection();
    for (int n = 0; n < before.GetDescriptor()->field_count(); ++n) {
      const Field& field = *before.GetDescriptor()->field(n);
      const std::string name = path + field.name();
      const bool has_fields = field.message_type() != nullptr;
      if (has_fields && field.is_repeated()) {
        lists(name, before, after, field);
      } else if (has_fields && in.HasField(before, &field) && in.HasField(after, &field)) {
        messages(name + ".", in.GetMessage(before, &field), in.GetMessage(after, &field));
      } else {
        FieldDifference each{name, to_yaml(before, field), to_yaml(after, field)};
        if (each.before != each.after) found.push_back(std::move(each));
      }
    }
  }

  void lists(const std::string& name, const Message& before, const Message& after,
             const Field& field) {
    const google::protobuf::Reflection& in = *before.GetReflection();
    const int had = in.FieldSize(before, &field);
    const int has = in.FieldSize(after, &field);
    for (int n = 0; n < std::min(had, has); ++n) {
      messages(indexed(name, n) + ".", in.GetRepeatedMessage(before, &field, n),
               in.GetRepeatedMessage(after, &field, n));
    }
    for (int n = has; n < had; ++n)
      found.push_back({indexed(name, n), to_yaml(before, field, n), ""});
    for (int n = had; n < has; ++n)
      found.push_back({indexed(name, n), "", to_yaml(after, field, n)});
  }

  std::vector<FieldDifference> found;
};

}  // namespace

std::vector<FieldDifference> differences(const google::protobuf::Message& before,
                                         const google::protobuf::Message& after) {
  Comparison comparison;
  comparison.messages("", before, after);
  return std::move(comparison.found);
}

}  // namespace braid
