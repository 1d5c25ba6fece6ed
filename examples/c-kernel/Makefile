# HOBBYFS is where `cargo xtask c-library --arch i686 --out DIR` put the library and its header.
# With a cross compiler: make CC=i686-elf-gcc LD=i686-elf-ld
HOBBYFS = hobbyfs

CC = gcc
CFLAGS += -m32 -std=c99 -O2 -Wall -Wextra -pedantic -I$(HOBBYFS) \
          -ffreestanding -fno-pie -fno-stack-protector -mgeneral-regs-only
OBJECTS = boot.o machine.o storage.o shell.o

kernel.elf: linker.ld $(OBJECTS) $(HOBBYFS)/libhobbyfs.a
	$(LD) -m elf_i386 --gc-sections -T linker.ld -o $@ $(OBJECTS) $(HOBBYFS)/libhobbyfs.a

%.o: %.c kernel.h $(HOBBYFS)/hobbyfs.h
	$(CC) $(CFLAGS) -c -o $@ $<

%.o: %.s
	$(CC) -m32 -c -o $@ $<

clean:
	rm -f kernel.elf $(OBJECTS)

.PHONY: clean
