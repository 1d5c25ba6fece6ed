/* Devices, partitions, keys and repairs. */
#include "test.h"

static unsigned char *find_on_disk(const char *text) {
    size_t length = strlen(text);
    for (unsigned char *at = disk.bytes; at < disk.bytes + DISK_SIZE - length; at++)
        if (*at == *text && memcmp(at, text, length) == 0)
            return at;
    return NULL;
}

static void add_partition(int slot, uint32_t first_sector, uint32_t sectors) {
    unsigned char *entry = disk.bytes + 446 + 16 * slot;
    entry[4] = 0x83;
    for (int i = 0; i < 4; i++) {
        entry[8 + i] = (unsigned char)(first_sector >> 8 * i);
        entry[12 + i] = (unsigned char)(sectors >> 8 * i);
    }
    memcpy(disk.bytes + 510, "\x55\xAA", 2);
}

void test_partitions(void) {
    hobbyfs_found_t found;
    FAILS(hobbyfs_find_volume(v, &config, 0, &found), EBUSY);
    OK(hobbyfs_unmount(v));
    IS(hobbyfs_find_volume(v, &config, 0, &found), 1);
    TRUE(is(found.format) && !found.partition && !found.offset && !found.length && !found.error);
    IS(hobbyfs_find_volume(v, &config, 1, &found), 0);
    IS(hobbyfs_find_volume(v, &config, UINT32_MAX, &found), 0);

    memset(disk.bytes, 0, DISK_SIZE);
    IS(hobbyfs_find_volume(v, &config, 0, &found), 0);
    FAILS(hobbyfs_mount(v, &config), EINVAL);
    SAYS("no known filesystem");

    /* The first partition holds another system's kind of lowFS, and the second is blank. */
    add_partition(0, 64, 960);
    add_partition(1, 1024, 1024);
    add_partition(2, 2048, 6144);
    config.offset = 64 * 512;
    config.length = 960 * 512;
    OK(hobbyfs_format(v, &config, "lowfs", 0));
    *find_on_disk("hobbyfs1") = 'H';
    config.offset = 1 << 20;
    config.length = 0;
    reformat();
    put("/file", "third");
    OK(hobbyfs_unmount(v));

    IS(hobbyfs_find_volume(v, &config, 0, &found), 1);
    TRUE(found.partition == 1 && found.error == -HOBBYFS_ENOTSUP);
    SAYS("profile");
    IS(hobbyfs_find_volume(v, &config, 1, &found), 1);
    TRUE(is(found.format) && found.partition == 3 && !found.error);
    TRUE(found.offset == 1 << 20 && found.length == 3 << 20);
    config.length = found.length;
    OK(hobbyfs_mount(v, &config));
    TRUE(holds("/file", "third"));
    config.offset = config.length = 0;
    remount();
    TRUE(holds("/file", "third"));
}

void test_device_limits(void) {
    OK(hobbyfs_unmount(v));
    disk.device.sector_size = disk.device.alignment = 4096;
    disk.device.sector_count = DISK_SIZE / 4096;
    disk.device.max_transfer = 8192;
    config.device = disk.device;
    free(config.memory);
    config.memory = malloc(config.memory_size += 4096 + 4096);
    reformat();
    test_reading_and_writing();
}

void test_memory_disks(void) {
    hobbyfs_statfs_t statfs;
    put("/file", "text");
    OK(hobbyfs_ram_disk(&config.device, disk.bytes, DISK_SIZE));
    remount();
    put("/other", "more");
    OK(hobbyfs_rom_disk(&config.device, disk.bytes, DISK_SIZE));
    remount();
    TRUE(holds("/file", "text") && holds("/other", "more"));
    FAILS(hobbyfs_unlink(v, "/file"), EROFS);

    config.device = disk.device;
    config.flags = HOBBYFS_READ_ONLY;
    disk.writes = 0;
    remount();
    FAILS(hobbyfs_open(v, "/file", HOBBYFS_O_WRONLY, 0), EROFS);
    OK(hobbyfs_statfs(v, &statfs));
    IS(statfs.flags, HOBBYFS_READ_ONLY);
    OK(hobbyfs_unmount(v));
    FAILS(hobbyfs_format(v, &config, format, 0), EROFS);
    IS(disk.writes, 0);
    OK(hobbyfs_mount(v, &config));
}

/* The sectors that a fresh mount reads to get the first bytes of `path`. */
static long sectors_for_a_glance(const char *path) {
    char start[4096];
    remount();
    disk.sectors_read = 0;
    int fd = hobbyfs_open(v, path, HOBBYFS_O_RDONLY, 0);
    IS(hobbyfs_read(v, fd, start, sizeof start), sizeof start);
    OK(hobbyfs_close(v, fd));
    return disk.sectors_read;
}

void test_read_ahead(void) {
    static char text[40000];
    if (config.memory_size == HOBBYFS_MIN_MEMORY)
        return; /* Too little to read far ahead. */
    memset(text, 'x', sizeof text - 1);
    put("/file", text);
    long guessing = sectors_for_a_glance("/file");
    config.flags = HOBBYFS_NO_READ_AHEAD;
    TRUE(sectors_for_a_glance("/file") < guessing);
}

void test_keys(void) {
    static hobbyfs_key_t key, zero;
    static const uint8_t right[HOBBYFS_KEY_SIZE] = {1}, wrong[HOBBYFS_KEY_SIZE] = {2};
    put("/file", "in plain sight");
    OK(hobbyfs_unmount(v));
    TRUE(find_on_disk("in plain sight"));
    OK(hobbyfs_key_init(&key, right));
    config.key = &key;
    if (!is("ocfs")) {
        FAILS(hobbyfs_format(v, &config, format, 0), ENOTSUP);
        OK(hobbyfs_mount(v, &config));
        return;
    }
    config.length = 256 << 10;
    reformat();
    put("/file", "a secret");
    OK(hobbyfs_unmount(v));
    TRUE(!find_on_disk("a secret"));

    OK(hobbyfs_key_wipe(&key));
    OK(memcmp(&key, &zero, sizeof key));
    FAILS(hobbyfs_mount(v, &config), EINVAL);
    OK(hobbyfs_key_init(&key, wrong));
    FAILS(hobbyfs_mount(v, &config), EKEYREJECTED);
    config.key = NULL;
    FAILS(hobbyfs_mount(v, &config), ENOKEY);
    OK(hobbyfs_key_init(&key, right));
    config.key = &key;
    OK(hobbyfs_mount(v, &config));
    TRUE(holds("/file", "a secret"));
}

static void count_finding(void *count, const char *sentence) {
    TRUE(strncmp(sentence, "At sector", 9) == 0 && sentence[strlen(sentence) - 1] == '.');
    ++*(uint64_t *)count;
}

void test_repair(void) {
    static char scratch[HOBBYFS_MIN_SCRATCH];
    hobbyfs_report_t report;
    uint64_t findings = 0;

    /* A power cut leaks a file that was open without a name. */
    put("/kept", "kept");
    put("/file", "leaked");
    TRUE(hobbyfs_open(v, "/file", HOBBYFS_O_RDONLY, 0) >= 0);
    OK(hobbyfs_unlink(v, "/file"));
    OK(hobbyfs_sync(v));
    memset(v, 0, sizeof *v);
    OK(hobbyfs_mount(v, &config));

    OK(hobbyfs_check(v, scratch, sizeof scratch, count_finding, &findings, &report));
    TRUE(findings > 0 && report.remaining == findings && report.repaired == 0);
    OK(hobbyfs_repair(v, scratch, sizeof scratch, NULL, NULL, &report));
    TRUE(report.remaining == 0 && report.repaired > 0 && report.nodes == 2);
    TRUE(holds("/kept", "kept"));
    FAILS(hobbyfs_check(v, scratch, sizeof scratch - 1, NULL, NULL, &report), ENOMEM);
    FAILS(hobbyfs_check(v, config.memory, config.memory_size, NULL, NULL, &report), EINVAL);
}

void test_format_flags(void) {
    FAILS(hobbyfs_format(v, &config, format, 0), EBUSY);
    OK(hobbyfs_unmount(v));
    FAILS(hobbyfs_format(v, &config, "ext2", 0), EINVAL);
    SAYS("use difffs, tfs");
    FAILS(hobbyfs_format(v, &config, "\xFF", 0), EINVAL);
    FAILS(hobbyfs_format(v, &config, format, 4), EINVAL);
    IS(hobbyfs_format(v, &config, format, HOBBYFS_FORMAT_DIFFERENT_OS),
       is("difffs") ? -HOBBYFS_ENOSPC : -HOBBYFS_ENOTSUP);
    int can_boot = is("tfs") || is("flatfs");
    IS(hobbyfs_format(v, &config, format, HOBBYFS_FORMAT_BOOTABLE), can_boot ? 0 : -HOBBYFS_ENOTSUP);
    IS(disk.bytes[510] == 0x55, can_boot);
    OK(hobbyfs_mount(v, &config));
}
