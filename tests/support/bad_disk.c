/* Preloaded into the daemon, this makes its disk slow, stuck or failing.
 *
 * BAD_DISK_DELAY_MS  is added to each of sled's segment writes, and a tenth of it to each other sync.
 * BAD_DISK_FLAGS     is a folder. While it has a file of one of these names:
 *   stuck-sled       sled's segment writes do not return
 *   stuck-syncs      no other sync returns
 *   stuck-reads      reads at an offset do not return
 *   failing-sled     sled's segment writes fail
 *   failing-reads    reads at an offset fail
 */
#define _GNU_SOURCE
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

static int is_flagged(const char *name) {
  const char *folder = getenv("BAD_DISK_FLAGS");
  char path[4096];
  return folder && snprintf(path, sizeof path, "%s/%s", folder, name) > 0 && access(path, F_OK) == 0;
}

static void hold_up(const char *flag, int microseconds_per_unit) {
  const char *delay = getenv("BAD_DISK_DELAY_MS");
  if (delay) usleep(atoi(delay) * microseconds_per_unit);
  while (is_flagged(flag)) usleep(10000);
}

static int fail(void) {
  errno = EIO;
  return -1;
}

int sync_file_range(int file, long offset, long length, unsigned flags) {
  hold_up("stuck-sled", 1000);
  return is_flagged("failing-sled") ? fail() : syscall(SYS_sync_file_range, file, offset, length, flags);
}

int fsync(int file) {
  hold_up("stuck-syncs", 100);
  return syscall(SYS_fsync, file);
}

int fdatasync(int file) {
  hold_up("stuck-syncs", 100);
  return syscall(SYS_fdatasync, file);
}

ssize_t pread64(int file, void *bytes, size_t length, off64_t offset) {
  while (is_flagged("stuck-reads")) usleep(10000);
  return is_flagged("failing-reads") ? fail() : syscall(SYS_pread64, file, bytes, length, offset);
}
