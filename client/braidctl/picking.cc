#include "client/braidctl/picking.h"

#include <absl/strings/ascii.h>
#include <absl/strings/str_split.h>
#include <fmt/format.h>

#include <map>
#include <set>

#include "common/addresses.h"
#include "common/cli/program.h"
#include "common/nearest.h"
#include "common/problem.h"

namespace braid::ctl {
namespace {

std::string text_at(const google::protobuf::Message& object, const char* path) {
  const google::protobuf::Message* inner = &object;
  for (const absl::string_view name : absl::StrSplit(path, '.')) {
    const auto* field = inner->GetDescriptor()->FindFieldByName(std::string(name));
    if (field->cpp_type() == google::protobuf::FieldDescriptor::CPPTYPE_UINT32)
      return std::to_string(inner->GetReflection()->GetUInt32(*inner, field));
    if (field->message_type() == nullptr) return inner->GetReflection()->GetString(*inner, field);
    inner = &inner->GetReflection()->GetMessage(*inner, field);
  }
  return "";
}

/// An `object` is a title, such as `group "core"`, and is also found by its key alone.
bool is_named(std::string_view path, const std::string& text, const std::string& key) {
  if (path.ends_with("address")) return text == format_ip(parse_ip("", key));
  return text == key ||
         (path == "object" && (text.ends_with(" " + key) || text.ends_with(" " + quote(key))));
}

}  // namespace

std::string find_subject(const std::string& word, const std::vector<std::string>& subjects) {
  std::map<std::string, std::string> meanings = {
      {"arp", "neighbors"},  {"ndp", "neighbors"},     {"neighbours", "neighbors"},
      {"lfib", "routes"},    {"labels", "routes"},     {"label-routes", "routes"},
      {"mpls", "routes"},    {"fib", "ip-routes"},     {"prefixes", "ip-routes"},
      {"pw", "pseudowires"}, {"l2vpn", "pseudowires"}, {"lacp", "lags"},
      {"bonds", "lags"},     {"drops", "counters"},    {"statistics", "counters"},
      {"stats", "counters"}, {"version", "node"},      {"addresses", "interfaces"},
      {"commits", "history"}};
  for (const std::string& subject : subjects) meanings[subject] = subject;
  std::string given = absl::AsciiStrToLower(word);
  std::ranges::replace(given, '_', '-');
  if (meanings.contains(given)) return meanings[given];

  std::set<std::string> begun;
  Nearest nearest(word);
  for (const auto& [name, subject] : meanings) {
    if (name.starts_with(given)) begun.insert(subject);
    nearest.consider(name);
  }
  if (begun.size() == 1) return *begun.begin();
  if (!begun.empty())
    throw CLI::ValidationError(fmt::format("{} may be {}", quote(word), fmt::join(begun, " or ")));
  throw CLI::ValidationError(
      fmt::format("{} is not one of {}{}", quote(word), fmt::join(subjects, ", "), nearest.hint()));
}

void pick(google::protobuf::Message& report, const std::string& list, const char* path,
          const std::vector<std::string>& keys) {
  const google::protobuf::Reflection& in = *report.GetReflection();
  const auto* field = report.GetDescriptor()->FindFieldByName(list);
  std::vector<std::string> texts(in.FieldSize(report, field));
  std::vector<bool> is_kept(texts.size());
  for (int n = 0; n < std::ssize(texts); ++n)
    texts[n] = text_at(in.GetRepeatedMessage(report, field, n), path);
  for (const std::string& key : keys) {
    bool is_found = false;
    for (size_t n = 0; n < texts.size(); ++n) {
      if (is_named(path, texts[n], key)) is_kept[n] = is_found = true;
    }
    if (is_found) continue;
    Nearest nearest(key);
    for (const std::string& text : texts) nearest.consider(text);
    throw std::runtime_error(fmt::format("{} has no {}{}", list, quote(key), nearest.hint()));
  }
  int count = 0;
  for (int n = 0; n < std::ssize(texts); ++n) {
    if (is_kept[n]) in.SwapElements(&report, field, count++, n);
  }
  while (in.FieldSize(report, field) > count) in.RemoveLast(&report, field);
}

}  // namespace braid::ctl
