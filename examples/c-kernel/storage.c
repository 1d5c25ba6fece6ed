/* From disks to mounted volumes, and from a path to its volume. */
#include "kernel.h"

#define MAX_MOUNTS 16

/* The last slot is never mounted, so that there is always one to search a disk with. */
struct mount mounts[MAX_MOUNTS + 1];
int mount_count;

static uint64_t memory[MAX_MOUNTS + 1][64 * 1024 / sizeof(uint64_t)];
static hobbyfs_ata_t channels[2];
static hobbyfs_key_t key;

/* A real kernel would ask for the key. Volumes that are not encrypted ignore it. */
static const char demo_key[] = "A public demo key. Anyone can read a volume that is made with it";

/* Appends `text`, and then `number` unless that is 0. */
static void append(char *to, const char *text, unsigned number) {
    while (*to)
        to++;
    while (*text)
        *to++ = *text++;
    for (unsigned place = 1000000000; place > 0; place /= 10)
        if (number >= place)
            *to++ = '0' + number / place % 10;
    *to = 0;
}

/* "/tfs" for the first TFS volume, then "/tfs2". */
static void choose_point(char *point, const char *format) {
    unsigned earlier = 0;
    for (int i = 0; i < mount_count; i++)
        earlier += skip_prefix(mounts[i].point + 1, format) != NULL;
    append(point, format, earlier ? earlier + 1 : 0);
}

static void mount_disk(const char *disk, hobbyfs_config_t *config, const char *root_name) {
    for (uint32_t index = 0;; index++) {
        struct mount *mount = &mounts[mount_count];
        hobbyfs_found_t found;
        config->memory = memory[mount_count];
        config->memory_size = sizeof memory[0];

        int status = hobbyfs_find_volume(&mount->volume, config, index, &found);
        if (status < 0)
            print("%s: %s\n", disk, hobbyfs_last_error(&mount->volume));
        if (status == 0 && index == 0)
            print("%s: no known filesystem found\n", disk);
        if (status <= 0)
            return;

        char name[16] = "";
        append(name, disk, found.partition);
        config->offset = found.offset;
        config->length = found.length;
        if (mount_count == MAX_MOUNTS) {
            print("%s: too many volumes\n", name);
        } else if (found.error || hobbyfs_mount(&mount->volume, config) < 0) {
            print("%s: %s\n", name, hobbyfs_last_error(&mount->volume));
        } else {
            const char *rest = skip_prefix(root_name, name);
            bool is_root = rest && (*rest == 0 || *rest == ' ');
            append(mount->point, "/", 0);
            if (!is_root)
                choose_point(mount->point, found.format);
            print("%s: mounted at %s\n", name, mount->point);
            mount_count++;
        }
    }
}

/* Mounts every volume on every disk. The one that `root_name` names, such as "hda2", goes at "/". */
void mount_all(const char *root_name) {
    static const char *const disks[] = {"hda", "hdb", "hdc", "hdd"};
    static hobbyfs_config_t config = {.clock = unix_time};

    if (hobbyfs_key_init(&key, (const uint8_t *)demo_key) == 0)
        config.key = &key;
    hobbyfs_ata_init(&channels[0], 0x1F0, 0x3F6, HOBBYFS_ATA_32_BIT);
    hobbyfs_ata_init(&channels[1], 0x170, 0x376, HOBBYFS_ATA_32_BIT);
    for (int i = 0; i < 4; i++) {
        int status = hobbyfs_ata_disk(&config.device, &channels[i / 2], i % 2);
        if (status == 0)
            mount_disk(disks[i], &config, root_name);
        else if (status != -HOBBYFS_ENODEV)
            print("%s: not a usable disk (errno %u)\n", disks[i], -status);
    }
}

/* Returns whether everything reached its disk. */
bool unmount_all(void) {
    bool all_saved = true;
    for (struct mount *mount = mounts; mount < mounts + mount_count; mount++) {
        if (hobbyfs_unmount(&mount->volume) < 0) {
            print("cannot unmount %s: %s\n", mount->point, hobbyfs_last_error(&mount->volume));
            all_saved = false;
        }
    }
    return all_saved;
}

/* Returns the volume that `*path` is on, if any, and leaves the path within that volume. */
hobbyfs_volume_t *resolve(const char **path) {
    hobbyfs_volume_t *root = NULL;
    const char *relative = *path;
    while (*relative == '/')
        relative++;
    for (struct mount *mount = mounts; mount < mounts + mount_count; mount++) {
        const char *rest = skip_prefix(relative, mount->point + 1);
        if (equal(mount->point, "/")) {
            root = &mount->volume;
        } else if (rest && (*rest == 0 || *rest == '/')) {
            *path = *rest ? rest : "/";
            return &mount->volume;
        }
    }
    return root;
}
