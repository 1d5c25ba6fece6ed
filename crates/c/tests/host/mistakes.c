/* A caller's mistakes and a device's failures give errors, never faults. */
#include <limits.h>

#include "test.h"

static hobbyfs_stat_t st;
static hobbyfs_dirent_t entry;
static hobbyfs_report_t report;
static uint64_t number;
static char buffer[HOBBYFS_MIN_SCRATCH];

/* Makes each call that takes a descriptor, and requires `error` of all. */
static void expect_of_descriptor(hobbyfs_volume_t *volume, int fd, int error) {
    IS(hobbyfs_read(volume, fd, buffer, 1), -error);
    IS(hobbyfs_write(volume, fd, buffer, 1), -error);
    IS(hobbyfs_pread(volume, fd, buffer, 1, 0), -error);
    IS(hobbyfs_pwrite(volume, fd, buffer, 1, 0), -error);
    IS(hobbyfs_lseek(volume, fd, 0, HOBBYFS_SEEK_SET), -error);
    IS(hobbyfs_ftruncate(volume, fd, 0), -error);
    IS(hobbyfs_fstat(volume, fd, &st), -error);
    IS(hobbyfs_fchmod(volume, fd, 0), -error);
    IS(hobbyfs_fchown(volume, fd, 0, 0), -error);
    IS(hobbyfs_futimes(volume, fd, 0, 0), -error);
    IS(hobbyfs_readdir(volume, fd, &number, &entry), -error);
    IS(hobbyfs_getpath(volume, fd, buffer, 9), -error);
    IS(hobbyfs_openat(volume, fd, "x", 0, 0), -error);
    IS(hobbyfs_renameat(volume, HOBBYFS_AT_ROOT, "x", fd, "y"), -error);
    IS(hobbyfs_close(volume, fd), -error);
}

void test_null_pointers(void) {
    static hobbyfs_key_t key;
    uint64_t root;
    int fd = hobbyfs_open(v, "/file", HOBBYFS_O_RDWR | HOBBYFS_O_CREAT, 0644);
    int dir = hobbyfs_open(v, "/", HOBBYFS_O_RDONLY, 0);
    OK(hobbyfs_node_root(v, &root));
    const int64_t results[] = {
        hobbyfs_mount(NULL, &config), hobbyfs_unmount(NULL), hobbyfs_sync(NULL),
        hobbyfs_sync((hobbyfs_volume_t *)((uintptr_t)v + 1)), hobbyfs_statfs(v, NULL),
        hobbyfs_open(v, NULL, 0, 0), hobbyfs_read(v, fd, NULL, 1), hobbyfs_write(v, fd, NULL, 1),
        hobbyfs_pread(v, fd, NULL, 1, 0), hobbyfs_pwrite(v, fd, NULL, 1, 0),
        hobbyfs_mkdir(v, NULL, 0), hobbyfs_rmdir(v, NULL), hobbyfs_unlink(v, NULL),
        hobbyfs_rename(v, NULL, "x"), hobbyfs_rename(v, "file", NULL),
        hobbyfs_symlink(v, NULL, "x"), hobbyfs_symlink(v, "file", NULL),
        hobbyfs_readlink(v, NULL, buffer, 1), hobbyfs_readlink(v, "file", NULL, 1),
        hobbyfs_getpath(v, fd, NULL, 9), hobbyfs_readdir(v, dir, NULL, &entry),
        hobbyfs_readdir(v, dir, &number, NULL), hobbyfs_stat(v, NULL, &st),
        hobbyfs_stat(v, "file", NULL), hobbyfs_fstat(v, fd, NULL),
        hobbyfs_fstat(v, fd, (hobbyfs_stat_t *)((uintptr_t)&st + 1)), hobbyfs_chmod(v, NULL, 0),
        hobbyfs_chown(v, NULL, 0, 0), hobbyfs_utimes(v, NULL, 0, 0),
        hobbyfs_check(v, NULL, sizeof buffer, NULL, NULL, &report),
        hobbyfs_repair(v, buffer, sizeof buffer, NULL, NULL, NULL), hobbyfs_node_root(v, NULL),
        hobbyfs_node_lookup(v, root, NULL, &number), hobbyfs_node_lookup(v, root, "file", NULL),
        hobbyfs_node_parent(v, root, NULL), hobbyfs_node_stat(v, root, NULL),
        hobbyfs_node_read(v, root, NULL, 1, 0), hobbyfs_node_write(v, root, NULL, 1, 0),
        hobbyfs_node_create(v, root, "x", NULL), hobbyfs_node_mkdir(v, root, NULL, &number),
        hobbyfs_node_symlink(v, root, "x", NULL, &number), hobbyfs_node_readlink(v, root, NULL, 1),
        hobbyfs_node_unlink(v, root, "file", NULL),
        hobbyfs_node_rename(v, root, "file", root, "x", NULL),
        hobbyfs_ram_disk(NULL, buffer, 512), hobbyfs_ram_disk(&config.device, NULL, 512),
        hobbyfs_key_init(NULL, (uint8_t *)buffer), hobbyfs_key_init(&key, NULL),
        hobbyfs_key_wipe(NULL),
    };
    for (size_t i = 0; i < sizeof results / sizeof *results; i++)
        expect(results[i], -HOBBYFS_EFAULT, "the result with that index", __FILE__, (int)i);
    expect_of_descriptor(NULL, fd, HOBBYFS_EFAULT);
    TRUE(strstr(hobbyfs_last_error(NULL), "null"));
    OK(hobbyfs_read(v, fd, NULL, 0));
    OK(hobbyfs_stat(v, "/file", &st));
    FAILS(hobbyfs_stat(v, "/x", &st), ENOENT);

#if defined(__x86_64__) || defined(__i386__)
    /* All of these return before they reach a port. */
    hobbyfs_ata_t channel = {0};
    FAILS(hobbyfs_ata_init(NULL, 0, 0, 0), EFAULT);
    FAILS(hobbyfs_ata_init(&channel, 0, 0, 2), EINVAL);
    FAILS(hobbyfs_ata_disk(&config.device, &channel, 0), EINVAL);
    OK(hobbyfs_ata_init(&channel, 0, 0, HOBBYFS_ATA_32_BIT));
    FAILS(hobbyfs_ata_disk(&config.device, &channel, 2), EINVAL);
    FAILS(hobbyfs_ata_disk(&config.device, NULL, 0), EFAULT);
    FAILS(hobbyfs_ata_disk(NULL, &channel, 0), EFAULT);
#endif
}

#define REFUSES(change, errno_name)                                                                \
    do {                                                                                           \
        hobbyfs_config_t c = config;                                                               \
        change;                                                                                    \
        FAILS(hobbyfs_mount(v, &c), errno_name);                                                   \
        FAILS(hobbyfs_format(v, &c, format, 0), errno_name);                                       \
    } while (0)

void test_bad_configs(void) {
    hobbyfs_volume_t other;
    memset(&other, 0xA5, sizeof other);
    expect_of_descriptor(&other, 0, HOBBYFS_ENODEV);
    other = *v;
    FAILS(hobbyfs_sync(&other), ENODEV);
    FAILS(hobbyfs_mount(v, &config), EBUSY);
    OK(hobbyfs_unmount(v));
    FAILS(hobbyfs_unmount(v), ENODEV);
    expect_of_descriptor(v, 0, HOBBYFS_ENODEV);
    SAYS("not mounted");

    disk.writes = 0;
    FAILS(hobbyfs_mount(v, NULL), EFAULT);
    FAILS(hobbyfs_format(v, &config, NULL, 0), EFAULT);
    FAILS(hobbyfs_find_volume(v, &config, 0, NULL), EFAULT);
    REFUSES(c.memory = NULL, EFAULT);
    REFUSES(c.memory = (char *)c.memory + 1, EINVAL);
    SAYS("not aligned");
    REFUSES(c.memory_size = HOBBYFS_MIN_MEMORY - 1, ENOMEM);
    REFUSES(c.memory_size = 0, ENOMEM);
    REFUSES(c.memory_size = SIZE_MAX, EINVAL);
    REFUSES(c.flags = 4, EINVAL);
    REFUSES(c.open_files = 65536, EINVAL);
    REFUSES(c.offset = 100, EINVAL);
    REFUSES(c.length = 2 * DISK_SIZE, EIO);
    REFUSES(c.offset = c.length = UINT64_MAX - 511, EIO);
    REFUSES(c.reserved[7] = 1, EINVAL);
    REFUSES(c.device.reserved[0] = 1, EINVAL);
    REFUSES(c.device.read = NULL, EFAULT);
    REFUSES(c.device.sector_size = 520, EINVAL);
    SAYS("sector size");
    REFUSES(c.device.alignment = 3, EINVAL);
    REFUSES(c.device.max_transfer = 511, EINVAL);
    REFUSES(c.device.sector_count = UINT64_MAX, EINVAL);
    IS(disk.writes, 0);
    config.open_files = 65535;
    FAILS(hobbyfs_mount(v, &config), ENOMEM);
    config.open_files = 0;
    OK(hobbyfs_mount(v, &config));
}

void test_bad_numbers(void) {
    static const int descriptors[] = {INT_MIN, -2, 1, 31, 32, INT_MAX};
    static const uint64_t nodes[] = {200, 7000, (uint64_t)1 << 32, (uint64_t)1 << 63, UINT64_MAX};
    int fd = hobbyfs_open(v, "/file", HOBBYFS_O_RDWR | HOBBYFS_O_CREAT, 0644);
    for (size_t i = 0; i < sizeof descriptors / sizeof *descriptors; i++)
        expect_of_descriptor(v, descriptors[i], HOBBYFS_EBADF);
    for (size_t i = 0; i < sizeof nodes / sizeof *nodes; i++) {
        number = 0;
        TRUE(hobbyfs_node_stat(v, nodes[i], &st) < 0);
        TRUE(hobbyfs_node_readdir(v, nodes[i], &number, &entry) < 0);
        TRUE(hobbyfs_node_write(v, nodes[i], "x", 1, 0) < 0);
        TRUE(hobbyfs_node_create(v, nodes[i], "x", &number) < 0);
        TRUE(hobbyfs_node_open(v, nodes[i], HOBBYFS_O_RDWR) < 0);
    }
    FAILS(hobbyfs_read(v, fd, buffer, SIZE_MAX), EINVAL);
    FAILS(hobbyfs_pread(v, fd, buffer, 1, -1), EINVAL);
    FAILS(hobbyfs_pwrite(v, fd, buffer, 1, INT64_MIN), EINVAL);
    FAILS(hobbyfs_ftruncate(v, fd, -1), EINVAL);
    FAILS(hobbyfs_futimes(v, fd, -2, 0), EINVAL);
    FAILS(hobbyfs_lseek(v, fd, 0, 3), EINVAL);
    FAILS(hobbyfs_open(v, "/file", 3, 0), EINVAL);
    FAILS(hobbyfs_open(v, "/file", 1 << 30, 0), EINVAL);
    FAILS(hobbyfs_unlinkat(v, HOBBYFS_AT_ROOT, "file", 1), EINVAL);
    FAILS(hobbyfs_fstatat(v, HOBBYFS_AT_ROOT, "file", &st, 1), EINVAL);
    OK(hobbyfs_close(v, fd));
    expect_of_descriptor(v, fd, HOBBYFS_EBADF);
}

void test_failing_callbacks(void) {
    int *const switches[] = {&disk.fail_writes, &disk.fail_flushes};
    hobbyfs_found_t found;
    put("/file", "safe");
    OK(hobbyfs_unmount(v));
    disk.fail_reads = -77;
    FAILS(hobbyfs_find_volume(v, &config, 3, &found), EIO);
    FAILS(hobbyfs_mount(v, &config), EIO);
    SAYS("returned -77");
    disk.fail_reads = 0;

    for (int i = 0; i < 2; i++) {
        OK(hobbyfs_mount(v, &config));
        *switches[i] = 1;
        int status = hobbyfs_mkdir(v, i ? "/one" : "/other", 0755);
        FAILS(status ? status : hobbyfs_sync(v), EIO);
        SAYS(i ? "flushing returned 1" : "writing from sector");
        *switches[i] = 0;
        FAILS(hobbyfs_mkdir(v, "/later", 0755), EROFS);
        FAILS(hobbyfs_unmount(v), EROFS);
    }
    OK(hobbyfs_mount(v, &config));
    TRUE(holds("/file", "safe"));
    OK(hobbyfs_repair(v, buffer, sizeof buffer, NULL, NULL, &report));
}

static uint64_t clock_that_calls_back(void *calls) {
    FAILS(hobbyfs_unmount(v), EBUSY);
    SAYS("another call");
    return ++*(uint64_t *)calls;
}

void test_overlapping_calls(void) {
    config.clock = clock_that_calls_back;
    config.clock_context = &number;
    number = 0;
    remount();
    put("/file", "text");
    TRUE(number > 0 || !has(HOBBYFS_HAS_MODIFIED));
}
