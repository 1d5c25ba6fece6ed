/* A 32-bit Multiboot kernel that mounts its IDE disks and runs a shell. Start with storage.c. */
#ifndef KERNEL_H
#define KERNEL_H

#include <stdbool.h>

#include "hobbyfs.h"

/* machine.c: nothing here is about filesystems. */
void put_char(char c);
char get_char(void);
bool has_input(void);
void print(const char *format, ...); /* Knows %s, %u, and %x for eight digits. */
uint64_t unix_time(void *unused);
void power_off(bool success);
const char *skip_prefix(const char *text, const char *prefix); /* Null if it is not there. */
bool equal(const char *a, const char *b);

/* storage.c */
struct mount {
    char point[12];
    hobbyfs_volume_t volume;
};
extern struct mount mounts[];
extern int mount_count;

void mount_all(const char *root_name);
bool unmount_all(void);
hobbyfs_volume_t *resolve(const char **path);

/* shell.c */
void run_shell(void);

#endif
