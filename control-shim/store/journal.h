#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <span>
#include <string>

struct sqlite3;

namespace braid {

/// Rows of bytes in an SQLite file, under a running checksum. They are appended, since a batch
/// would touch a page for each object of a table with keys. Everything throws std::runtime_error.
class Journal {
 public:
  static constexpr int kFormatVersion = 1;

  /// Takes the folder for this process, and creates it if need be.
  explicit Journal(std::filesystem::path folder);
  ~Journal();
  Journal(const Journal&) = delete;
  Journal& operator=(const Journal&) = delete;

  /// Comes first. It refuses a damaged or newer file, and then leaves it as it is.
  void read(const std::function<void(std::string_view row)>& take);

  // Both are on the disk when they return, and change nothing if they throw.
  void append(std::span<const std::string> rows);
  void replace(std::span<const std::string> rows);

  bool exists() const { return database_ != nullptr; }
  int64_t bytes() const { return seal_.bytes; }
  std::filesystem::path path() const { return folder_ / "state.db"; }

 private:
  using Database = std::unique_ptr<sqlite3, int (*)(sqlite3*)>;
  /// What the rows add up to, so that a missing one shows.
  struct Seal {
    int64_t rows = 0;
    int64_t bytes = 0;
    int64_t checksum = 0;

    void add(std::string_view row);
    bool operator==(const Seal&) const = default;
  };

  static Database open(const std::filesystem::path& path);
  static Seal write(sqlite3* database, Seal seal, std::span<const std::string> rows);
  void check_format() const;

  std::filesystem::path folder_;
  int lock_ = -1;
  Database database_{nullptr, nullptr};
  Seal seal_;
};

}  // namespace braid
