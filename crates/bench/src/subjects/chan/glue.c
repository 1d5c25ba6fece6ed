/* Owns FatFs's structures, so that the Rust side need not know their layout. */

#include <string.h>

#include "ff.h"
#include "diskio.h"

/* What ffi.rs adds to disk_read and disk_write. */
DRESULT bench_flush(void);
LBA_t bench_sector_count(void);

static FATFS volume;
static FIL files[4];
static DIR listing;

DSTATUS disk_status(BYTE drive) { return 0; }
DSTATUS disk_initialize(BYTE drive) { return 0; }

/* The first of January 2024. */
DWORD get_fattime(void) { return (DWORD)(2024 - 1980) << 25 | 1 << 21 | 1 << 16; }

DRESULT disk_ioctl(BYTE drive, BYTE command, void *answer) {
    switch (command) {
    case CTRL_SYNC:
        return bench_flush();
    case GET_SECTOR_COUNT:
        *(LBA_t *)answer = bench_sector_count();
        return RES_OK;
    default:
        return RES_PARERR;
    }
}

FRESULT bench_format(void) {
    static BYTE scratch[64 << 10];
    return f_mkfs("", NULL, scratch, sizeof scratch);
}

FRESULT bench_mount(void) {
    FRESULT result = f_setcp(437);
    return result ? result : f_mount(&volume, "", 1);
}

/* NULL if there is no such slot, which FatFs's calls on files refuse. */
FIL *bench_file(BYTE slot) {
    return slot < sizeof files / sizeof files[0] ? &files[slot] : NULL;
}

FRESULT bench_len(const char *path, QWORD *len) {
    FILINFO info;
    FRESULT result = f_stat(path, &info);
    if (result == FR_OK) *len = info.fsize;
    return result;
}

FRESULT bench_open_listing(const char *path) { return f_opendir(&listing, path); }

/* The name is empty at the end, where the listing is closed. */
FRESULT bench_next_name(char name[static 256]) {
    FILINFO info;
    _Static_assert(sizeof info.fname <= 256, "the name must fit");
    FRESULT result = f_readdir(&listing, &info);
    if (result != FR_OK) return result;
    strcpy(name, info.fname);
    return name[0] ? FR_OK : f_closedir(&listing);
}

FRESULT bench_free_bytes(QWORD *bytes) {
    DWORD clusters;
    FATFS *mounted;
    FRESULT result = f_getfree("", &clusters, &mounted);
    if (result == FR_OK) *bytes = (QWORD)clusters * mounted->csize * FF_MAX_SS;
    return result;
}
