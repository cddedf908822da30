#include "rib/store/journal.h"

#include <SQLiteCpp/SQLiteCpp.h>
#include <fcntl.h>
#include <fmt/core.h>
#include <sqlite3.h>
#include <sys/file.h>
#include <zlib.h>

namespace braid {
namespace {

constexpr int kApplicationId = 0x42524144;  // BRAD

/// With a write-ahead log, damage to its end would pass for a write that was never finished.
std::unique_ptr<SQLite::Database> open_database(const std::filesystem::path& path,
                                                int mode = SQLite::OPEN_READWRITE) {
  constexpr int kPatienceMs = 2000;  // for whoever makes a backup
  auto database = std::make_unique<SQLite::Database>(path.c_str(), mode, kPatienceMs);
  // Rows are only appended, so a larger cache would fill with pages that nothing reads again.
  database->exec("PRAGMA synchronous = FULL; PRAGMA cache_size = 32");
  return database;
}

void remove_with_journal(const std::filesystem::path& file) {
  unlink(file.c_str());
  unlink((file.string() + "-journal").c_str());
}

}  // namespace

void Journal::Seal::add(std::string_view row) {
  ++rows;
  bytes += static_cast<int64_t>(row.size());
  checksum = static_cast<int64_t>(
      crc32_z(checksum, reinterpret_cast<const Bytef*>(row.data()), row.size()));
}

Journal::Journal(std::filesystem::path folder, int format, Access access)
    : folder_(std::move(folder)), format_(format), access_(access) {
  if (access == Access::kLook) return;
  std::error_code error;
  if (create_directories(folder_, error))
    permissions(folder_, std::filesystem::perms::owner_all, error);
  if (error) throw std::system_error(error, folder_);
  lock_ = {open(folder_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC), folder_.c_str()};
  if (flock(lock_.get(), LOCK_EX | LOCK_NB) != 0)
    throw std::runtime_error(folder_.string() + ": another daemon keeps its state there");
}

Journal::~Journal() = default;

std::filesystem::path Journal::old_copy() const {
  return fmt::format("{}.format-{}", path().string(), format_found_);
}

std::runtime_error Journal::damaged(std::string_view how) const {
  return std::runtime_error(fmt::format(
      "{} is damaged: {}. Restore it from a copy, or move it away to start from the file alone",
      path().string(), how));
}

std::vector<std::string> Journal::read() {
  const bool owns = access_ == Access::kOwn;
  if (access(path().c_str(), owns ? R_OK | W_OK : R_OK) != 0) {
    if (errno == ENOENT) return {};
    throw OutOfReach(path().string() + ": " + std::generic_category().message(errno));
  }
  try {
    database_ = open_database(path(), owns ? SQLite::OPEN_READWRITE : SQLite::OPEN_READONLY);
    return read_rows();
  } catch (const SQLite::Exception& error) {
    // The second: a write was cut short, and only the file's owner can undo it.
    if (error.getErrorCode() == SQLITE_BUSY || error.getErrorCode() == SQLITE_READONLY)
      throw OutOfReach(path().string() + ": " + error.what());
    throw damaged(error.what());
  }
}

/// All at once, since a daemon's writes wait for as long as this reads.
std::vector<std::string> Journal::read_rows() {
  SQLite::Database& database = *database_;
  const SQLite::Transaction one_moment(database);
  if (database.execAndGet("PRAGMA application_id").getInt() != kApplicationId)
    throw damaged("it is no store of Braid's");
  format_found_ = database.execAndGet("PRAGMA user_version").getInt();
  if (format_found_ > format_) {
    throw std::runtime_error(
        fmt::format("{} has format version {}, and this release reads up to {}; run a newer one",
                    path().string(), format_found_, format_));
  }
  if (format_found_ < 1 || database.execAndGet("PRAGMA quick_check(1)").getString() != "ok")
    throw damaged("its pages do not fit together");

  std::vector<std::string> rows;
  for (SQLite::Statement all(database, "SELECT data FROM records ORDER BY number");
       all.executeStep();)
    seal_.add(rows.emplace_back(all.getColumn(0).getString()));
  SQLite::Statement stored(database, "SELECT records, bytes, checksum FROM seal");
  if (!stored.executeStep() || seal_ != stored.getColumns<Seal, 3>())
    throw damaged("its checksum is wrong");
  return rows;
}

Journal::Seal Journal::write(SQLite::Database& database, Seal seal,
                             std::span<const std::string> rows) {
  try {
    database.exec("PRAGMA journal_mode = TRUNCATE");
    SQLite::Transaction transaction(database, SQLite::TransactionBehavior::IMMEDIATE);
    // A commit that failed in its last sync can have left its rows.
    database.exec(fmt::format("DELETE FROM records WHERE number > {}", seal.rows));
    SQLite::Statement insert(database, "INSERT INTO records (data) VALUES (?)");
    for (const std::string& row : rows) {
      insert.bindNoCopy(1, static_cast<const void*>(row.data()), static_cast<int>(row.size()));
      insert.exec();
      insert.reset();
      seal.add(row);
    }
    database.exec(fmt::format("UPDATE seal SET records = {}, bytes = {}, checksum = {}", seal.rows,
                              seal.bytes, seal.checksum));
    transaction.commit();
    return seal;
  } catch (const SQLite::Exception& error) {
    const int cause = sqlite3_system_errno(database.getHandle());
    if (error.getErrorCode() != SQLITE_IOERR || cause == 0) throw;
    throw std::system_error(cause, std::generic_category(), error.what());
  }
}

void Journal::append(std::span<const std::string> rows) {
  if (!database_) database_ = open_database(path());
  seal_ = write(*database_, seal_, rows);
}

void Journal::copy_old_file(const std::filesystem::path& scratch) const {
  copy_file(path(), scratch);
  checked(fsync(Descriptor(open(scratch.c_str(), O_RDONLY | O_CLOEXEC), scratch.c_str()).get()),
          scratch.c_str());
  rename(scratch, old_copy());
  checked(fsync(lock_.get()), folder_.c_str());
}

/// A new file takes the old one's place, so there is never half a store.
void Journal::replace(std::span<const std::string> rows) {
  const std::filesystem::path fresh = folder_ / "new.db";
  remove_with_journal(fresh);
  Seal seal;
  try {
    if (is_older()) copy_old_file(fresh);
    std::ignore = Descriptor(open(fresh.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600),
                             fresh.c_str());
    const auto database = open_database(fresh);
    database->exec(
        fmt::format("BEGIN; PRAGMA application_id = {}; PRAGMA user_version = {};"
                    "CREATE TABLE records (number INTEGER PRIMARY KEY, data BLOB NOT NULL);"
                    "CREATE TABLE seal (records INTEGER, bytes INTEGER, checksum INTEGER);"
                    "INSERT INTO seal VALUES (0, 0, 0); COMMIT",
                    kApplicationId, format_));
    seal = write(*database, {}, rows);
    if (access(path().c_str(), F_OK) != 0)
      remove_with_journal(path());  // of a store that was moved away
    rename(fresh, path());
  } catch (const std::runtime_error&) {
    remove_with_journal(fresh);
    throw;
  }
  remove_with_journal(fresh);
  seal_ = seal;
  format_found_ = format_;
  database_.reset();
  checked(fsync(lock_.get()), folder_.c_str());
  database_ = open_database(path());
}

}  // namespace braid
