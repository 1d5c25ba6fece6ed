/* What every kernel has already: an entry point, a serial port, a clock and some string functions. */
#include <stdarg.h>

#include "kernel.h"

enum { COM1 = 0x3F8, LINE_STATUS = COM1 + 5, CMOS = 0x70, QEMU_EXIT = 0xF4 };

struct multiboot_info {
    uint32_t flags, unused[3];
    const char *command_line;
};

static uint8_t inb(uint16_t port) {
    uint8_t value;
    __asm__ volatile("inb %1, %0" : "=a"(value) : "Nd"(port));
    return value;
}

static void outb(uint16_t port, uint8_t value) {
    __asm__ volatile("outb %0, %1" : : "a"(value), "Nd"(port));
}

/* QEMU's serial port needs no setting up. */
void put_char(char c) {
    while (!(inb(LINE_STATUS) & 0x20)) {}
    outb(COM1, c);
}

bool has_input(void) {
    return inb(LINE_STATUS) & 1;
}

char get_char(void) {
    while (!has_input()) {}
    return inb(COM1);
}

static void print_number(unsigned number, unsigned base, int least_digits) {
    if (number >= base || least_digits > 1)
        print_number(number / base, base, least_digits - 1);
    put_char("0123456789abcdef"[number % base]);
}

/* A name from a disk must not steer the terminal. */
static void print_text(const char *text) {
    for (; *text; text++)
        put_char((uint8_t)*text < ' ' || *text == 0x7F ? '?' : *text);
}

void print(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    for (; *format; format++) {
        if (*format != '%')
            put_char(*format);
        else if (*++format == 's')
            print_text(va_arg(arguments, const char *));
        else if (*format == 'u')
            print_number(va_arg(arguments, unsigned), 10, 1);
        else
            print_number(va_arg(arguments, unsigned), 16, 8);
    }
    va_end(arguments);
}

static unsigned read_cmos(uint8_t index) {
    outb(CMOS, index);
    return inb(CMOS + 1);
}

static unsigned read_bcd(uint8_t index) {
    unsigned bcd = read_cmos(index);
    return bcd / 16 * 10 + bcd % 16;
}

/* Right from 2000 to 2099. */
uint64_t unix_time(void *unused) {
    static const short days_before[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334};
    (void)unused;
    while (read_cmos(0x0A) & 0x80) {} /* The clock is in mid-update. */
    unsigned year = 2000 + read_bcd(9), month = read_bcd(8);
    unsigned leap_days = (year - 1968 - (month <= 2)) / 4;
    unsigned days = (year - 1970) * 365 + leap_days + days_before[month - 1] + read_bcd(7) - 1;
    return ((days * 24 + read_bcd(4)) * 60 + read_bcd(2)) * 60 + read_bcd(0);
}

void power_off(bool success) {
    outb(QEMU_EXIT, success ? 0x10 : 0x11);
    for (;;)
        __asm__ volatile("hlt");
}

const char *skip_prefix(const char *text, const char *prefix) {
    while (*prefix)
        if (*text++ != *prefix++)
            return NULL;
    return text;
}

bool equal(const char *a, const char *b) {
    const char *rest = skip_prefix(a, b);
    return rest && !*rest;
}

static void panic(const char *message) {
    print("hobbyfs %s\n", message);
    power_off(false);
}

void kernel_main(const struct multiboot_info *boot) {
    const char *root_name = NULL;
    if (boot->flags & 4)
        for (const char *at = boot->command_line; *at && !root_name; at++)
            root_name = skip_prefix(at, "root=");

    print("hobbyfs example kernel in C\n");
    hobbyfs_on_panic(panic);
    mount_all(root_name ? root_name : "");
    run_shell();
    power_off(unmount_all());
}
