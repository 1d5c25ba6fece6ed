/* What a released header promises. This file only has to compile. */
#define _GNU_SOURCE
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>

#include "test.h"

#define ASSERT(condition) __extension__ _Static_assert(condition, #condition)
#define AS_LINUX(name) ASSERT(HOBBYFS_##name == name)
#define WIDE_OR_NARROW(wide, narrow) (sizeof(void *) == 8 ? wide : narrow)

#if defined(__x86_64__) || defined(__i386__)
AS_LINUX(EPERM); AS_LINUX(ENOENT); AS_LINUX(EIO); AS_LINUX(EBADF); AS_LINUX(ENOMEM);
AS_LINUX(EFAULT); AS_LINUX(EBUSY); AS_LINUX(EEXIST); AS_LINUX(ENODEV); AS_LINUX(ENOTDIR);
AS_LINUX(EISDIR); AS_LINUX(EINVAL); AS_LINUX(EMFILE); AS_LINUX(EFBIG); AS_LINUX(ENOSPC);
AS_LINUX(EROFS); AS_LINUX(ERANGE); AS_LINUX(ENAMETOOLONG); AS_LINUX(ENOTEMPTY); AS_LINUX(ELOOP);
AS_LINUX(ENOTSUP); AS_LINUX(ETIMEDOUT); AS_LINUX(ESTALE); AS_LINUX(EUCLEAN); AS_LINUX(ENOKEY);
AS_LINUX(EKEYREJECTED);
AS_LINUX(O_RDONLY); AS_LINUX(O_WRONLY); AS_LINUX(O_RDWR); AS_LINUX(O_CREAT); AS_LINUX(O_EXCL);
AS_LINUX(O_TRUNC); AS_LINUX(O_APPEND); AS_LINUX(O_DIRECTORY); AS_LINUX(O_NOFOLLOW);
AS_LINUX(SEEK_SET); AS_LINUX(SEEK_CUR); AS_LINUX(SEEK_END);
AS_LINUX(AT_REMOVEDIR); AS_LINUX(AT_SYMLINK_NOFOLLOW); ASSERT(HOBBYFS_AT_ROOT == AT_FDCWD);
AS_LINUX(DT_DIR); AS_LINUX(DT_REG); AS_LINUX(DT_LNK);
AS_LINUX(S_IFMT); AS_LINUX(S_IFDIR); AS_LINUX(S_IFREG); AS_LINUX(S_IFLNK);
ASSERT(sizeof(hobbyfs_ata_t) == 512);
#endif

ASSERT(sizeof(hobbyfs_volume_t) == 320);
ASSERT(sizeof(hobbyfs_key_t) == 2560);
ASSERT(sizeof(hobbyfs_device_t) == WIDE_OR_NARROW(104, 88));
ASSERT(sizeof(hobbyfs_config_t) == WIDE_OR_NARROW(232, 196));
ASSERT(sizeof(hobbyfs_found_t) == 72);
ASSERT(sizeof(hobbyfs_statfs_t) == 96);
ASSERT(sizeof(hobbyfs_dirent_t) == 512);
ASSERT(sizeof(hobbyfs_stat_t) == 96);
ASSERT(sizeof(hobbyfs_report_t) == 64);
