/* RC_WIDE compiles a function for the baseline CPU and for AVX2; the loader picks one. */
#ifndef RUINCORE_DISPATCH_H
#define RUINCORE_DISPATCH_H
#include <stdlib.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__) \
    && !defined(__SANITIZE_ADDRESS__)
#if __GNUC__ >= 12
#define RC_WIDE __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define RC_WIDE __attribute__((target_clones("avx2", "default")))
#endif
#else
#define RC_WIDE
#endif

#endif
