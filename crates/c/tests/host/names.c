/* Directories, links, listings and attributes, by path and by node. */
#include "test.h"

void test_names(void) {
    char name[HOBBYFS_NAME_MAX + 2] = "";
    hobbyfs_statfs_t statfs;
    hobbyfs_dirent_t entry;
    uint64_t offset = 0;

    OK(hobbyfs_mkdir(v, "/dir", 0755));
    FAILS(hobbyfs_mkdir(v, "/dir", 0700), EEXIST);
    put("/dir/a", "a");
    put("/b", "b");
    FAILS(hobbyfs_rmdir(v, "/dir"), ENOTEMPTY);
    FAILS(hobbyfs_rmdir(v, "/b"), ENOTDIR);
    FAILS(hobbyfs_unlink(v, "/dir"), EISDIR);
    FAILS(hobbyfs_rename(v, "/dir", "/dir/inside"), EINVAL);
    OK(hobbyfs_rename(v, "/dir/a", "/b"));
    TRUE(holds("/b", "a"));
    OK(hobbyfs_rmdir(v, "/dir"));
    OK(hobbyfs_unlink(v, "/b"));
    FAILS(hobbyfs_unlink(v, "/b"), ENOENT);

    OK(hobbyfs_statfs(v, &statfs));
    memset(name, 'n', statfs.max_name_length + 1);
    FAILS(hobbyfs_mkdir(v, name, 0755), ENAMETOOLONG);
    OK(hobbyfs_mkdir(v, name + 1, 0755));
    IS(hobbyfs_readdir(v, hobbyfs_open(v, "/", HOBBYFS_O_RDONLY, 0), &offset, &entry), 1);
    OK(strcmp(entry.name, name + 1));
    IS(entry.name_length, statfs.max_name_length);
}

void test_paths_from_a_directory(void) {
    char path[9];
    hobbyfs_stat_t stat;
    OK(hobbyfs_mkdir(v, "/a", 0755));
    int a = hobbyfs_open(v, "/a", HOBBYFS_O_DIRECTORY, 0);
    OK(hobbyfs_mkdirat(v, a, "b", 0755));
    int b = hobbyfs_openat(v, a, "b", HOBBYFS_O_DIRECTORY, 0);
    int file = hobbyfs_openat(v, b, "../f", HOBBYFS_O_WRONLY | HOBBYFS_O_CREAT, 0644);
    OK(hobbyfs_stat(v, "/a/f", &stat));
    FAILS(hobbyfs_fstatat(v, file, "x", &stat, 0), ENOTDIR);
    FAILS(hobbyfs_fstatat(v, 31, "f", &stat, 0), EBADF);
    OK(hobbyfs_fstatat(v, 31, "/a/f", &stat, 0));

    OK(hobbyfs_renameat(v, a, "f", b, "g"));
    OK(hobbyfs_rename(v, "/a", "/new"));
    IS(hobbyfs_getpath(v, file, path, sizeof path), 8);
    OK(strcmp(path, "/new/b/g"));
    FAILS(hobbyfs_getpath(v, file, path, 8), ERANGE);
    OK(hobbyfs_unlinkat(v, b, "g", 0));
    OK(hobbyfs_unlinkat(v, a, "b", HOBBYFS_AT_REMOVEDIR));
    FAILS(hobbyfs_mkdirat(v, b, "too-late", 0755), ENOENT);
}

void test_links(void) {
    char target[2000];
    hobbyfs_stat_t stat;
    uint64_t root, link;
    put("/file", "text");
    FAILS(hobbyfs_readlink(v, "/file", target, sizeof target), EINVAL);
    IS(has(HOBBYFS_HAS_PATH_LINKS), is("difffs"));
    IS(has(HOBBYFS_HAS_NODE_LINKS), is("flatfs"));
    if (!is("difffs") && !is("flatfs")) {
        FAILS(hobbyfs_symlink(v, "/file", "/link"), EPERM);
        return;
    }
    OK(hobbyfs_symlink(v, "/file", "/link"));
    TRUE(holds("/link", "text"));
    FAILS(hobbyfs_open(v, "/link", HOBBYFS_O_NOFOLLOW, 0), ELOOP);
    OK(hobbyfs_stat(v, "/link", &stat));
    IS(stat.mode & HOBBYFS_S_IFMT, HOBBYFS_S_IFREG);
    OK(hobbyfs_lstat(v, "/link", &stat));
    IS(stat.mode & HOBBYFS_S_IFMT, HOBBYFS_S_IFLNK);
    memset(target, '?', sizeof target);
    IS(hobbyfs_readlink(v, "/link", target, 3), 3);
    OK(memcmp(target, "/fi?", 4));
    IS(hobbyfs_readlink(v, "/link", target, sizeof target), 5);
    OK(memcmp(target, "/file", 5));
    FAILS(hobbyfs_readlink(v, "/link", target, 0), EINVAL);

    OK(hobbyfs_mkdir(v, "/dir", 0755));
    int dir = hobbyfs_open(v, "/dir", HOBBYFS_O_RDONLY, 0);
    OK(hobbyfs_symlinkat(v, "/file", dir, "inner"));
    TRUE(holds("/dir/inner", "text"));
    IS(hobbyfs_readlinkat(v, dir, "inner", target, 9), 5);
    OK(hobbyfs_node_root(v, &root));
    OK(hobbyfs_node_symlink(v, root, "third", "/dir", &link));
    IS(hobbyfs_node_readlink(v, link, target, 9), 4);
    OK(memcmp(target, "/dir", 4));
}

void test_listing(void) {
    enum { COUNT = 60 };
    char name[16], seen[COUNT] = "";
    hobbyfs_dirent_t entry, again;
    hobbyfs_stat_t stat;
    for (int i = 0; i < COUNT; i++) {
        sprintf(name, "%d", i);
        if (i % 2)
            put(name, "");
        else
            OK(hobbyfs_mkdir(v, name, 0755));
    }
    int dir = hobbyfs_open(v, "/", HOBBYFS_O_DIRECTORY, 0);
    uint64_t offset = 0;
    FAILS(hobbyfs_readdir(v, hobbyfs_open(v, "1", HOBBYFS_O_RDONLY, 0), &offset, &entry), ENOTDIR);
    for (int listed = 0; listed < COUNT; listed++) {
        uint64_t earlier = offset;
        IS(hobbyfs_readdir(v, dir, &offset, &entry), 1);
        IS(hobbyfs_readdir(v, dir, &earlier, &again), 1);
        OK(strcmp(entry.name, again.name));
        OK(hobbyfs_stat(v, entry.name, &stat));
        IS(entry.node, stat.node);
        int number = atoi(entry.name);
        IS(seen[number]++, 0);
        IS(entry.kind, number % 2 ? HOBBYFS_DT_REG : HOBBYFS_DT_DIR);
        if (number % 2)
            OK(hobbyfs_unlink(v, entry.name));
    }
    IS(hobbyfs_readdir(v, dir, &offset, &entry), 0);
}

/* Requires of `path` as much as the format keeps. */
static void expect_attributes(const char *path, uint32_t mode, uint32_t uid, uint32_t gid,
                              int64_t accessed, int64_t modified) {
    hobbyfs_stat_t stat;
    OK(hobbyfs_stat(v, path, &stat));
    IS(stat.mode & 0700, has(HOBBYFS_HAS_MODE) ? mode & 0700 : 0600);
    if (is("ocfs"))
        IS(stat.mode, HOBBYFS_S_IFREG | mode);
    IS(stat.uid, has(HOBBYFS_HAS_OWNER) ? uid : 0);
    IS(stat.gid, has(HOBBYFS_HAS_OWNER) ? gid : 0);
    IS(stat.accessed, has(HOBBYFS_HAS_ACCESSED) ? accessed : 0);
    IS(stat.modified, has(HOBBYFS_HAS_MODIFIED) ? modified : 0);
    IS(stat.created, has(HOBBYFS_HAS_CREATED) ? NOW : 0);
}

void test_attributes(void) {
    hobbyfs_stat_t stat;
    IS(has(HOBBYFS_HAS_OWNER), is("ocfs"));
    IS(has(HOBBYFS_HAS_ACCESSED), is("flatfs"));
    IS(has(HOBBYFS_HAS_MODIFIED), !is("lowfs"));
    OK(hobbyfs_mkdir(v, "/dir", 0500));
    OK(hobbyfs_stat(v, "/dir", &stat));
    IS(stat.mode & ~077u, HOBBYFS_S_IFDIR | (has(HOBBYFS_HAS_MODE) ? 0500 : 0700));

    int fd = hobbyfs_open(v, "/file", HOBBYFS_O_WRONLY | HOBBYFS_O_CREAT, 0400);
    TRUE(hobbyfs_open(v, "/file", HOBBYFS_O_WRONLY | HOBBYFS_O_CREAT, 0777) > fd);
    expect_attributes("/file", 0400, 0, 0, NOW, NOW);
    OK(hobbyfs_chmod(v, "/file", 04750));
    OK(hobbyfs_chown(v, "/file", 1, 2));
    OK(hobbyfs_utimes(v, "/file", NOW + 3, NOW + 4));
    expect_attributes("/file", 0750, 1, 2, NOW + 3, NOW + 4);
    OK(hobbyfs_fchmod(v, fd, 0640));
    OK(hobbyfs_fchown(v, fd, HOBBYFS_KEEP, 5));
    OK(hobbyfs_futimes(v, fd, HOBBYFS_KEEP, NOW + 6));
    expect_attributes("/file", 0640, 1, 5, NOW + 3, NOW + 6);
    OK(hobbyfs_fstat(v, fd, &stat));
    OK(hobbyfs_node_chmod(v, stat.node, 0555));
    OK(hobbyfs_node_chown(v, stat.node, 7, HOBBYFS_KEEP));
    OK(hobbyfs_node_utimes(v, stat.node, NOW + 8, HOBBYFS_KEEP));
    remount();
    expect_attributes("/file", 0555, 7, 5, NOW + 8, NOW + 6);
}

void test_nodes(void) {
    uint64_t root, dir, file, other, node, offset = 0;
    char text[8] = "";
    hobbyfs_stat_t stat;
    hobbyfs_dirent_t entry;
    OK(hobbyfs_node_root(v, &root));
    OK(hobbyfs_node_mkdir(v, root, "dir", &dir));
    OK(hobbyfs_node_create(v, dir, "file", &file));
    FAILS(hobbyfs_node_create(v, dir, "a/b", &node), EINVAL);
    IS(hobbyfs_node_write(v, file, "abcdef", 6, 0), 6);
    OK(hobbyfs_node_truncate(v, file, 4));
    TRUE(holds("/dir/file", "abcd"));
    OK(hobbyfs_node_lookup(v, dir, "file", &node));
    IS(node, file);
    OK(hobbyfs_node_parent(v, dir, &node));
    IS(node, root);
    IS(hobbyfs_node_readdir(v, dir, &offset, &entry), 1);
    IS(entry.node, file);
    int fd = hobbyfs_node_open(v, file, HOBBYFS_O_RDONLY);
    IS(hobbyfs_read(v, fd, text, 8), 4);
    OK(hobbyfs_close(v, fd));

    OK(hobbyfs_node_create(v, root, "other", &other));
    IS(hobbyfs_node_rename(v, root, "other", root, "moved", &node), 0);
    IS(hobbyfs_node_rename(v, root, "moved", dir, "file", &node), 1);
    IS(node, file);
    IS(hobbyfs_node_read(v, file, text, 8, 1), 3);
    OK(memcmp(text, "bcd", 3));
    OK(hobbyfs_node_unlink(v, dir, "file", &node));
    IS(node, other);
    OK(hobbyfs_node_stat(v, other, &stat));
    IS(stat.links, 0);
    OK(hobbyfs_node_release(v, other));
    FAILS(hobbyfs_node_stat(v, other, &stat), ESTALE);
}
