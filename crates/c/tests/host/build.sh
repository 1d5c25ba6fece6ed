#!/bin/sh
# Compiles the test program. The arguments go to the compiler, and name the output and the library.
here=$(dirname "$0")
exec cc -std=c99 -Wall -Wextra -pedantic -Werror -g -fsanitize=address,undefined \
    -fno-sanitize-recover=all -I "$here/../../include" "$here"/*.c "$@"
