/* Preloaded, it stops a process at its STOP_AT'th change to a file: by a kill or, with NO_SPACE set,
 * by a full disk. A write that would lengthen the file is first done by half. */
#define _GNU_SOURCE
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static int changes;

static int is_due(void) { return ++changes == atoi(getenv("STOP_AT")); }

static int stop(void) {
    if (!getenv("NO_SPACE"))
        raise(SIGKILL);
    errno = ENOSPC;
    return -1;
}

ssize_t pwrite64(int file, const void *bytes, size_t count, off64_t at) {
    struct stat status;
    if (!is_due())
        return syscall(SYS_pwrite64, file, bytes, count, at);
    if (fstat(file, &status) == 0 && at >= status.st_size)
        syscall(SYS_pwrite64, file, bytes, count / 2, at);
    return stop();
}

int ftruncate64(int file, off64_t size) { return is_due() ? stop() : syscall(SYS_ftruncate, file, size); }
