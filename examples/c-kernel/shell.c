/* The shell. Each command gets a volume, a path on it, and the rest of the line. */
#include "kernel.h"

enum { MAX_LINE = 1024, CTRL_D = 4 };

static uint8_t buffer[64 * 1024];

/* Takes the next word off `*line`: up to a space, or between a pair of quotes. */
static const char *take_word(char **line) {
    char *at = *line, end = ' ';
    while (*at == ' ')
        at++;
    if (*at == '"' || *at == '\'')
        end = *at++;
    const char *word = at;
    while (*at && *at != end)
        at++;
    if (*at)
        *at++ = 0;
    while (*at == ' ')
        at++;
    *line = at;
    return word;
}

static int ls(hobbyfs_volume_t *volume, const char *path, char *rest) {
    hobbyfs_dirent_t entry;
    uint64_t offset = 0;
    int status, dir = hobbyfs_open(volume, path, HOBBYFS_O_DIRECTORY, 0);
    (void)rest;
    if (dir < 0)
        return dir;
    while ((status = hobbyfs_readdir(volume, dir, &offset, &entry)) > 0)
        print("%s%s\n", entry.name, entry.kind == HOBBYFS_DT_DIR ? "/" : "");
    hobbyfs_close(volume, dir);
    return status;
}

/* Passes each byte of a file to `take`. */
static int read_file(hobbyfs_volume_t *volume, const char *path, void (*take)(char)) {
    int count, fd = hobbyfs_open(volume, path, HOBBYFS_O_RDONLY, 0);
    if (fd < 0)
        return fd;
    while ((count = hobbyfs_read(volume, fd, buffer, sizeof buffer)) > 0)
        for (int i = 0; i < count; i++)
            take(buffer[i]);
    hobbyfs_close(volume, fd);
    return count;
}

static char last_shown;

static void show(char c) {
    put_char(last_shown = c);
}

static int cat(hobbyfs_volume_t *volume, const char *path, char *rest) {
    (void)rest;
    last_shown = '\n';
    int status = read_file(volume, path, show);
    if (last_shown != '\n')
        put_char('\n');
    return status;
}

static uint32_t crc;

static void add_to_crc(char c) {
    crc ^= (uint8_t)c;
    for (int bit = 0; bit < 8; bit++)
        crc = crc & 1 ? (crc >> 1) ^ 0xEDB88320 : crc >> 1;
}

static int crc32(hobbyfs_volume_t *volume, const char *path, char *rest) {
    (void)rest;
    crc = 0xFFFFFFFF;
    int status = read_file(volume, path, add_to_crc);
    if (status == 0)
        print("%x\n", ~crc);
    return status;
}

static int write_line(hobbyfs_volume_t *volume, const char *path, char *text, int flags) {
    int fd = hobbyfs_open(volume, path, HOBBYFS_O_WRONLY | HOBBYFS_O_CREAT | flags, 0644);
    if (fd < 0)
        return fd;
    size_t length = 0;
    while (text[length])
        length++;
    text[length] = '\n';
    int status = hobbyfs_write(volume, fd, text, length + 1);
    hobbyfs_close(volume, fd);
    return status;
}

static int write(hobbyfs_volume_t *volume, const char *path, char *text) {
    return write_line(volume, path, text, HOBBYFS_O_TRUNC);
}

static int append(hobbyfs_volume_t *volume, const char *path, char *text) {
    return write_line(volume, path, text, HOBBYFS_O_APPEND);
}

static int mkdir(hobbyfs_volume_t *volume, const char *path, char *rest) {
    (void)rest;
    return hobbyfs_mkdir(volume, path, 0755);
}

static int mv(hobbyfs_volume_t *volume, const char *from, char *rest) {
    const char *to = take_word(&rest);
    if (!*rest && resolve(&to) == volume)
        return hobbyfs_rename(volume, from, to);
    print("mv: needs one new path, on the same volume\n");
    return 0;
}

static int rm(hobbyfs_volume_t *volume, const char *path, char *rest) {
    (void)rest;
    int status = hobbyfs_unlink(volume, path);
    return status == -HOBBYFS_EISDIR ? hobbyfs_rmdir(volume, path) : status;
}

static void print_finding(void *context, const char *sentence) {
    (void)context;
    print("%s\n", sentence);
}

static int check(hobbyfs_volume_t *volume, const char *path, char *rest) {
    hobbyfs_report_t report;
    (void)path, (void)rest;
    int status = hobbyfs_check(volume, buffer, sizeof buffer, print_finding, NULL, &report);
    if (status == 0)
        print("%u faults, %u nodes\n", (unsigned)report.remaining, (unsigned)report.nodes);
    return status;
}

static const struct command {
    const char *name, *after_path;
    int (*run)(hobbyfs_volume_t *volume, const char *path, char *rest);
} commands[] = {
    {"ls", "", ls},       {"cat", "", cat},  {"write", " TEXT", write}, {"append", " TEXT", append},
    {"mkdir", "", mkdir}, {"mv", " TO", mv}, {"rm", "", rm},            {"crc32", "", crc32},
    {"check", "", check}, {NULL, NULL, NULL},
};

static void sync_all(void) {
    for (struct mount *mount = mounts; mount < mounts + mount_count; mount++)
        if (hobbyfs_sync(&mount->volume) < 0)
            print("sync: %s: %s\n", mount->point, hobbyfs_last_error(&mount->volume));
}

static void run_command(const struct command *command, char *rest) {
    const char *typed = take_word(&rest);
    if (command->run == ls && (!*typed || equal(typed, "/"))) {
        typed = "/";
        for (struct mount *mount = mounts; mount < mounts + mount_count; mount++)
            if (!equal(mount->point, "/"))
                print("%s/\n", mount->point + 1);
    }
    const char *path = typed;
    hobbyfs_volume_t *volume = resolve(&path);
    if (!*typed || (*rest && !*command->after_path))
        print("usage: %s PATH%s\n", command->name, command->after_path);
    else if (!volume && !(command->run == ls && equal(typed, "/")))
        print("%s: %s: not on any volume\n", command->name, typed);
    else if (volume && command->run(volume, path, rest) < 0)
        print("%s: %s: %s\n", command->name, typed, hobbyfs_last_error(volume));
}

/* Returns the line's length, which is MAX_LINE or more if it did not fit, or -1 at the end. */
static int read_line(char *line) {
    static char previous;
    int length = 0;
    for (;;) {
        char c = get_char();
        bool ends_crlf = previous == '\r' && c == '\n';
        previous = c;
        if (c == CTRL_D && length == 0) {
            print("exit\n");
            return -1;
        } else if ((c == '\r' || c == '\n') && !ends_crlf) {
            put_char('\n');
            line[length < MAX_LINE ? length : 0] = 0;
            return length;
        } else if (c == '\b' || c == 0x7F) {
            if (length > 0)
                length--, print("\b \b");
        } else if ((uint8_t)c >= ' ') {
            if (length < MAX_LINE)
                line[length] = c;
            length++, put_char(c);
        }
    }
}

/* Runs commands until `exit` or the end of the input. */
void run_shell(void) {
    static char line[MAX_LINE];
    for (;;) {
        print("/> ");
        int length = read_line(line);
        if (length < 0)
            return;
        char *rest = line;
        const char *name = take_word(&rest);
        const struct command *command = commands;
        while (command->name && !equal(command->name, name))
            command++;

        if (length >= MAX_LINE) {
            print("the line is too long\n");
        } else if (command->name) {
            run_command(command, rest);
        } else if (equal(name, "exit")) {
            return;
        } else if (equal(name, "help")) {
            for (command = commands; command->name; command++)
                print("%s PATH%s\n", command->name, command->after_path);
            print("sync\nexit\n");
        } else if (*name && !equal(name, "sync")) {
            print("%s: unknown command; try `help`\n", name);
        }
        /* Whoever is typing loses nothing to a closed terminal, and a script keeps the cache. */
        if (equal(name, "sync") || !has_input())
            sync_all();
    }
}
