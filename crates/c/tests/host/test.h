/* What the tests share. Each gets a new, mounted volume of each format in turn. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "hobbyfs.h"

#define DISK_SIZE (4 << 20)
#define NOW 1700000000

/* A disk that insists on its limits, and fails when told to. */
struct disk {
    unsigned char *bytes;
    hobbyfs_device_t device;
    int fail_reads, fail_writes, fail_flushes;
    long sectors_read, writes, unflushed;
};

extern const char *format;
extern struct disk disk;
extern hobbyfs_config_t config;
extern hobbyfs_volume_t *v;

void expect(long long got, long long wanted, const char *what, const char *file, int line);
#define IS(got, wanted) expect((long long)(got), (long long)(wanted), #got, __FILE__, __LINE__)
#define OK(call) IS(call, 0)
#define TRUE(condition) IS(!!(condition), 1)
#define FAILS(call, errno_name) IS(call, -HOBBYFS_##errno_name)
#define SAYS(words) TRUE(strstr(hobbyfs_last_error(v), words))

int is(const char *name);
int has(uint32_t features);
void put(const char *path, const char *text);
int holds(const char *path, const char *text);
void remount(void);
void reformat(void);

void test_reading_and_writing(void), test_open_flags(void), test_descriptors(void);
void test_a_full_volume(void), test_names(void), test_paths_from_a_directory(void);
void test_links(void), test_listing(void), test_attributes(void), test_nodes(void);
void test_partitions(void), test_device_limits(void), test_memory_disks(void), test_keys(void);
void test_read_ahead(void);
void test_repair(void), test_format_flags(void), test_null_pointers(void), test_bad_configs(void);
void test_bad_numbers(void), test_failing_callbacks(void), test_overlapping_calls(void);
