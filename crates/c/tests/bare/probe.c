/*
 * A freestanding program that measures the library's stack on every format, and then makes it panic.
 * On x86 it runs as a Linux process, and on RISC-V as a kernel for QEMU's virt machine.
 */
#include "hobbyfs.h"

#define STACK_SIZE 65536
#define PAINT 0x5A
#define CHECK(call) check((call), #call)
/* Records the stack that `call` takes in `*deepest`. */
#define MEASURE(call) (paint(), CHECK(call), measure(__builtin_frame_address(0)))

__attribute__((aligned(16))) volatile unsigned char stack[STACK_SIZE];
static unsigned char disk[2 << 20], buffer[8192];
static uint64_t memory[8192];
static hobbyfs_volume_t v;
static hobbyfs_config_t config;
static uint64_t in_file_calls, in_volume_calls, *deepest = &in_volume_calls;

#if defined(__riscv)
__asm__(".section .entry, \"ax\"; .globl _start; _start: lla sp, stack + 65536; call probe; .text");
static void put(const char *byte) { *(volatile char *)0x10000000 = *byte; }
static void stop(long code) { *(volatile int *)0x100000 = code ? 0x13333 : 0x5555; }
#elif defined(__x86_64__)
__asm__(".globl _start; _start: lea stack + 65536(%rip), %rsp; call probe");
static void linux_call(long number, long first, const char *second) {
    __asm__ volatile("syscall" : "+a"(number) : "D"(first), "S"(second), "d"(1) : "rcx", "r11", "memory");
}
static void put(const char *byte) { linux_call(1, 1, byte); }
static void stop(long code) { linux_call(60, code, 0); }
#else
__asm__(".globl _start; _start: mov $stack + 65536, %esp; call probe");
static void linux_call(long number, long first, const char *second) {
    __asm__ volatile("int $0x80" : "+a"(number) : "b"(first), "c"(second), "d"(1) : "memory");
}
static void put(const char *byte) { linux_call(4, 1, byte); }
static void stop(long code) { linux_call(1, code, 0); }
#endif

static void print(const char *text) {
    while (*text)
        put(text++);
}

/* On i686 the division comes from libgcc. */
static void print_number(uint64_t number) {
    if (number >= 10)
        print_number(number / 10);
    put(&"0123456789"[number % 10]);
}

static void check(int64_t result, const char *call) {
    if (result >= 0)
        return;
    print(call), print(": "), print(hobbyfs_last_error(&v)), print("\n");
    stop(1);
}

/* A kernel's own, which the library must neither clash with nor use. */
#define OURS(name) void name(void) { print("the library called our " #name "\n"), stop(1); }
OURS(memcpy) OURS(memmove) OURS(memset) OURS(memcmp) OURS(bcmp) OURS(strlen)

static void paint(void) {
    uintptr_t end = (uintptr_t)__builtin_frame_address(0) - 64;
    for (volatile unsigned char *at = stack + STACK_SIZE / 2; (uintptr_t)at < end; at++)
        *at = PAINT;
}

static void measure(void *frame) {
    volatile unsigned char *at = stack + STACK_SIZE / 2;
    while (*at == PAINT)
        at++;
    if ((uintptr_t)frame - (uintptr_t)at > *deepest)
        *deepest = (uintptr_t)frame - (uintptr_t)at;
}

static void use_files(void) {
    static hobbyfs_stat_t stat;
    static hobbyfs_statfs_t statfs;
    static hobbyfs_dirent_t entry;
    uint64_t offset = 0;
    MEASURE(hobbyfs_mkdir(&v, "/dir", 0700));
    MEASURE(hobbyfs_open(&v, "/dir/file", HOBBYFS_O_RDWR | HOBBYFS_O_CREAT, 0600));
    MEASURE(hobbyfs_write(&v, 0, buffer, sizeof buffer));
    MEASURE(hobbyfs_pwrite(&v, 0, buffer, 100, 70000));
    MEASURE(hobbyfs_pread(&v, 0, buffer, sizeof buffer, 1));
    MEASURE(hobbyfs_ftruncate(&v, 0, 1000));
    MEASURE(hobbyfs_sync(&v));
    MEASURE(hobbyfs_rename(&v, "/dir/file", "/dir/../file"));
    MEASURE(hobbyfs_getpath(&v, 0, (char *)buffer, sizeof buffer));
    MEASURE(hobbyfs_statfs(&v, &statfs));
    if (statfs.features & (HOBBYFS_HAS_PATH_LINKS | HOBBYFS_HAS_NODE_LINKS)) {
        MEASURE(hobbyfs_symlink(&v, "/dir", "/link"));
        MEASURE(hobbyfs_readlink(&v, "/link", (char *)buffer, 9));
        MEASURE(hobbyfs_stat(&v, "/link/.", &stat));
    }
    MEASURE(hobbyfs_open(&v, "/", HOBBYFS_O_DIRECTORY, 0));
    MEASURE(hobbyfs_readdir(&v, 1, &offset, &entry));
    MEASURE(hobbyfs_close(&v, 1));
    MEASURE(hobbyfs_rmdir(&v, "/dir"));
    MEASURE(hobbyfs_unlink(&v, "/file"));
    MEASURE(hobbyfs_sync(&v));
}

/* With nothing cached, each lookup scans its directory and goes down to the device. */
#define MEASURE_COLD(call) (CHECK(hobbyfs_unmount(&v)), CHECK(hobbyfs_mount(&v, &config)), MEASURE(call))

static void use_files_cold(void) {
    static hobbyfs_stat_t stat;
    MEASURE_COLD(hobbyfs_mkdir(&v, "/a", 0700));
    MEASURE_COLD(hobbyfs_mkdir(&v, "/a/b", 0700));
    MEASURE_COLD(hobbyfs_open(&v, "/a/b/new", HOBBYFS_O_RDWR | HOBBYFS_O_CREAT, 0600));
    MEASURE_COLD(hobbyfs_open(&v, "/a/old", HOBBYFS_O_RDWR | HOBBYFS_O_CREAT, 0600));
    MEASURE(hobbyfs_write(&v, 0, buffer, sizeof buffer));
    MEASURE_COLD(hobbyfs_stat(&v, "/a/b/new", &stat));
    MEASURE_COLD(hobbyfs_rename(&v, "/a/b/new", "/a/old"));
    MEASURE_COLD(hobbyfs_rename(&v, "/a/b", "/b"));
    MEASURE_COLD(hobbyfs_unlink(&v, "/a/old"));
    MEASURE_COLD(hobbyfs_rmdir(&v, "/a"));
    MEASURE_COLD(hobbyfs_rmdir(&v, "/b"));
}

static void use_volume(const char *format) {
    static hobbyfs_report_t report;
    MEASURE(hobbyfs_format(&v, &config, format, 0));
    MEASURE(hobbyfs_mount(&v, &config));
    deepest = &in_file_calls;
    use_files_cold();
    use_files();
    deepest = &in_volume_calls;
    /* Abandoning the volume leaks the open file, which gives the repair some work. */
    for (size_t i = 0; i < sizeof v; i++)
        ((volatile char *)&v)[i] = 0;
    MEASURE(hobbyfs_mount(&v, &config));
    MEASURE(hobbyfs_repair(&v, buffer, sizeof buffer, NULL, NULL, &report));
    CHECK(report.repaired > 0 ? 0 : -1);
    MEASURE(hobbyfs_unmount(&v));
}

static void on_panic(const char *message) {
    print(message), print("\n"), stop(0);
}

void probe(void) {
    static const char *const formats[] = {"difffs", "tfs", "lowfs", "ocfs", "flatfs"};
    static const uint8_t key_bytes[HOBBYFS_KEY_SIZE] = {1};
    static hobbyfs_key_t key;
    CHECK(hobbyfs_ram_disk(&config.device, disk, sizeof disk));
    config.memory = memory;
    config.memory_size = sizeof memory;
    for (int i = 0; i < 5; i++)
        use_volume(formats[i]);
    MEASURE(hobbyfs_key_init(&key, key_bytes));
    config.key = &key;
    config.length = 256 << 10;
    use_volume("ocfs");
    print_number(in_file_calls), print("\n");
    print_number(in_volume_calls), print("\n");

    /* A stray write wrecks the cache's tables, but spares the volume at the memory's end. */
    hobbyfs_on_panic(on_panic);
    CHECK(hobbyfs_mount(&v, &config));
    for (size_t i = 0; i < sizeof memory - 4096; i++)
        ((volatile char *)memory)[i] = 0x7E;
    use_files();
    stop(1);
}
