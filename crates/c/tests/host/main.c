/* Runs every test on every format, in the least memory and in plenty. */
#include "test.h"

const char *format;
struct disk disk;
hobbyfs_config_t config;
hobbyfs_volume_t *v;

void expect(long long got, long long wanted, const char *what, const char *file, int line) {
    if (got == wanted)
        return;
    fprintf(stderr, "%s:%d: on %s in %zu bytes, %s is %lld, not %lld\nlast error: %s\n", file, line,
            format, config.memory_size, what, got, wanted, hobbyfs_last_error(v));
    _Exit(1);
}

static unsigned char *locate(void *context, uint64_t sector, uint32_t count, const void *buffer) {
    const hobbyfs_device_t *device = &disk.device;
    TRUE(context == &disk && count > 0 && sector + count <= device->sector_count);
    TRUE(!device->alignment || (uintptr_t)buffer % device->alignment == 0);
    TRUE(!device->max_transfer || count * device->sector_size <= device->max_transfer);
    return disk.bytes + sector * device->sector_size;
}

static int disk_read(void *context, uint64_t sector, uint32_t count, void *buffer) {
    if (!disk.fail_reads)
        memcpy(buffer, locate(context, sector, count, buffer), count * disk.device.sector_size);
    disk.sectors_read += count;
    return disk.fail_reads;
}

static int disk_write(void *context, uint64_t sector, uint32_t count, const void *data) {
    if (!disk.fail_writes)
        memcpy(locate(context, sector, count, data), data, count * disk.device.sector_size);
    disk.writes++;
    disk.unflushed++;
    return disk.fail_writes;
}

static int disk_flush(void *context) {
    ((struct disk *)context)->unflushed = 0;
    return disk.fail_flushes;
}

static uint64_t clock_at(void *context) {
    return *(uint64_t *)context;
}

int is(const char *name) {
    return strcmp(format, name) == 0;
}

int has(uint32_t features) {
    hobbyfs_statfs_t statfs;
    OK(hobbyfs_statfs(v, &statfs));
    return (statfs.features & features) != 0;
}

void put(const char *path, const char *text) {
    int fd = hobbyfs_open(v, path, HOBBYFS_O_WRONLY | HOBBYFS_O_CREAT | HOBBYFS_O_TRUNC, 0644);
    TRUE(fd >= 0);
    IS(hobbyfs_write(v, fd, text, strlen(text)), strlen(text));
    OK(hobbyfs_close(v, fd));
}

int holds(const char *path, const char *text) {
    char contents[100] = "";
    int fd = hobbyfs_open(v, path, HOBBYFS_O_RDONLY, 0);
    TRUE(fd >= 0 && hobbyfs_read(v, fd, contents, sizeof contents - 1) >= 0);
    OK(hobbyfs_close(v, fd));
    return strcmp(contents, text) == 0;
}

void remount(void) {
    OK(hobbyfs_unmount(v));
    memset(config.memory, 0xA5, config.memory_size);
    OK(hobbyfs_mount(v, &config));
}

/* For a volume that is not mounted, after a change to `config`. */
void reformat(void) {
    OK(hobbyfs_format(v, &config, format, 0));
    OK(hobbyfs_mount(v, &config));
}

static void run(void (*test)(void), size_t memory_size) {
    static uint64_t now = NOW;
    static char scratch[HOBBYFS_MIN_SCRATCH];
    hobbyfs_report_t report;

    /* Each is an allocation of its exact size, for the sanitizer to guard. */
    v = calloc(1, sizeof *v);
    disk = (struct disk){.bytes = calloc(1, DISK_SIZE)};
    disk.device = (hobbyfs_device_t){.context = &disk, .read = disk_read, .write = disk_write,
                                     .flush = disk_flush, .sector_count = DISK_SIZE / 512,
                                     .sector_size = 512};
    config = (hobbyfs_config_t){.device = disk.device, .memory = malloc(memory_size),
                                .memory_size = memory_size, .clock = clock_at,
                                .clock_context = &now};
    reformat();
    test();
    remount();
    OK(hobbyfs_check(v, scratch, sizeof scratch, NULL, NULL, &report));
    IS(report.remaining, 0);
    OK(hobbyfs_unmount(v));
    free(config.memory);
    free(disk.bytes);
    free(v);
    v = NULL;
}

int main(void) {
    static const char *const formats[] = {"difffs", "tfs", "lowfs", "ocfs", "flatfs"};
    static void (*const tests[])(void) = {
        test_reading_and_writing, test_open_flags, test_descriptors, test_a_full_volume,
        test_names, test_paths_from_a_directory, test_links, test_listing, test_attributes,
        test_nodes, test_partitions, test_device_limits, test_memory_disks, test_keys, test_repair,
        test_read_ahead, test_format_flags, test_null_pointers, test_bad_configs, test_bad_numbers,
        test_failing_callbacks, test_overlapping_calls,
    };
    hobbyfs_on_panic(NULL);
    for (size_t f = 0; f < sizeof formats / sizeof *formats; f++) {
        format = formats[f];
        IS(hobbyfs_version(), HOBBYFS_VERSION);
        for (size_t t = 0; t < sizeof tests / sizeof *tests; t++) {
            run(tests[t], HOBBYFS_MIN_MEMORY);
            run(tests[t], 64 << 10);
        }
    }
    return 0;
}
