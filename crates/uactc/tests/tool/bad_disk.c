/* Preloaded, this makes the disk fail for the first file that gets a large write. FAULT says how:
 * "write" changes one byte, "fsync" and "close" report a full quota, and "hang" never returns. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static ino_t victim;

static int is_fault(const char *name) { return strcmp(getenv("FAULT"), name) == 0; }

static ino_t inode_of(int file) {
    struct stat status;
    return fstat(file, &status) == 0 ? status.st_ino : 0;
}

ssize_t write(int file, const void *bytes, size_t count) {
    if (victim || count < 1000)
        return syscall(SYS_write, file, bytes, count);
    victim = inode_of(file);
    if (is_fault("hang"))
        for (creat("stuck", 0600);;)
            pause();
    char *copy = memcpy(malloc(count), bytes, count);
    copy[count / 2] ^= is_fault("write");
    return syscall(SYS_write, file, copy, count);
}

static int call(const char *name, long number, int file) {
    int fails = is_fault(name) && victim && inode_of(file) == victim;
    int result = syscall(number, file);
    if (!fails)
        return result;
    errno = EDQUOT;
    return -1;
}

int fsync(int file) { return call("fsync", SYS_fsync, file); }

int close(int file) { return call("close", SYS_close, file); }
