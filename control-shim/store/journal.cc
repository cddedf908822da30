#include "control-shim/store/journal.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sqlite3.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

namespace braid {
namespace {

constexpr int kApplicationId = 0x42524144;  // BRAD

[[noreturn]] void fail_on_errno(const std::filesystem::path& path) {
  throw std::runtime_error(
      fmt::format("{}: {}", path.string(), std::generic_category().message(errno)));
}

void require(sqlite3* database, int result) {
  if (result == SQLITE_OK) return;
  const int cause =
      result == SQLITE_IOERR || result == SQLITE_CANTOPEN ? sqlite3_system_errno(database) : 0;
  throw std::runtime_error(sqlite3_errmsg(database) +
                           (cause == 0 ? "" : ": " + std::generic_category().message(cause)));
}

void execute(sqlite3* database, const std::string& sql) {
  require(database, sqlite3_exec(database, sql.c_str(), nullptr, nullptr, nullptr));
}

class Statement {
 public:
  Statement(sqlite3* database, const char* sql) : database_(database) {
    require(database, sqlite3_prepare_v2(database, sql, -1, &statement_, nullptr));
  }
  ~Statement() { sqlite3_finalize(statement_); }
  Statement(const Statement&) = delete;
  Statement& operator=(const Statement&) = delete;

  /// False when there is no further row.
  bool step() {
    const int result = sqlite3_step(statement_);
    if (result != SQLITE_ROW && result != SQLITE_DONE) require(database_, result);
    return result == SQLITE_ROW;
  }
  Statement& first_row() {
    if (!step()) throw std::runtime_error("a row is missing");
    return *this;
  }
  void run_with(std::string_view bytes) {
    require(database_,
            sqlite3_bind_blob64(statement_, 1, bytes.data(), bytes.size(), SQLITE_STATIC));
    step();
    sqlite3_reset(statement_);
  }

  int64_t number(int column) const { return sqlite3_column_int64(statement_, column); }
  std::string_view bytes(int column) const {
    const auto* data = static_cast<const char*>(sqlite3_column_blob(statement_, column));
    return {data, static_cast<size_t>(sqlite3_column_bytes(statement_, column))};
  }

 private:
  sqlite3* database_;
  sqlite3_stmt* statement_ = nullptr;
};

}  // namespace

void Journal::Seal::add(std::string_view row) {
  ++rows;
  bytes += static_cast<int64_t>(row.size());
  checksum = static_cast<int64_t>(
      crc32_z(checksum, reinterpret_cast<const Bytef*>(row.data()), row.size()));
}

Journal::Journal(std::filesystem::path folder) : folder_(std::move(folder)) {
  std::error_code error;
  if (create_directories(folder_, error))
    permissions(folder_, std::filesystem::perms::owner_all, error);
  if (error) throw std::runtime_error(fmt::format("{}: {}", folder_.string(), error.message()));
  lock_ = ::open(folder_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (lock_ < 0) fail_on_errno(folder_);
  if (flock(lock_, LOCK_EX | LOCK_NB) != 0) {
    close(lock_);
    throw std::runtime_error(folder_.string() + ": another daemon keeps its state there");
  }
}

Journal::~Journal() {
  database_.reset();
  close(lock_);
}

/// With a write-ahead log, damage to its end would pass for a write that was never finished.
Journal::Database Journal::open(const std::filesystem::path& path) {
  sqlite3* opened = nullptr;
  const int result = sqlite3_open_v2(path.c_str(), &opened, SQLITE_OPEN_READWRITE, nullptr);
  Database database(opened, &sqlite3_close);
  require(opened, result);
  sqlite3_busy_timeout(opened, 2000);  // for whoever makes a backup
  // Rows are only appended, so a larger cache would fill with pages that nothing reads again.
  execute(opened, "PRAGMA synchronous = FULL; PRAGMA cache_size = 32");
  return database;
}

void Journal::check_format() const {
  sqlite3* database = database_.get();
  if (Statement(database, "PRAGMA application_id").first_row().number(0) != kApplicationId)
    throw std::runtime_error("it is no store of Braid's");
  const int64_t version = Statement(database, "PRAGMA user_version").first_row().number(0);
  if (version > kFormatVersion) {
    throw std::domain_error(
        fmt::format("{} has format version {}, and this release reads up to {}; run a newer one",
                    path().string(), version, kFormatVersion));
  }
  if (version < 1 || Statement(database, "PRAGMA quick_check(1)").first_row().bytes(0) != "ok")
    throw std::runtime_error("its pages do not fit together");
}

void Journal::read(const std::function<void(std::string_view)>& take) {
  if (access(path().c_str(), F_OK) != 0 && errno == ENOENT) return;
  if (access(path().c_str(), R_OK | W_OK) != 0) fail_on_errno(path());
  try {
    database_ = open(path());
    check_format();
    // Nothing is taken before all of it is known to be sound.
    const char* all_rows = "SELECT data FROM records ORDER BY number";
    for (Statement rows(database_.get(), all_rows); rows.step();) seal_.add(rows.bytes(0));
    Statement stored(database_.get(), "SELECT records, bytes, checksum FROM seal");
    stored.first_row();
    if (seal_ != Seal{stored.number(0), stored.number(1), stored.number(2)})
      throw std::runtime_error("its checksum is wrong");
    for (Statement rows(database_.get(), all_rows); rows.step();) take(rows.bytes(0));
  } catch (const std::domain_error& newer) {
    throw std::runtime_error(newer.what());
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(fmt::format(
        "{} is damaged: {}. Restore it from a copy, or move it away to start from the file alone",
        path().string(), error.what()));
  }
}

Journal::Seal Journal::write(sqlite3* database, Seal seal, std::span<const std::string> rows) {
  try {
    // A commit that failed in its last sync can have left its rows.
    execute(database, fmt::format("PRAGMA journal_mode = TRUNCATE; BEGIN IMMEDIATE;"
                                  "DELETE FROM records WHERE number > {}",
                                  seal.rows));
    Statement insert(database, "INSERT INTO records (data) VALUES (?)");
    for (const std::string& row : rows) {
      insert.run_with(row);
      seal.add(row);
    }
    execute(database, fmt::format("UPDATE seal SET records = {}, bytes = {}, checksum = {}; COMMIT",
                                  seal.rows, seal.bytes, seal.checksum));
    return seal;
  } catch (const std::runtime_error&) {
    sqlite3_exec(database, "ROLLBACK", nullptr, nullptr, nullptr);
    throw;
  }
}

void Journal::append(std::span<const std::string> rows) {
  if (!database_) database_ = open(path());
  seal_ = write(database_.get(), seal_, rows);
}

/// A new file takes the old one's place, so there is never half a store.
void Journal::replace(std::span<const std::string> rows) {
  const std::filesystem::path fresh = folder_ / "new.db";
  const auto remove_with_journal = [](const std::filesystem::path& file) {
    unlink(file.c_str());
    unlink((file.string() + "-journal").c_str());
  };
  remove_with_journal(fresh);
  Seal seal;
  try {
    const int file = ::open(fresh.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (file < 0) fail_on_errno(fresh);
    close(file);
    const Database database = open(fresh);
    execute(database.get(),
            fmt::format("BEGIN; PRAGMA application_id = {}; PRAGMA user_version = {};"
                        "CREATE TABLE records (number INTEGER PRIMARY KEY, data BLOB NOT NULL);"
                        "CREATE TABLE seal (records INTEGER, bytes INTEGER, checksum INTEGER);"
                        "INSERT INTO seal VALUES (0, 0, 0); COMMIT",
                        kApplicationId, kFormatVersion));
    seal = write(database.get(), {}, rows);
    if (access(path().c_str(), F_OK) != 0)
      remove_with_journal(path());  // of a store that was moved away
    if (rename(fresh.c_str(), path().c_str()) != 0) fail_on_errno(path());
  } catch (const std::runtime_error&) {
    remove_with_journal(fresh);
    throw;
  }
  remove_with_journal(fresh);
  seal_ = seal;
  database_.reset();
  if (fsync(lock_) != 0) fail_on_errno(folder_);
  database_ = open(path());
}

}  // namespace braid
