/* Descriptors and contents. */
#include "test.h"

#define CREATE (HOBBYFS_O_RDWR | HOBBYFS_O_CREAT)

void test_reading_and_writing(void) {
    static unsigned char data[100003], back[sizeof data + 9];
    hobbyfs_stat_t stat;
    for (size_t i = 0; i < sizeof data; i++)
        data[i] = (unsigned char)(i * 7 + i / 509);

    int fd = hobbyfs_open(v, "/file", CREATE, 0644);
    IS(hobbyfs_write(v, fd, data, 3), 3);
    IS(hobbyfs_write(v, fd, data + 3, sizeof data - 3), sizeof data - 3);
    IS(hobbyfs_pwrite(v, fd, "new", 3, 511), 3);
    memcpy(data + 511, "new", 3);
    IS(hobbyfs_lseek(v, fd, 0, HOBBYFS_SEEK_CUR), sizeof data);
    OK(hobbyfs_sync(v));
    IS(disk.unflushed, 0);

    /* What was synced needs no unmounting. */
    memset(v, 0, sizeof *v);
    OK(hobbyfs_mount(v, &config));
    fd = hobbyfs_open(v, "file", HOBBYFS_O_RDWR, 0);
    IS(hobbyfs_read(v, fd, back, sizeof back), sizeof data);
    OK(memcmp(back, data, sizeof data));
    IS(hobbyfs_read(v, fd, back, 1), 0);
    IS(hobbyfs_lseek(v, fd, -3, HOBBYFS_SEEK_END), sizeof data - 3);
    IS(hobbyfs_pread(v, fd, back, 3, 511), 3);
    OK(memcmp(back, "new", 3));
    IS(hobbyfs_read(v, fd, back, 9), 3);
    IS(hobbyfs_pread(v, fd, back, 1, (int64_t)1 << 32), 0);

    OK(hobbyfs_ftruncate(v, fd, 1));
    IS(hobbyfs_lseek(v, fd, 3, HOBBYFS_SEEK_SET), 3);
    IS(hobbyfs_write(v, fd, "x", 1), 1);
    OK(hobbyfs_ftruncate(v, fd, 5));
    IS(hobbyfs_pread(v, fd, back, 9, 0), 5);
    OK(memcmp(back, "\0\0\0x\0", 5));
    OK(hobbyfs_fstat(v, fd, &stat));
    TRUE(stat.size == 5 && stat.blocks == 1 && stat.links == 1);

    IS(hobbyfs_lseek(v, fd, INT64_MAX, HOBBYFS_SEEK_SET), INT64_MAX);
    FAILS(hobbyfs_lseek(v, fd, 1, HOBBYFS_SEEK_CUR), EINVAL);
    FAILS(hobbyfs_lseek(v, fd, -6, HOBBYFS_SEEK_END), EINVAL);
    IS(hobbyfs_lseek(v, fd, 0, HOBBYFS_SEEK_CUR), INT64_MAX);
    FAILS(hobbyfs_write(v, fd, "x", 1), EFBIG);
}

void test_open_flags(void) {
    char byte;
    FAILS(hobbyfs_open(v, "/file", HOBBYFS_O_RDONLY, 0), ENOENT);
    SAYS("no such file or directory");
    FAILS(hobbyfs_open(v, "", HOBBYFS_O_RDONLY, 0), ENOENT);
    put("/file", "one");
    FAILS(hobbyfs_open(v, "/file", CREATE | HOBBYFS_O_EXCL, 0600), EEXIST);
    FAILS(hobbyfs_open(v, "/file", HOBBYFS_O_DIRECTORY, 0), ENOTDIR);
    FAILS(hobbyfs_open(v, "/file/below", CREATE, 0600), ENOTDIR);
    FAILS(hobbyfs_open(v, "/", HOBBYFS_O_WRONLY, 0), EISDIR);
    FAILS(hobbyfs_read(v, hobbyfs_open(v, "/", HOBBYFS_O_RDONLY, 0), &byte, 1), EISDIR);

    int fd = hobbyfs_open(v, "/file", HOBBYFS_O_WRONLY | HOBBYFS_O_APPEND, 0);
    IS(hobbyfs_write(v, fd, " two", 4), 4);
    FAILS(hobbyfs_read(v, fd, &byte, 1), EBADF);
    TRUE(holds("/file", "one two"));

    fd = hobbyfs_open(v, "/file", HOBBYFS_O_RDONLY | HOBBYFS_O_APPEND | HOBBYFS_O_EXCL, 0);
    IS(hobbyfs_read(v, fd, &byte, 1), 1);
    FAILS(hobbyfs_write(v, fd, "x", 1), EBADF);
    FAILS(hobbyfs_ftruncate(v, fd, 0), EINVAL);
    put("/file", "3");
    TRUE(holds("/file", "3"));
}

void test_descriptors(void) {
    char text[4] = "";
    hobbyfs_stat_t stat;
    put("/file", "old");
    for (int fd = 0; fd < 32; fd++)
        IS(hobbyfs_open(v, "/file", HOBBYFS_O_RDONLY, 0), fd);
    FAILS(hobbyfs_open(v, "/other", CREATE, 0644), EMFILE);
    FAILS(hobbyfs_stat(v, "/other", &stat), ENOENT);
    OK(hobbyfs_close(v, 20));
    OK(hobbyfs_close(v, 7));
    FAILS(hobbyfs_close(v, 7), EBADF);
    IS(hobbyfs_open(v, "/file", HOBBYFS_O_RDONLY, 0), 7);

    /* An open file outlives its name. */
    OK(hobbyfs_unlink(v, "/file"));
    put("/file", "new");
    IS(hobbyfs_read(v, 7, text, 3), 3);
    OK(strcmp(text, "old"));
    OK(hobbyfs_fstat(v, 7, &stat));
    IS(stat.links, 0);

    /* The header's formula for more descriptors. */
    config.open_files = 32 + (uint32_t)(config.memory_size - HOBBYFS_MIN_MEMORY) / 48;
    remount();
    FAILS(hobbyfs_read(v, 7, text, 3), EBADF);
    for (uint32_t fd = 0; fd < config.open_files; fd++)
        IS(hobbyfs_open(v, "/file", HOBBYFS_O_RDONLY, 0), fd);
    FAILS(hobbyfs_open(v, "/file", HOBBYFS_O_RDONLY, 0), EMFILE);
}

void test_a_full_volume(void) {
    static char data[DISK_SIZE];
    hobbyfs_statfs_t before, after;
    OK(hobbyfs_statfs(v, &before));
    OK(strcmp(before.format, format));
    TRUE(before.total_bytes <= DISK_SIZE && before.free_bytes > DISK_SIZE / 2 && !before.flags);
    IS(before.free_nodes != UINT64_MAX, is("difffs"));

    int fd = hobbyfs_open(v, "/file", CREATE, 0644);
    IS(hobbyfs_write(v, fd, data, 100000), 100000);
    FAILS(hobbyfs_write(v, fd, data, sizeof data), ENOSPC);
    IS(hobbyfs_lseek(v, fd, 0, HOBBYFS_SEEK_END), 100000);
    OK(hobbyfs_statfs(v, &after));
    TRUE(after.free_bytes <= before.free_bytes - 100000);
}
