#pragma once

#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "common/descriptor.h"

namespace SQLite {
class Database;
}

namespace braid {

/// Rows of bytes in an SQLite file, under a running checksum. They are appended, since a batch
/// would touch a page for each object of a table with keys. Everything throws std::runtime_error.
class Journal {
 public:
  enum class Access : uint8_t {
    kOwn,   // takes the folder for this process, and creates it if need be
    kLook,  // only reads, and may do so beside a daemon
  };
  /// The file may well be sound, but this process cannot get at it.
  struct OutOfReach : std::runtime_error {
    using runtime_error::runtime_error;
  };

  /// `format` is the version that it writes, and the highest that it reads.
  Journal(std::filesystem::path folder, int format, Access access = Access::kOwn);
  ~Journal();
  Journal(const Journal&) = delete;
  Journal& operator=(const Journal&) = delete;

  /// Comes first. It refuses a damaged or newer file, and then leaves it as it is.
  std::vector<std::string> read();
  std::runtime_error damaged(std::string_view how) const;

  // Both are on the disk when they return, and change nothing if they throw.
  void append(std::span<const std::string> rows);
  /// A file of an older format is kept, as `old_copy`.
  void replace(std::span<const std::string> rows);

  bool exists() const { return format_found_ != 0; }
  bool is_older() const { return exists() && format_found_ < format_; }
  int64_t bytes() const { return seal_.bytes; }
  std::filesystem::path path() const { return folder_ / "state.db"; }
  std::filesystem::path old_copy() const;

 private:
  /// What the rows add up to, so that a missing one shows.
  struct Seal {
    int64_t rows = 0;
    int64_t bytes = 0;
    int64_t checksum = 0;

    void add(std::string_view row);
    bool operator==(const Seal&) const = default;
  };

  static Seal write(SQLite::Database& database, Seal seal, std::span<const std::string> rows);
  std::vector<std::string> read_rows();
  void copy_old_file(const std::filesystem::path& scratch) const;

  std::filesystem::path folder_;
  int format_;
  int format_found_ = 0;
  Access access_;
  Descriptor lock_;
  std::unique_ptr<SQLite::Database> database_;
  Seal seal_;
};

}  // namespace braid
